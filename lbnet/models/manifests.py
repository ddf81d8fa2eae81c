"""A folder of files with a versioned manifest and checksums, as models, alarms and lamp judges are stored.

`kind` names such a folder in messages, with its article: "a model".
"""

import hashlib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.text import read_bytes, read_json
from lbnet.io.validation import validate

_MAX_MANIFEST_BYTES = 1 << 22

Schema = TypeVar("Schema", bound=BaseModel)


def read_manifest(path: Path, schema: type[Schema], newest_version: int, kind: str) -> Schema:
    if not path.is_file():
        raise InputError(path.parent, f"is not {kind} folder (no {path.name})", "Give the folder that training wrote")
    content = read_json(path, _MAX_MANIFEST_BYTES)
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > newest_version:
        raise InputError(path.parent, f"has format version {version}, newer than our {newest_version}", "Upgrade lbnet")
    return validate(schema, content, path)


def read_checked(path: Path, sha256: str | None) -> bytes:
    data = read_bytes(path)
    if hashlib.sha256(data).hexdigest() != sha256:
        raise InputError(path, "is damaged (its checksum does not match)", "Get a fresh copy")
    return data


def check_replaceable(manifest_path: Path, kind: str) -> None:
    """Only an empty folder, or another of the same kind, may be replaced."""
    folder = manifest_path.parent
    if folder.exists() and not manifest_path.is_file() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(folder, f"exists and is not {kind} folder", "Choose another output")


def write_folder(manifest_path: Path, manifest: BaseModel, files: dict[str, bytes], kind: str) -> None:
    """Writes the whole folder at once."""
    check_replaceable(manifest_path, kind)
    with replacing(manifest_path.parent) as draft:
        draft.mkdir()
        for name, data in files.items():
            (draft / name).write_bytes(data)
        (draft / manifest_path.name).write_text(manifest.model_dump_json(indent=1) + "\n", encoding="utf-8")
