"""Boxes in pixels, as rows of text: Roboflow's TensorFlow and RetinaNet CSV, and its Keras `_annotations.txt`."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.footage.images import IMAGE_SUFFIXES
from lbnet_training.data.formats.listings import ListingReader, files_that, split_of_file
from lbnet_training.data.pairing import ImageFinder, stated_path
from lbnet_training.data.parsing import checked_box, fit_to_image, named_label, parse_each, read_lines, require
from lbnet_training.data.sample import Label, Sample
from lbnet_training.data.tree import Tree

_KERAS_FILE = "_annotations.txt"
_KERAS_NAMES = "_classes.txt"
_ROBOFLOW_FILES = (_KERAS_FILE, "_annotations.csv")  # taken even when broken, so that the fault is told
_CORNERS = ("xmin", "ymin", "xmax", "ymax")
_RETINANET_COLUMNS = ("filename", *_CORNERS, "class")  # that form has no header
_SYNONYMS = {"image": "filename", "file": "filename", "label": "class"}
_MAX_TITLE_LINES = 8
Row = dict[str, str]


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _columns(lines: Sequence[str]) -> tuple[Sequence[str], str, int] | None:
    """The names of the columns, the delimiter, and the first line of boxes."""
    for index, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in ",;\t|":
            cells = _cells(line, delimiter)
            names = [_SYNONYMS.get(name, name) for name in (re.sub("[ _]", "", cell.lower()) for cell in cells)]
            if set(_RETINANET_COLUMNS) <= set(names):
                return names, delimiter, index + 1
            is_box = len(cells) == len(_RETINANET_COLUMNS) and re.fullmatch(r"[-\d.,]*", "".join(cells[1:5]))
            if is_box and stated_path(cells[0]).suffix.lower() in IMAGE_SUFFIXES:
                return _RETINANET_COLUMNS, delimiter, index
    return None


def _csv_rows(file: Path) -> Iterator[Row]:
    lines = read_lines(file)
    if (columns := _columns(lines)) is None:
        raise InputError(file, "has no header that we know", f"Name the columns {', '.join(_RETINANET_COLUMNS)}")
    names, delimiter, start = columns
    rows = (dict(zip(names, _cells(line, delimiter), strict=False)) for line in lines[start:])
    return (row for row in rows if row.get("filename"))


def _keras_rows(file: Path) -> Iterator[Row]:
    """A line is an image's name, then `x1,y1,x2,y2,class` for each box."""
    classes = dict(enumerate(read_lines(require(file.with_name(_KERAS_NAMES), "Keras"))))
    for line in read_lines(file):
        name, *boxes = re.split(r"\s+(?=[-\d.]+,)", line)
        yield {"filename": name}
        for box in boxes:
            row = dict(zip(_RETINANET_COLUMNS, [name, *box.split(",")], strict=False))
            yield row | {"class": classes[int(row["class"])]}


def _label(row: Row) -> Label:
    return named_label(row["class"], checked_box(*(row[corner] for corner in _CORNERS)))


def _lists_boxes(file: Path) -> bool:
    try:
        return file.name in _ROBOFLOW_FILES or (file.suffix.lower() == ".csv" and bool(_columns(read_lines(file))))
    except (InputError, csv.Error):
        return False


def _files(tree: Tree) -> dict[Path, str | None]:
    keras = (
        [] if tree.file else [folder / _KERAS_FILE for folder, names in tree.folders.items() if _KERAS_FILE in names]
    )
    files = keras or files_that(tree, (".csv", ".txt") if tree.file else (".csv",), _lists_boxes)
    return {file: split_of_file(tree, file) for file in files}


def _read_file(tree: Tree, finder: ImageFinder, file: Path) -> Iterator[Sample]:
    by_image: dict[str, list[Row]] = {}
    try:
        for row in _keras_rows(file) if file.name == _KERAS_FILE else _csv_rows(file):
            by_image.setdefault(row["filename"], []).append(row)
    except csv.Error as error:
        raise InputError(file, f"is not valid CSV ({error})", "Mend it or get a fresh copy") from error
    for name, rows in by_image.items():
        image = finder.find(name)
        boxes = [row for row in rows if any(map(row.get, _CORNERS))]  # a row without a box marks an empty image
        parsed = parse_each(boxes, _label, f"{file}, {name}")
        labels, faults = fit_to_image(parsed, image, (rows[0].get("width"), rows[0].get("height")), file)
        yield Sample(image, tree.drive_of(image), labels, faults=faults)


READER = ListingReader(_files, _read_file)
