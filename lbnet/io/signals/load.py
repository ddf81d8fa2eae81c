"""Picks the reader for a file of vehicle signals."""

import math
from collections.abc import Sequence
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.core.signals import SignalLog
from lbnet.io.faults import reading
from lbnet.io.signals.can_logs import log_format
from lbnet.io.signals.columns import read_table
from lbnet.io.signals.gpx import is_gpx, read_gpx
from lbnet.io.signals.units import SPEED
from lbnet.io.text import TextFile

MAX_BYTES = 1 << 28


def read_signals(path: Path | str, names: Sequence[str] = ()) -> SignalLog:
    """A CSV or a GPX track. `names` are `ours=theirs` pairs for the columns that we would not find or not choose."""
    path = Path(path)
    with reading(path, "signals"):
        text = TextFile(path, MAX_BYTES)
        if not is_gpx(text.head()):
            return read_table(text, names)
        if names:
            raise InputError(path, "is a GPX track, which has no columns to name", "Leave out --signal")
        speeds, source = read_gpx(text)
        return SignalLog({SPEED: speeds}, {SPEED: source})


def load_signals(
    path: Path | str | None, dbc: Path | str | None = None, names: Sequence[str] = (), shift_s: float = 0.0
) -> SignalLog:
    """`names` are `ours=theirs` pairs, and `shift_s` is added to every time. No path gives an empty log."""
    if not math.isfinite(shift_s):
        raise InputError("--signals-shift", f"{shift_s} is not a time", "Give seconds")
    if path is None:
        if dbc or names or shift_s:
            raise InputError("--signals", "is missing, and --dbc, --signal and --signals-shift need it", "Give it")
        return SignalLog({})
    path = Path(path)
    if dbc:
        from lbnet.io.signals.can import read_can_signals  # slow to import, and most runs have no bus

        return read_can_signals(path, Path(dbc), names).shifted(shift_s)
    if path.is_file() and log_format(path):  # a pipe can be read only once
        raise InputError(path, "a CAN log needs --signals, --dbc and --signal together", "Give all three")
    return read_signals(path, names).shifted(shift_s)
