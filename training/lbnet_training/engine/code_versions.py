"""Checksums of the files that hold a config's own classes, so that an edit to one of them is noticed."""

import hashlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lbnet.io.plugins import import_named
from lbnet_training.config import Config

# An upgrade must not make every run stale. `lbnet.ops` is watched, since researchers add their ops there.
_UNWATCHED = ("lbnet.nets.", "lbnet.legacy.", "lbnet_training.", "torch.", "kornia.")


def _class_paths(options: Any) -> Iterator[str]:
    if isinstance(options, dict) and isinstance(path := options.get("class_path"), str):
        yield path
    for part in options.values() if isinstance(options, dict) else options if isinstance(options, list) else ():
        yield from _class_paths(part)


def _checksum(path: str) -> str:
    source, _, _ = path.rpartition(":")
    file = Path(source).expanduser()
    if not (source.endswith(".py") and file.is_file()):
        file = Path(inspect.getfile(import_named(path)))
    return hashlib.sha256(file.read_bytes()).hexdigest()[:16]


def code_versions(config: Config) -> dict[str, str]:
    """By class path. What those files import is not followed."""
    paths = {*_class_paths(config.options), *filter(None, (config.net, config.task))}
    return {path: _checksum(path) for path in sorted(paths) if not path.startswith(_UNWATCHED)}


def edited(recorded: dict[str, str], current: dict[str, str]) -> list[str]:
    """The classes whose file has changed. Files from before these were recorded name none."""
    return [path for path, checksum in recorded.items() if current.get(path, checksum) != checksum]
