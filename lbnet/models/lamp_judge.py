"""A lamp judge's folder. It lies inside the folder of the model whose scores it was fitted on."""

import hashlib
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lbnet.core.judge import LAMP_OUTPUTS, Judge
from lbnet.models.folder import WEIGHTS, Model
from lbnet.models.judges import load_judges, save_judges
from lbnet.models.manifests import read_checked, read_manifest, write_folder
from lbnet.results import Function

FORMAT_VERSION = 1
FOLDER = "lamp_judge"
MANIFEST = "lamp_judge.json"
_KIND = "a lamp judge's"
_NAME = "lamp"
_FIRST_JUDGED_MODEL_VERSION = 3


class _Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    inputs: list[str]  # the names of its features
    checksum: str  # SHA-256 of the weights
    training: dict[str, Any] = {}


def lamp_judge_folder(model: Model) -> Path | None:
    """The model's own, or else that of the shipped model of the same method and interface.

    A model of an earlier release scores lights otherwise than today's judges expect, so it borrows none.
    """
    shipped, own = Model.shipped(Function.BEAM, model.manifest.method), model.manifest
    borrows = shipped.manifest.interface is own.interface and own.format_version >= _FIRST_JUDGED_MODEL_VERSION
    alike = [model, shipped] if borrows else [model]
    return next((folder for folder in (other.folder / FOLDER for other in alike) if folder.is_dir()), None)


def open_lamp_judge(model: Model) -> Judge | None:
    if (folder := lamp_judge_folder(model)) is None:
        return None
    manifest = read_manifest(folder / MANIFEST, _Manifest, FORMAT_VERSION, _KIND)
    weights = read_checked(folder / WEIGHTS, manifest.checksum)
    return load_judges(weights, {_NAME: manifest.inputs}, {_NAME: LAMP_OUTPUTS}, folder)[_NAME]


def write_lamp_judge(folder: Path, judge: Judge, training: dict[str, Any]) -> None:
    weights = save_judges({_NAME: judge})
    manifest = _Manifest(inputs=list(judge.inputs), checksum=hashlib.sha256(weights).hexdigest(), training=training)
    write_folder(folder / MANIFEST, manifest, {WEIGHTS: weights}, _KIND)
