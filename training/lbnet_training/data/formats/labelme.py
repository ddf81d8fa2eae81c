"""LabelMe: a file an image, as the Python tool and AnyLabeling write it in JSON, or MIT's web tool and CVAT in XML."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from lbnet.core.errors import InputError
from lbnet.io.text import parse_xml, read_json, read_text
from lbnet_training.data.pairing import LabelFiles
from lbnet_training.data.parsing import (
    LABEL_FAULTS,
    Parsed,
    Point,
    box_around,
    cause_of,
    fit_to_image,
    is_set,
    named_label,
    note_once,
    number,
    parse_each,
    text_head,
)
from lbnet_training.data.sample import Label, Sample
from lbnet_training.data.source import Source
from lbnet_training.data.tree import Tree

_MARKS = {
    ".json": re.compile(r'"shapes"\s*:\s*\[\s*(\]|\{.*"points")|"imagePath"', re.DOTALL),
    ".xml": re.compile(r"<annotation>(?!.*<bndbox>).*<(pt|nrows)>", re.DOTALL),
}
_JUDGED_FILES = 8
_WITHOUT_AREA = ("point", "points", "line", "linestrip")


def _suffix(tree: Tree) -> str | None:
    for suffix, mark in _MARKS.items():
        files = [tree.file] if tree.file else islice(LabelFiles(tree, suffix), _JUDGED_FILES)
        if any(file.suffix.lower() == suffix and mark.search(text_head(file)) for file in files):
            return suffix
    return None


def _outline(shape: dict[str, Any]) -> list[Point]:
    points = [(number(x), number(y)) for x, y in shape["points"]]
    if shape.get("shape_type") != "circle":
        return points
    (x, y), radius = points[0], math.dist(*points)  # its centre, and a point on its edge
    return [(x - radius, y - radius), (x + radius, y + radius)]


def _json_label(shapes: list[dict[str, Any]]) -> Label:
    box = box_around(point for shape in shapes for point in _outline(shape))
    return named_label(shapes[0]["label"], box, is_set(shapes[0].get("difficult")))


def _from_json(file: Path, tree: Tree) -> tuple[Parsed, tuple[Any, Any]]:
    content, objects = read_json(file), dict[Any, list[dict[str, Any]]]()
    for index, shape in enumerate(content["shapes"]):
        if shape.get("shape_type") in _WITHOUT_AREA:
            note_once(f"{tree.path}: points and lines have no box, and are passed over.")
        else:  # the outlines of one group are the visible parts of one thing
            is_part = shape.get("group_id") is not None and shape.get("shape_type", "polygon") == "polygon"
            objects.setdefault((shape["label"], shape["group_id"]) if is_part else index, []).append(shape)
    return parse_each(objects.values(), _json_label, file), (content.get("imageWidth"), content.get("imageHeight"))


def _xml_label(item: Element) -> Label:
    points = [(number(point.findtext("x", "")), number(point.findtext("y", ""))) for point in item.iter("pt")]
    if not points:  # a mask, which comes with its box
        points = [
            (number(item.findtext(f"segm/box/x{end}")), number(item.findtext(f"segm/box/y{end}")))
            for end in ("min", "max")
        ]
    return named_label(item.findtext("name", ""), box_around(points))


def _from_xml(file: Path, tree: Tree) -> tuple[Parsed, tuple[Any, Any]]:
    root = parse_xml(read_text(file).strip(), file)
    objects = [item for item in root.findall("object") if not is_set(item.findtext("deleted"))]
    return parse_each(objects, _xml_label, file), (root.findtext("imagesize/ncols"), root.findtext("imagesize/nrows"))


def _annotation(file: Path, image: Path, tree: Tree) -> Parsed:
    try:
        parsed, size_px = (_from_json if file.suffix.lower() == ".json" else _from_xml)(file, tree)
    except InputError as error:
        return None, [str(error)]
    except LABEL_FAULTS as error:
        return None, [f"{file}: {cause_of(error)}"]
    return fit_to_image(parsed, image, size_px, tree.path)


def recognises(tree: Tree) -> bool:
    """A set that was converted keeps its LabelMe files, and is read as what it was converted to."""
    if (suffix := _suffix(tree)) is None or tree.file:
        return suffix is not None
    return all(len(LabelFiles(tree, other)) < len(LabelFiles(tree, suffix)) for other in {".txt", ".xml"} - {suffix})


def splits(tree: Tree) -> list[str]:
    return tree.split_folders()


def read(tree: Tree, source: Source) -> Iterator[Sample]:
    files = LabelFiles(tree, _suffix(tree) or ".json")
    files.note_strays()
    for image in tree.images_of_split(source.split):
        file = files.of(image)
        if tree.file is None or file == tree.file:
            labels, faults = _annotation(file, image, tree) if file else (None, [])
            yield Sample(image, tree.drive_of(image), labels, faults=faults)
