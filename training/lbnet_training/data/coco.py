"""COCO's instances JSON. `path` is the file, or a folder with `annotations/instances_<split>.json`."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from lbnet_training.config import Source, expand
from lbnet_training.data.parsing import checked_box, drive_of, parse_each, require
from lbnet_training.data.sample import Label, Role, Sample, role_of
from lbnet_training.data.streaming import json_items


def _label(names: dict[int, str], item: dict[str, Any]) -> Label:
    name, (left, top, width, height) = names[int(item["category_id"])], map(float, item["bbox"])
    role = Role.UNSURE if item.get("iscrowd") and role_of(name) is Role.VEHICLE else role_of(name)
    return Label(name, role, checked_box(left, top, left + width, top + height))


def annotation_file(root: Path, split: str | None) -> Path:
    if not root.is_dir():
        return root
    found = sorted(root.glob(f"annotations/instances_{split or ''}*.json")) or sorted(
        (root / (split or "")).glob("*.json")
    )
    return found[0] if found else root / "annotations" / f"instances_{split or 'train'}.json"


def read_coco(root: Path, source: Source) -> Iterator[Sample]:
    file = require(annotation_file(root, source.split), "COCO")
    split, beside = file.stem.removeprefix("instances_"), file.parent
    folders = [
        beside.parent / split,
        beside.parent / "images" / split,
        beside / "images",
        beside.parent / "images",
        beside,
    ]
    folders = [expand(source.images)] if source.images else [folder for folder in folders if folder.is_dir()]
    names, annotated = {}, False
    with closing(sqlite3.connect("")) as index:  # on disk: annotations come in any order, and may be millions
        index.executescript("create table images (id, name); create table labels (image, item)")
        for key, item in json_items(file):
            if key == "categories":
                names[int(item["id"])] = item["name"].strip()
            elif key == "images":
                index.execute("insert into images values (?, ?)", (str(item["id"]), item["file_name"]))
            elif key == "annotations":
                annotated, kept = (
                    True,
                    {name: item[name] for name in ("bbox", "category_id", "iscrowd") if name in item},
                )
                index.execute("insert into labels values (?, ?)", (str(item["image_id"]), json.dumps(kept)))
        index.execute("create index by_image on labels (image)")
        for identity, name in index.execute("select id, name from images"):
            name = name.strip().replace("\\", "/")
            image = next((folder / name for folder in folders if (folder / name).is_file()), folders[0] / name)
            items = (
                json.loads(row[0]) for row in index.execute("select item from labels where image = ?", (identity,))
            )
            # In an annotated file an image with no annotation is an empty one; a test set's file has none at all.
            labels, faults = parse_each(items, partial(_label, names), f"{file}, {name}") if annotated else (None, [])
            yield Sample(image, drive_of(image), labels, faults=faults)
