"""YOLO: one text file an image, of class, centre and size as shares of the image."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.footage.images import image_size
from lbnet_training.data.formats.yolo_layout import NAME_FILES, Layout
from lbnet_training.data.pairing import LabelFiles
from lbnet_training.data.parsing import Box, Parsed, box_around, checked_box, named_label, number, parse_lines
from lbnet_training.data.sample import Label, Sample
from lbnet_training.data.source import Source
from lbnet_training.data.tree import Tree

_MAX_SHARE = 1.05  # tools let a box hang a little over the edge
_BOX_VALUES = 4
_LEAST_OUTLINE_VALUES = 6


def _shares(values: Sequence[float], has_keypoints: bool) -> Box:
    """A box may be followed by keypoints, and a box or an outline by a score or a track's id."""
    if len(values) < _BOX_VALUES:
        raise ValueError("a row needs a class and four numbers")
    is_outline = len(values) >= _LEAST_OUTLINE_VALUES and not has_keypoints
    used = values[: len(values) // 2 * 2] if is_outline else values[:_BOX_VALUES]
    if max(map(abs, used[:_BOX_VALUES])) > _MAX_SHARE:
        raise ValueError("the box is in pixels, not in shares of the image")
    if max(map(abs, used)) > _MAX_SHARE:
        raise ValueError("the row is no outline. If it has keypoints, give kpt_shape in data.yaml")
    if is_outline:
        return box_around(zip(used[::2], used[1::2], strict=True))
    x, y, width, height = used
    return checked_box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)


def _label(names: dict[int, str], has_keypoints: bool, size_px: tuple[int, int], fields: Sequence[str]) -> Label:
    index, *values = map(number, fields)
    if not index.is_integer() or (names and index not in names):
        raise ValueError(f"class {fields[0]} is not in the list of names")
    box = checked_box(*(share * side for share, side in zip(_shares(values, has_keypoints), size_px * 2, strict=True)))
    return named_label(names.get(int(index), str(int(index))), box)


def _usual_label_file(image: Path) -> Path | None:
    """Beside the image, or where the last `images` of its path reads `labels`. That may be outside the folder given."""
    beside = image.with_suffix(".txt")
    parts = list(beside.absolute().parts)
    if "images" in parts:
        parts[len(parts) - 1 - parts[::-1].index("images")] = "labels"
    return next((file for file in (beside, Path(*parts)) if file.is_file()), None)


def _labels(layout: Layout, image: Path, file: Path) -> Parsed:
    names, has_keypoints = layout.names(file.parent), bool(layout.description.get("kpt_shape"))
    try:
        return parse_lines(file, partial(_label, names, has_keypoints, image_size(image)))
    except InputError as error:
        return None, [str(error)]


def recognises(tree: Tree) -> bool:
    if tree.file:
        return tree.file.suffix.lower() in (".yaml", ".yml", ".data")
    has_labels = len(LabelFiles(tree, ".txt")) or any(map(_usual_label_file, tree.images(tree.image_folders()[:1])))
    return bool(has_labels) or (tree.root / "data.yaml").is_file()


def splits(tree: Tree) -> list[str]:
    return Layout(tree).splits()


def read(tree: Tree, source: Source) -> Iterator[Sample]:
    layout = Layout(tree)
    lists = [f"{str(key).lower()}.txt" for key in layout.description]
    files = LabelFiles(layout.tree, ".txt", others=[*NAME_FILES, *lists])
    files.note_strays()
    for image in layout.images(source):
        file = _usual_label_file(image) or files.of(image)
        labels, faults = _labels(layout, image, file) if file else (None, [])
        yield Sample(image, layout.tree.drive_of(image), labels, faults=faults)
