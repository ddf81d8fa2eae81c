"""What the readers share: a broken label file marks its image as unlabelled, and does not stop the run."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from lbnet.core.errors import InputError
from lbnet.io.footage.images import image_size
from lbnet.io.notes import note
from lbnet.io.text import HEAD_BYTES, encoding_of, read_head, read_text
from lbnet_training.data.sample import Label, role_of

Item = TypeVar("Item")
Box = tuple[float, float, float, float]
Point = tuple[float, float]
Parsed = tuple[list[Label] | None, list[str]]
LABEL_FAULTS = (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError)
_SAME_SHAPE = 0.01  # how far two aspect ratios may differ, from rounding


@cache
def note_once(line: str) -> None:
    """A run reads its data sets several times over."""
    note(line)


def require(path: Path, layout: str) -> Path:
    if not path.exists():
        raise InputError(path, f"is missing, and the {layout} layout needs it", "Check the path, format and split")
    return path


def number(value: Any) -> float:
    """Tools write a decimal comma where the computer's language has one."""
    return float(value.replace(",", ".") if isinstance(value, str) else value)


def is_set(flag: Any) -> bool:
    return str(flag).strip().lower() in ("1", "1.0", "true", "yes")


def checked_box(x1: Any, y1: Any, x2: Any, y2: Any) -> Box:
    box = number(x1), number(y1), number(x2), number(y2)
    if not all(map(math.isfinite, box)) or box[2] < box[0] or box[3] < box[1]:
        raise ValueError(f"the box {box} is inside out or not finite")
    return box


def box_around(points: Iterable[Point]) -> Box:
    columns, rows = zip(*points, strict=True)
    if not all(map(math.isfinite, columns + rows)):
        raise ValueError("a corner is not finite")
    return checked_box(min(columns), min(rows), max(columns), max(rows))


def turned_box(box: Box, angle_deg: float, pivot: Point) -> Box:
    """The upright box around one that is turned clockwise."""
    if not angle_deg:
        return box
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    corners = [(x - pivot[0], y - pivot[1]) for x in box[::2] for y in box[1::2]]
    return box_around((pivot[0] + x * cos - y * sin, pivot[1] + x * sin + y * cos) for x, y in corners)


def named_label(name: str, box: Box, hard: bool = False, crowd: bool = False) -> Label:
    return Label(name.strip(), role_of(name, crowd), box, hard=hard, crowd=crowd)


def cause_of(error: Exception) -> str:
    return f"{error!s:.200} is missing" if isinstance(error, KeyError) else f"{error!s:.200}"


def parse_each(items: Iterable[Item], parse: Callable[[Item], Label], where: object) -> Parsed:
    labels, faults = [], []
    for count, item in enumerate(items, 1):
        try:
            labels.append(parse(item))
        except LABEL_FAULTS as error:
            faults.append(f"{where}, label {count}: {cause_of(error)}")
    return (None if faults else labels), faults


def split_fields(line: str) -> list[str]:
    """Spaces part the fields, unless a spreadsheet has put commas or semicolons there."""
    fields = [field.strip(',"') for field in re.split(r"[\s;]+", line)]
    fields = [field for field in fields if field]
    return [field.strip('"') for field in fields[0].split(",")] if len(fields) == 1 else fields


def text_head(path: Path) -> str:
    """Enough to tell a file's format by. It is empty for one that cannot be read."""
    try:
        head = read_head(path, HEAD_BYTES)
    except InputError:
        return ""
    return head.decode(encoding_of(head), errors="ignore").replace("\ufeff", "").replace("\r\n", "\n")


def read_lines(path: Path) -> list[str]:
    """Without blank lines and comments."""
    lines = (line.strip() for line in read_text(path).splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def parse_lines(path: Path | None, parse: Callable[[Sequence[str]], Label]) -> Parsed:
    """A text file of one label a line."""
    if path is None or not path.is_file():
        return None, []
    try:
        return parse_each(filter(None, map(split_fields, read_lines(path))), parse, path)
    except InputError as error:
        return None, [str(error)]


def fit_to_image(parsed: Parsed, image: Path, stated_px: tuple[Any, Any], subject: object) -> Parsed:
    """Honours the size at which a file says that its boxes were drawn, for an image that was resized since."""
    labels, faults = parsed
    try:
        width, height = map(number, stated_px)
        true_width, true_height = image_size(image) if labels else (width, height)
    except LABEL_FAULTS:  # no size is stated, or the image is unreadable, which is reported in its turn
        return parsed
    if not labels or not (width > 0 and height > 0) or (width, height) == (true_width, true_height):
        return parsed
    across, down = true_width / width, true_height / height
    if math.isclose(across, down, rel_tol=_SAME_SHAPE):
        note_once(f"{subject}: some images were resized after they were labelled, so their boxes are scaled too.")
        scales = across, down, across, down
        return [replace(a, box=checked_box(*(v * s for v, s in zip(a.box, scales, strict=True)))) for a in labels], []
    if all(a.box[2] <= true_width + 1 and a.box[3] <= true_height + 1 for a in labels):
        note_once(f"{subject}: some images have another shape than their labels state. Their boxes are taken as given.")
        return parsed
    sizes = f"is {true_width}x{true_height} px, but was labelled at {width:.0f}x{height:.0f}"
    return None, [*faults, f"{image}: {sizes}"]
