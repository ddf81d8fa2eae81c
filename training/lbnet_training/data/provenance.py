"""The file that says which models labelled a set. Labelling tools drop all such notes from COCO's JSON."""

import hashlib
from pathlib import Path

from pydantic import BaseModel

from lbnet.core.errors import InputError
from lbnet.io.text import read_json
from lbnet.io.validation import validate

FORMAT_VERSION = 1
PROVENANCE = "provenance.json"
ANNOTATIONS = Path("annotations") / "instances_default.json"  # CVAT's own name, so that its export takes its place


class Credit(BaseModel, frozen=True):
    name: str
    terms: str = ""


class Provenance(BaseModel):
    format_version: int = FORMAT_VERSION
    labelled_by: str = "model"
    teachers: list[Credit]
    checksums: list[str]  # SHA-256 of the annotations as lbnet wrote them, and before that, in case it was stopped

    def describe(self) -> str:
        return f"model-labelled by {' and '.join(teacher.name for teacher in self.teachers)}"

    def is_edited(self, path: Path) -> bool:
        """Whether the set's annotations have been replaced since, as by a person's corrections."""
        file = set_folder(path) / ANNOTATIONS if path.is_dir() else path
        return not file.is_file() or hashlib.sha256(file.read_bytes()).hexdigest() not in self.checksums


def set_folder(path: Path) -> Path:
    """Of a set that is given by its folder, or by its file of labels."""
    folder = path if path.is_dir() else path.absolute().parent
    return folder.parent if folder.name == ANNOTATIONS.parent.name else folder


def read_provenance(path: Path) -> Provenance | None:
    if not (file := set_folder(path) / PROVENANCE).is_file():
        return None
    content = read_json(file)
    if not isinstance(content, dict) or "labelled_by" not in content:
        return None  # another tool's file of that name
    if isinstance(version := content.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(file, f"has format version {version}, newer than our {FORMAT_VERSION}", "Upgrade lbnet")
    return validate(Provenance, content, file)
