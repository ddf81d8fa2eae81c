"""BDD100K's detection JSON beside its image folders."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lbnet_training.config import Source
from lbnet_training.data.parsing import checked_box, parse_each, require
from lbnet_training.data.sample import Label, Sample, role_of
from lbnet_training.data.streaming import json_items

_LABEL_FILES = ("det_{}.json", "det_20/det_{}.json", "bdd100k_labels_images_{}.json")
_RIDE_CHARACTERS = 8


def _label(item: dict[str, Any]) -> Label:
    return Label(
        item["category"], role_of(item["category"]), checked_box(*(item["box2d"][k] for k in ("x1", "y1", "x2", "y2")))
    )


def read_bdd100k(root: Path, source: Source) -> Iterator[Sample]:
    split = source.split or "train"
    files = [root / "labels" / name.format(split) for name in _LABEL_FILES]
    file = require(next((f for f in files if f.is_file()), files[0]), "BDD100K")
    images = root / "images" / "100k" / split
    images = require(images if images.is_dir() else root / "images" / split, "BDD100K")
    for _, frame in json_items(file):
        name, items = frame["name"].strip(), frame.get("labels")
        # Lanes and drivable areas share the list, as polygons.
        labels, faults = (
            (None, [])
            if items is None
            else parse_each((i for i in items if "poly2d" not in i or i.get("box2d")), _label, f"{file}, {name}")
        )
        night = str((frame.get("attributes") or {}).get("timeofday")).strip().lower() == "night"
        yield Sample(images / name, name[:_RIDE_CHARACTERS], labels, night, faults=faults)
