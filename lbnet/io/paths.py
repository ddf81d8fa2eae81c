"""Keeps outputs away from inputs."""

from collections.abc import Iterable
from pathlib import Path

from lbnet.errors import InputError


def _identity(path: Path) -> object:
    """The same for two names of one file, links included."""
    if path.exists():
        status = path.stat()
        return status.st_dev, status.st_ino
    return path.resolve()


def prepare_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> list[Path]:
    """The outputs that are files, with their folders made, once none clashes with an input or another output."""
    paths = [path for path in outputs if path is not None and str(path) != "-"]
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    for path in paths:
        if path.is_dir():
            raise InputError(path, "is a folder", "Name a file to write")
        if clash := taken.get(_identity(path)):
            raise InputError(path, f"is also {clash} of this run, and would be overwritten", "Choose another name")
        taken[_identity(path)] = "another output"
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
    return paths
