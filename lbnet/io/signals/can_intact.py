"""Reads an intact text log through python-can, and checks that it is intact.

python-can skips some broken lines in silence and takes a short one for a short frame, so its frames are counted
against the lines that should each give one.
"""

import io
import re
from collections.abc import Iterator
from typing import Any

from lbnet.io.signals.can_lines import ASC_HEADER, MAX_STANDARD_ID, CanFrame
from lbnet.io.text import TextFile

_FRAME_LINES = {
    "asc": re.compile(r"\s*\d+[.,]\d+\s.*(\b[RT]x\b|ErrorFrame)", re.IGNORECASE),
    # python-can takes any error frame but 20000080 for data.
    "candump": re.compile(r"\s*\([\d.]+\)\s+\S+\s+([0-7]\w{2}|[01]\w{7}|20000080)#"),
    "python-can": re.compile(r"[^,]+,\w+,[01],[01],[01],"),
    "trc": re.compile(r"\s*[^;\s]"),
}


class NotIntactError(Exception):
    """The log is damaged, or in a dialect that python-can does not read. Any frames so far must be discarded."""


class _CountedLines(io.TextIOBase):
    def __init__(self, text: TextFile, frame_line: re.Pattern[str]) -> None:
        self._lines, self._frame_line = text.lines(), frame_line
        self.frames = 0

    def readline(self, _size: int = -1, /) -> str:  # type: ignore[override]
        line = next(self._lines, "")
        if self._frame_line.match(line):
            if not line.endswith("\n"):
                raise NotIntactError("the last line may be cut short")
            self.frames += 1
        return line


def frame_of(message: Any, first_bus: int = 0) -> CanFrame:
    """python-can numbers some formats' buses from 0, where the log itself begins at `first_bus`."""
    if message.is_error_frame or message.is_remote_frame:
        return CanFrame(message.timestamp)
    channel = message.channel + first_bus if isinstance(message.channel, int) else message.channel
    bus = "" if channel is None else str(channel)
    return CanFrame(message.timestamp, bus, message.arbitration_id, message.is_extended_id, bytes(message.data))


def _messages(kind: str, lines: Any, start: str) -> Iterator[Any]:
    import can  # slow to import, and most runs have no bus

    header = ASC_HEADER.search(start) if kind == "asc" else None
    if header and (header[2] or "").lower() == "relative":
        raise NotIntactError("python-can does not add up relative times")
    readers = {
        "asc": can.ASCReader,
        "candump": can.CanutilsLogReader,
        "python-can": can.CSVReader,
        "trc": can.TRCReader,
    }
    for message in readers[kind](lines, base=header[1].lower() if header else "hex"):
        if not (message.is_error_frame or message.is_remote_frame):
            if len(message.data) not in (message.dlc, can.util.dlc2len(message.dlc)):
                raise NotIntactError("a frame lacks bytes")
            if message.arbitration_id > MAX_STANDARD_ID and not message.is_extended_id:
                raise NotIntactError("an identifier is a name, or lacks its mark")
        yield message


def intact_frames(kind: str | None, text: TextFile, start: str) -> Iterator[CanFrame]:
    """`start` is the top of the text. It may raise `NotIntactError` as late as after the last frame."""
    if kind not in _FRAME_LINES:
        raise NotIntactError("python-can has no reader for it")
    lines, count = _CountedLines(text, _FRAME_LINES[kind]), 0
    try:
        for message in _messages(kind, lines, start):
            count += 1
            yield frame_of(message, first_bus=int(kind == "asc"))
    except Exception as error:  # its readers raise whatever their parsing trips on
        raise NotIntactError(str(error)) from error
    if not count or count != lines.frames:
        raise NotIntactError("python-can skipped a line")
