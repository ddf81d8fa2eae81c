"""Line parsers for the CAN logs that python-can cannot read: damaged ones, and dialects that it lacks.

Each gives None for a line that is no frame, and raises on a broken one.
"""

import base64
import itertools
import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from lbnet.io.notes import note
from lbnet.io.signals.units import plain

MAX_STANDARD_ID = 0x7FF
ASC_HEADER = re.compile(r"^[ \t]*base\s+(hex|dec)(?:\s+timestamps\s+(\w+))?", re.MULTILINE | re.IGNORECASE)
_ERROR_FLAG = 1 << 29
_CANDUMP = re.compile(r"\(([^)]+)\)\s+(\S+)\s+(?:[RT]X\s+\S\s+\S\s+)?([0-9A-Fa-f]{3,8})(?:#(\S*)|\s+\[(\d+)\](.*))")
_ASC_EVENT = re.compile(r"(\d+[.,]\d+)\s+(.*)")
_ASC_CLASSIC = re.compile(r"(\d+)\s+(\S+)\s+[RT]x\s+(\w)\s*(\w*)(.*)", re.IGNORECASE)
_ASC_FD = re.compile(r"CANFD\s+(\d+)\s+[RT]x\s+(\w+)\s+(?:\S+\s+)??[01]\s+[01]\s+\w+\s+(\d+)(.*)", re.IGNORECASE)
_ASC_FRAME_START = re.compile(r"(\d+\s+\S+|CANFD\s+\d+)\s+[RT]x\b(?!.*ErrorFrame)", re.IGNORECASE)
_TRC_TIME = re.compile(r"\d+\)?\s+(\d+(?:\.\d+)?)\s+(.*)")
# Versions 1 and 2 order the type, the bus and the direction differently.
_TRC_FRAME = re.compile(
    r"(?:(?:DT|FD|FB|FE|BI)\s+)?(?:(\d{1,2})\s+)?(?:[RT]x\s+)?([0-9A-F]{3,8})\s+(?:[RT]x\s+)?(?:-\s+)?(\d+)(.*)"
)
_TRC_NO_DATA = re.compile(r"\b(RR|ST|EC|ER|EV|RTR|Warng|Error|FFFFFFFF)\b")


class CanFrame(NamedTuple):
    """With no data, it is an error frame or a request, and only its time counts."""

    time_s: float
    bus: str = ""
    frame_id: int = 0
    is_extended: bool = False
    data: bytes = b""


LineParser = Callable[[str], CanFrame | None]


def _are_steps(times: list[float]) -> bool:
    """Whether each is the time since the line before. Times since the start keep rising."""
    pairs = list(itertools.pairwise(times))
    rises, falls = sum(b > a for a, b in pairs), sum(b < a for a, b in pairs)
    keeps_rising = rises >= max(len(pairs) / 4, min(len(pairs), 2)) and falls <= rises / 10
    return not keeps_rising


def _clock(in_steps: bool) -> Callable[[float], float]:
    total_s = 0.0

    def advance(stated_s: float) -> float:
        nonlocal total_s
        total_s = total_s + stated_s if in_steps else stated_s
        return total_s

    return advance


def _data(words: list[str], count: int, base: int = 16) -> bytes:
    if len(words) < count:
        raise ValueError("too few bytes")
    return bytes(int(word, base) for word in words[:count])


def candump_parser(path: Path, text: str) -> LineParser:
    padded = [float(time) for time in re.findall(r"^[ \t]*\((\d{3}\.\d+)\).*\[", text, re.MULTILINE)]  # -td or -tz
    in_steps = bool(padded) and _are_steps(padded)
    if in_steps:
        note(f"{path}: its times do not rise, so each is taken to be the step from the line before.")
    clock = _clock(in_steps)

    def parse(line: str) -> CanFrame | None:
        found = _CANDUMP.match(line)
        if not found:
            if line.startswith("DROPCOUNT"):
                return None
            raise ValueError("no frame")
        stamp, bus, written_id, packed, count, spaced = found.groups()
        time_s = datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp() if ":" in stamp else clock(float(stamp))
        frame_id = int(written_id, 16)
        if frame_id & _ERROR_FLAG or (packed or spaced or "").strip().lower().startswith("r"):
            return CanFrame(time_s)
        if packed is None:
            data = _data(spaced.split(), int(count))
        else:  # CAN FD has a second # and a digit of flags
            data = bytes.fromhex((packed[2:] if packed.startswith("#") else packed).partition("_")[0])
        return CanFrame(time_s, bus, frame_id, len(written_id) > 3, data)

    return parse


def asc_parser(path: Path, text: str) -> LineParser:
    header = ASC_HEADER.search(text)
    base, in_steps = 10 if header and header[1].lower() == "dec" else 16, False
    if header and (header[2] or "").lower() == "relative":
        times = re.findall(r"^[ \t]*(\d+[.,]\d+)\s", text, re.MULTILINE)
        in_steps = _are_steps([float(time.replace(",", ".")) for time in times])
        if not in_steps:
            note(f"{path}: calls its times relative, but they keep rising, so they are taken to be from the start.")
    clock = _clock(in_steps)

    def parse(line: str) -> CanFrame | None:
        event = _ASC_EVENT.fullmatch(line)
        if not event:
            return None
        time_s = clock(float(event[1].replace(",", ".")))  # every event takes a step, not only frames
        if not _ASC_FRAME_START.match(event[2]):
            return CanFrame(time_s) if "errorframe" in event[2].lower() else None
        if classic := _ASC_CLASSIC.match(event[2]):
            bus, written_id, kind, count, rest = classic.groups()
            if kind.lower() != "d":
                return CanFrame(time_s)
            data = _data(rest.split(), min(int(count, base), 8), base)
        elif flexible := _ASC_FD.match(event[2]):
            bus, written_id, count, rest = flexible.groups()
            data = _data(rest.split(), int(count), base)
        else:
            raise ValueError("no frame")
        id_base = base
        if numeric := re.search(r"\bID = (\d+x?)", rest):  # all there is, where the log gives messages by name
            written_id, id_base = numeric[1], 10
        frame_id = int(written_id.rstrip("xX"), id_base)
        return CanFrame(time_s, bus, frame_id, written_id[-1] in "xX" or frame_id > MAX_STANDARD_ID, data)

    return parse


def csv_parser() -> LineParser:
    headings: list[str] = []
    delimiter = ","

    def parse(line: str) -> CanFrame | None:
        nonlocal headings, delimiter
        if plain(line).startswith("timestamp"):
            delimiter = max(",;\t|", key=line.count)
            headings = [plain(heading) for heading in line.split(delimiter)]
            return None
        if not headings:  # a title
            return None
        cells = [cell.strip(" \"'") for cell in line.split(delimiter)]
        row = dict(zip(headings, cells, strict=False))
        stamp = row["timestamp"].replace(",", ".")
        is_extended = row["extended"].lower() not in ("0", "false")
        if "arbitrationid" in row:
            if "1" in (row["remote"], row["error"]):
                return CanFrame(float(stamp))
            data = base64.b64decode(row["data"], validate=True)
            return CanFrame(float(stamp), "", int(row["arbitrationid"], 16), is_extended, data)
        if "e" in stamp.lower():
            raise ValueError("a spreadsheet has rounded the time")
        time_s = float(stamp) if "." in stamp else int(stamp) / 1e6  # SavvyCAN counts microseconds
        data = _data(cells[headings.index("d1") :], int(row["len"]))
        return CanFrame(time_s, row.get("bus", ""), int(row["id"], 16), is_extended, data)

    return parse


def parse_trc(line: str) -> CanFrame | None:
    if line.startswith(";"):
        return None
    timed = _TRC_TIME.fullmatch(line)
    if timed and _TRC_NO_DATA.search(timed[2]):
        return CanFrame(float(timed[1]) / 1000)
    found = timed and _TRC_FRAME.fullmatch(timed[2])
    if not timed or not found:
        raise ValueError("no frame")
    bus, written_id, count, rest = found.groups("")
    words = rest.split()  # above 8, the count may be CAN FD's code for a length
    data = _data(words, int(count) if int(count) <= 8 else max(len(words), 8))
    return CanFrame(float(timed[1]) / 1000, bus, int(written_id, 16), len(written_id) > 4, data)
