"""Writes labelled frames as a COCO set, with its provenance and a contact sheet."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.footage.images import image_size, read_image
from lbnet_training.data.provenance import ANNOTATIONS, PROVENANCE, Credit, Provenance, read_provenance
from lbnet_training.data.sample import Label, Sample, role_of
from lbnet_training.data.sheet import tile, write_sheet
from lbnet_training.labelling.findings import Row
from lbnet_training.labelling.verdicts import CATEGORIES, DOUBTFUL

FORMAT_VERSION = 1
IMAGES = "images"
SHEET = "sheet.jpg"
WORK = ".work"
_SHEET_TILES = 24


@dataclass(frozen=True)
class LabelledPicture:
    name: str
    picture: Path
    origin: dict[str, Any]  # its source, and its number and time there
    rows: list[Row]


def check_replaceable(out: Path) -> None:
    """Labelling again must never cost a person's corrections, or files that are not ours."""
    if out.is_file():
        raise InputError(out, "is a file", "Give --out a folder")
    if (provenance := read_provenance(out) if out.is_dir() else None) is None:
        if (out / ANNOTATIONS.parent).exists() or (out / IMAGES).exists():
            raise InputError(out, "holds a data set that lbnet label did not write", "Choose another --out")
    elif (out / ANNOTATIONS).exists() and provenance.is_edited(out):
        cause = "has been edited since lbnet wrote it, and would be overwritten"
        raise InputError(out / ANNOTATIONS, cause, "Choose another --out; to train on it, give it to adapt --labels")


def _coco(pictures: Sequence[LabelledPicture], description: str) -> dict[str, Any]:
    """Label Studio's converter drops `iscrowd`, so doubt has categories of its own as well."""
    images, annotations = [], list[dict[str, Any]]()
    for number, labelled in enumerate(pictures, 1):
        width, height = image_size(labelled.picture)
        images.append({"id": number, "file_name": labelled.name, "width": width, "height": height} | labelled.origin)
        for corners, score, name in labelled.rows:
            left, top, right, bottom = corners.clip(0, (width, height) * 2).round(1).tolist()
            sides = round(right - left, 1), round(bottom - top, 1)
            annotations.append(
                {
                    "id": len(annotations) + 1,
                    "image_id": number,
                    "category_id": CATEGORIES.index(name) + 1,
                    "bbox": [left, top, *sides],
                    "area": round(sides[0] * sides[1], 2),
                    "segmentation": [],
                    "iscrowd": int(name in DOUBTFUL),
                    "score": round(score, 4),
                }
            )
    return {
        "info": {"description": description, "labelled_by": "model", "lbnet_format_version": FORMAT_VERSION},
        "licenses": [],
        "categories": [{"id": n, "name": name, "supercategory": ""} for n, name in enumerate(CATEGORIES, 1)],
        "images": images,
        "annotations": annotations,
    }


def _tile(labelled: LabelledPicture) -> np.ndarray:
    labels = [Label(name, role_of(name), tuple(corners.tolist())) for corners, _, name in labelled.rows]
    return tile(read_image(labelled.picture), Sample(labelled.picture, "", labels))


def write_set(out: Path, pictures: Sequence[LabelledPicture], teachers: list[Credit]) -> Provenance:
    """The provenance goes first, and knows the old annotations too, so a run that is stopped here can be repeated."""
    check_replaceable(out)
    provenance = Provenance(teachers=teachers, checksums=[])
    content = json.dumps(_coco(pictures, f"These frames are {provenance.describe()}.")).encode()
    versions = [content, *([(out / ANNOTATIONS).read_bytes()] if (out / ANNOTATIONS).is_file() else [])]
    provenance.checksums = list(dict.fromkeys(hashlib.sha256(version).hexdigest() for version in versions))
    with replacing(out / PROVENANCE) as draft:
        draft.write_text(provenance.model_dump_json(indent=1) + "\n", encoding="utf-8")
    with replacing(out / IMAGES) as draft:
        draft.mkdir()
        for labelled in pictures:
            shutil.copy2(labelled.picture, draft / labelled.name)  # with its time, so that training's cache holds
    with replacing(out / ANNOTATIONS) as draft:
        draft.write_bytes(content)
    shown = np.unique(np.linspace(0, len(pictures) - 1, _SHEET_TILES).round().astype(int))
    write_sheet([_tile(pictures[place]) for place in shown], out / SHEET)
    return provenance
