"""The times of frames that hold none: from a list beside them, their names, or their EXIF."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.io.signals.cells import CellError, Cells
from lbnet.io.signals.clocks import is_time, parse_number, read_clock, unix_unit
from lbnet.io.signals.headings import stated_factor
from lbnet.io.signals.units import TIME
from lbnet.io.text import read_head, read_text

_MAX_LIST_BYTES = 1 << 25
_STEPS_S = (0.002, 10.0)  # between frames; a number that steps by less is a counter
_HEADER_CHARS = 200
_TIMECODES = re.compile(rb"\W{0,3}# ?time(code|stamp) format v2")
_MAX_USUAL_FPS = 61
_MIN_ADVANCING = 0.9  # the share of steps that must advance
_LIST_NAME = r"(?:(?:{0}|frame|image)s?[._-])?(?:timestamps?|times)(?:\.txt|\.csv)?"
_NAME_TIME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)"
    r"(?:[-_.,]?(\d{3}|\d{6}|\d{9})|\.(\d+))?(?!\d)"
)
_NAME_NUMBER = re.compile(r"(?<!\d)(?!20\d\d[01]\d[0-3]\d)(\d{10,19})(?:\.(\d+)|[_-](\d{9})(?!\d))?")  # no date
_CLOCK_CELL = re.compile(r"(?:\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d(?:[.,]\d+)?")
_EXIF_DIRECTORY = 0x8769
_EXIF_TAKEN = 0x9003
_EXIF_FRACTION = 0x9291


class FrameTimes(NamedTuple):
    paths: list[Path]  # in order of time
    times_s: np.ndarray
    source: str

    @property
    def fps(self) -> float:
        steps_s = np.diff(self.times_s)
        return float(1 / np.median(steps_s[steps_s > 0]))


def frame_times(paths: Sequence[Path]) -> FrameTimes | None:
    """`paths` are in the order of their names."""
    for file in _lists(paths[0].absolute().parent):
        try:
            return FrameTimes(list(paths), _listed_s(file, paths), file.name)
        except InputError as error:
            note(f"{file.name} is passed over, as it {error.args[1]}.")
    for times_s in _named_s(paths):
        order = np.argsort(times_s, kind="stable")
        if _are_frame_times(times_s[order]):
            return FrameTimes([paths[index] for index in order], times_s[order], "their names")
    with suppress(Exception):  # Pillow has errors of many kinds, and an unreadable frame is reported in its turn
        times_s = read_clock(Cells([_exif_time(path) for path in paths]), None, from_first=True)[0]
        return FrameTimes(list(paths), times_s, "their EXIF") if _are_frame_times(times_s) else None
    return None


def stated_fps(folder: Path) -> float | None:
    """That of a MOT sequence."""
    with suppress(InputError):
        found = re.search(
            r"^frameRate *= *([1-9]\d{0,2}(\.\d+)?)", read_text(folder.parent / "seqinfo.ini"), re.MULTILINE
        )
        return float(found[1]) if found else None
    return None


def timecodes_s(stream: Path) -> np.ndarray | None:
    """Those of a raw video stream, from a file of milliseconds beside it, as a Raspberry Pi's `--save-pts` writes."""
    names = (f"{stream.stem}.pts", f"{stream.stem}.txt", f"{stream.stem}_timestamps.txt", "timestamps.txt")
    for file in (stream.with_name(name) for name in names):
        with suppress(ValueError):
            if file.is_file() and _TIMECODES.match(read_head(file, _HEADER_CHARS)):
                times_s = np.array(read_text(file, _MAX_LIST_BYTES).partition("\n")[2].split(), float) / 1000
                return times_s if len(times_s) > 1 and _are_frame_times(times_s) else None
    return None


def _are_frame_times(times_s: np.ndarray) -> bool:
    steps_s = np.diff(times_s)
    return bool(np.mean(steps_s > 0) >= _MIN_ADVANCING and _STEPS_S[0] <= np.median(steps_s) <= _STEPS_S[1])


def _lists(folder: Path) -> list[Path]:
    pattern = re.compile(_LIST_NAME.format(re.escape(folder.name)), re.IGNORECASE)
    with suppress(OSError):
        files = (file for top in (folder, folder.parent) for file in sorted(top.iterdir()))
        return [file for file in files if pattern.fullmatch(file.name) and file.is_file()]
    return []


def _listed_s(file: Path, paths: Sequence[Path]) -> np.ndarray:
    """A line is a frame's time, perhaps beside its number or its name."""
    text = read_text(file, _MAX_LIST_BYTES)
    lines = [line for line in text.split("\n") if not line.lstrip().startswith("#")]
    rows = [row for row in map(_time_cells, lines) if row]
    if all(re.fullmatch(rf"({index}|{index + 1}),\d+", row[0]) for index, row in enumerate(rows)):
        rows = [row[0].split(",") for row in rows]  # a number and a time, and not one number with a decimal comma
    numbers = [int(path.stem) if path.stem.isdecimal() else len(rows) for path in paths]
    if len(rows) != len(paths) and max(numbers) >= len(rows):
        raise InputError(file, f"has {len(rows)} times for {len(paths)} images", "")
    rows = rows if len(rows) == len(paths) else [rows[number] for number in numbers]
    heading = re.search(r"time\w*(?: ?[(\[]\w+[)\]])?", text[:_HEADER_CHARS], re.IGNORECASE)
    for column in sorted(zip(*rows, strict=False), key=_are_small_integers):  # those may number the frames
        with suppress(CellError):
            times_s = read_clock(Cells(column), stated_factor(TIME, heading[0]) if heading else None, True)[0]
            if _are_frame_times(times_s) and not _counts_frames(column):
                return times_s
    raise InputError(file, "holds no rising times in seconds, as Unix times or as dates", "")


def _time_cells(line: str) -> list[str]:
    if clock := _CLOCK_CELL.search(line):
        return [clock[0]]
    has_decimal_comma = re.search(r"[;\t|]", line) or re.fullmatch(r'[\s"]*\d+,[\de+-]+[\s"]*', line)
    cells = re.split(r'[\s;|"]+' if has_decimal_comma else r'[\s,"]+', line)
    return [] if cells[0][:1].isalpha() and not re.search(r"\d", cells[0]) else list(filter(is_time, cells))


def _are_small_integers(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"\d{1,6}([.,]0*)?", cell) for cell in cells)


def _counts_frames(cells: Sequence[str]) -> bool:
    return _are_small_integers(cells) and np.diff(list(map(parse_number, cells))).min() == 1


def _named_s(paths: Sequence[Path]) -> Iterator[np.ndarray]:
    """For each place in the names that holds a date and time, or a Unix time, in them all."""
    for found in zip(*(_NAME_TIME.findall(path.stem) for path in paths), strict=False):
        with suppress(CellError):
            cells = ["{}-{}-{} {}:{}:{}.{}{}0".format(*parts) for parts in found]
            times_s = read_clock(Cells(cells), None, from_first=True)[0]
            # After a video's start time, three digits are more likely a frame's number than milliseconds.
            if len({parts[:6] for parts in found}) > 1 or times_s.max() >= (len(paths) - 1) / _MAX_USUAL_FPS:
                yield times_s
    for found in zip(*(_NAME_NUMBER.findall(path.stem) for path in paths), strict=False):
        if unit := unix_unit(int(found[0][0])):
            first = int(found[0][0])  # taken off as a whole number, since a float would lose the nanoseconds
            yield np.array([int(whole) - first + float(f"0.{a}{b}") for whole, a, b in found]) * unit[0]


def _exif_time(path: Path) -> str:
    with warnings.catch_warnings(action="ignore"), Image.open(path, formats=("JPEG", "TIFF")) as image:
        tags = image.getexif().get_ifd(_EXIF_DIRECTORY)
    fraction = str(tags.get(_EXIF_FRACTION, "")).strip("\0 ")
    return f"{tags[_EXIF_TAKEN].strip(chr(0)).replace(':', '-', 2)}.{fraction}0"
