"""The frames in a CAN log: candump, Vector ASC and BLF, PEAK TRC, and SavvyCAN's and python-can's CSV."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.io.signals.can_intact import NotIntactError, frame_of, intact_frames
from lbnet.io.signals.can_lines import CanFrame, LineParser, asc_parser, candump_parser, csv_parser, parse_trc
from lbnet.io.text import TextFile, encoding_of, read_head

_FORMATS = "Give a candump, ASC, BLF, TRC, SavvyCAN or python-can log"
_SNIFFED_BYTES = 8192
# By what marks each text format near its top.
_MARKS = {
    "asc": re.compile(
        r"^[ \t]*(base\s+(hex|dec)|\d+\.\d+\s+(\d+\s+\w+\s+[RT]x\s|CANFD))", re.MULTILINE | re.IGNORECASE
    ),
    "savvycan": re.compile(r"^[^\w\n]*Time Stamp\W+ID\W+Extended", re.MULTILINE | re.IGNORECASE),
    "python-can": re.compile(r"^[^\w\n]*timestamp\W+arbitration_id", re.MULTILINE | re.IGNORECASE),
    "trc": re.compile(r"^[ \t]*;(\$FILEVERSION|.*Message\s+Number|#####)", re.MULTILINE),
    "candump": re.compile(
        r"^[ \t]*(\([^)\n]+\)\s+)?\S+\s+([RT]X\s+\S\s+\S\s+)?[0-9A-Fa-f]{3,8}(#|\s+\[\d+\])", re.MULTILINE
    ),
}

Outcome = TypeVar("Outcome")


def log_format(path: Path) -> str | None:
    """By the content, and failing that by the name."""
    head = read_head(path, _SNIFFED_BYTES)
    if head.startswith(b"LOGG"):
        return "blf"
    if head.startswith((b"MDF ", b"UnFinMF")):
        raise InputError(path, "is an MDF file, which we do not read", "Convert it to ASC or BLF")
    text = head.decode(encoding_of(head), errors="ignore").replace("\ufeff", "").replace("\r", "\n")
    by_name = {".asc": "asc", ".blf": "blf", ".trc": "trc"}.get(path.suffix.lower())
    return next((name for name, mark in _MARKS.items() if mark.search(text)), by_name)


def read_frames(path: Path, consume: Callable[[Iterator[CanFrame]], Outcome]) -> Outcome:
    """Hands `consume` python-can's frames. If the log turns out damaged, it is called anew with our parsers'."""
    kind = log_format(path)
    if kind == "blf":
        return consume(_blf(path))
    text = TextFile(path)
    start = next(text.blocks(), "")  # shows whether the times are steps
    try:
        return consume(intact_frames(kind, text, start))
    except NotIntactError:
        return consume(_salvaged_frames(kind, text, start))


def _salvaged_frames(kind: str | None, text: TextFile, start: str) -> Iterator[CanFrame]:
    path = text.path
    if kind == "trc":
        return _by_line(path, text, parse_trc, "a TRC frame")
    if kind == "asc":
        return _by_line(path, text, asc_parser(path, start), "an ASC frame")
    if kind in ("savvycan", "python-can"):
        return _by_line(path, text, csv_parser(), f"a row of a {kind} CSV")
    if kind is None and path.suffix.lower() != ".log":
        first = start.strip().partition("\n")[0]
        raise InputError(path, f"is not a CAN log that we can read: line 1 is {first[:60]!r}", _FORMATS)
    return _by_line(path, text, candump_parser(path, start), "a frame with its time, as candump -l or -ta writes it")


def _by_line(path: Path, text: TextFile, parse: LineParser, wanted: str) -> Iterator[CanFrame]:
    """A logger that loses its power leaves half a line at the end. Damage anywhere else is refused."""
    lines, lengths = text.lines(), dict[int, int]()
    for number, whole in enumerate(lines, 1):
        line = whole.strip()
        if not line.strip(",;") or line.startswith(("#", "//")):
            continue
        try:
            frame = parse(line)
            # Half a line can look whole: 12 for 120.
            if frame and not whole.endswith("\n") and len(line) < lengths.get(frame.frame_id, 0):
                raise ValueError("is shorter than its kind")
        except (ValueError, KeyError, IndexError):
            if not lengths or any(map(str.strip, lines)):
                raise InputError(path, f"line {number} is not {wanted}: {line[:60]!r}", "Mend or remove it") from None
            note(f"{path}: line {number} is cut short, and is passed over.")
            return
        if frame:
            lengths[frame.frame_id] = min(len(line), lengths.get(frame.frame_id, len(line)))
            yield frame


def _blf(path: Path) -> Iterator[CanFrame]:
    import can  # slow to import, and most runs have no bus

    count = 0
    try:
        with can.BLFReader(path) as messages:
            is_cut = messages.file_size > path.stat().st_size
            for message in messages:
                count += 1
                yield frame_of(message)
    except Exception as error:  # struct, zlib and the reader each have errors of their own
        if not count:
            raise InputError(path, f"is not a BLF log that we can read ({error!s:.80})", _FORMATS) from error
        is_cut = True
    if is_cut:
        note(f"{path}: is cut off or damaged after {count} frames, and is read that far.")
