"""Picks the reader for a file of vehicle signals."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import Readings, SignalLog
from lbnet.io.faults import reading
from lbnet.io.notes import note
from lbnet.io.signals.can_logs import log_format
from lbnet.io.signals.columns import read_table
from lbnet.io.signals.dashcam.clips import clip_speeds
from lbnet.io.signals.dashcam.fixes import record_times_s, speed_readings
from lbnet.io.signals.dashcam.nmea import is_nmea, nmea_fixes
from lbnet.io.signals.gpx import is_gpx, read_gpx
from lbnet.io.signals.units import SPEED
from lbnet.io.text import HEAD_BYTES, TextFile, read_head

MAX_BYTES = 1 << 28
_VIDEO = re.compile(rb"....(ftyp|moov|mdat|free|wide)|(G.{187}){2}G|\x1a\x45\xdf\xa3|RIFF....AVI ", re.DOTALL)
_EXPORT = "Export it as CSV or GPX"
# Logs that we know of and do not read, by their first bytes: each one's name and the remedy.
_UNREAD = {
    rb".{8}\.FIT": ("a Garmin FIT file", _EXPORT),
    rb"[^\0]{0,400}<TrainingCenterDatabase": ("a TCX file", _EXPORT),
    rb"[^\0]{0,400}<kml\b": ("a KML file", _EXPORT),
    rb"\xb5\x62[\x01\x02\x05\x0a]": ("a u-blox UBX log", "Log NMEA sentences, or convert it to them"),
    rb"\$V02\s": ("a 70mai log of many clips", "Leave it at the top of the card, where each clip's rows are found"),
    rb"File created on[^\0]*\[header\]": ("a Racelogic VBO file", _EXPORT),
    rb"\s*1\s+\d\d:\d\d:\d\d,\d+ -->": ("a file of subtitles", _EXPORT),
    rb"\s*(\[\s*)?\{\s*\"": ("JSON", "Convert it to CSV"),
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": ("a workbook or a ZIP archive", "Save or unpack the table as CSV"),
    rb"\x1f\x8b": ("compressed with gzip", "Unpack it"),
    rb"PAR1": ("a Parquet table", "Convert it to CSV"),
    rb"\x89MCAP|#ROSBAG|SQLite format": ("a bag or a database", "Run a bag as the source, or export a CSV"),
}


def read_signals(path: Path | str, names: Sequence[str] = ()) -> SignalLog:
    """A CSV, a GPX track, an NMEA log or a dashcam's clip.

    `names` are `ours=theirs` pairs for the columns of a CSV that we would not find or not choose.
    """
    path = Path(path)
    with reading(path, "signals"):
        start = read_head(path, HEAD_BYTES) if path.is_file() else b""  # a pipe can be read only once
        if unread := next((about for mark, about in _UNREAD.items() if re.match(mark, start, re.DOTALL)), None):
            raise InputError(path, f"is {unread[0]}, which we do not read as signals", unread[1])
        if _VIDEO.match(start) and b"\0" in start:
            found = clip_speeds(path)
        elif is_gpx((text := TextFile(path, MAX_BYTES)).head()):
            found = read_gpx(text)
        elif is_nmea(text.head()):
            found = _nmea_speeds(text), "NMEA"
        else:
            return read_table(text, names)
    if found is None:
        raise InputError(path, "is a video with no GPS records that we can read", "Give a CSV, GPX, NMEA or CAN log")
    if names:
        raise InputError(path, "is a GPS track, which has no columns to name", "Leave out --signal")
    return SignalLog({SPEED: found[0]}, {SPEED: found[1]})


def _nmea_speeds(text: TextFile) -> Readings:
    clock_s, speeds_mps = nmea_fixes(text.lines()).T
    if np.isnan(speeds_mps).all():
        cause = "is an NMEA log with no speed: it has no RMC or GGA sentence, or the receiver never had a fix"
        raise InputError(text.path, cause, "Give another log")
    note(f"{text.path}: its first sentence is taken to be at the first frame (see --signals-shift).")
    return speed_readings(record_times_s(clock_s), speeds_mps)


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
