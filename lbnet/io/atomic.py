"""Writes that leave either the old content or the new, never a part."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a hidden sibling to write, as a file or a folder. It takes the place of `path` if all goes well."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft, old = (path.with_name(f".{role}-{os.getpid()}-{path.name}") for role in ("new", "old"))
    try:
        yield draft
        if draft.is_dir() and path.is_dir():  # a rename cannot replace a folder that holds files
            path.rename(old)
        draft.replace(path)
        _remove(old)
    finally:
        _remove(draft)
