"""Writes that leave either the old content or the new, and never touch an input."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lbnet.core.errors import InputError


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Makes an `OSError` name this file. That of a failed write, as on a full disk, names none by itself."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a hidden sibling to write, as a file or a folder. It takes the place of `path` if all goes well."""
    named, path = path, path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft, old = (path.with_name(f".{role}-{os.getpid()}-{path.name}") for role in ("new", "old"))
    try:
        yield draft
        if draft.is_dir() and path.is_dir():  # a rename cannot replace a folder that holds files
            path.rename(old)
        draft.replace(path)
        _remove(old)
    except OSError as error:
        if error.filename is not None and draft.name not in str(error.filename):
            raise  # it is about another file
        raise OSError(error.errno, error.strerror or str(error), str(named)) from error
    finally:
        _remove(draft)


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
