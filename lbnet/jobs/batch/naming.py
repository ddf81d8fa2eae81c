"""Gives each drive a name of its own, and a job that reads and writes by that name."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.outputs import Destinations
from lbnet.jobs.run import Job

_PLACEHOLDER = re.compile(r"\{(name|stem|folder)\}")
_UNFIT_FOR_A_NAME = re.compile(r"[\ud800-\udfff]|^\.")  # bytes that are not text; what would hide the file
_MAX_NAME_BYTES = 160  # most file systems allow 255, and an output's own name is added
_MAX_PARENTS = 3


def absolute(drive: Path) -> str:
    return os.path.abspath(drive)


def _stem(path: Path) -> str:
    return path.name if os.path.isdir(path) else path.stem


def _candidates(drive: Path) -> Iterator[str]:
    """Ever more telling: the stem, then with the folders above it, then with its ending, then with a number."""
    path = Path(absolute(drive))
    stem, parents = _stem(path) or "drive", path.parts[1:-1]
    names = ["-".join([*parents[len(parents) - count :], stem]) for count in range(min(len(parents), _MAX_PARENTS) + 1)]
    for name in [*names, f"{stem}-{path.suffix[1:] or 'folder'}"]:
        yield _fit(name)
    yield from (f"{_fit(stem)}-{number}" for number in itertools.count(2))


def _fit(name: str) -> str:
    return _UNFIT_FOR_A_NAME.sub("_", name).encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")


def name_drives(drives: Sequence[Path], earlier: dict[str, str]) -> dict[str, Path]:
    """`earlier` holds the names that the folder has given out, by source. They never pass to another drive.

    Names differ in more than case, as not every file system tells those apart.
    """
    taken = {name.casefold() for name in earlier.values()}
    names = {drive: earlier[absolute(drive)] for drive in drives if absolute(drive) in earlier}
    waiting = {drive: _candidates(drive) for drive in drives if drive not in names}
    for attempt in itertools.count():
        wishes = {drive: next(candidates) for drive, candidates in waiting.items()}
        wanted = Counter(name.casefold() for name in wishes.values())
        first_come = attempt > _MAX_PARENTS  # nothing in their paths tells them apart
        for drive, name in wishes.items():
            if name.casefold() not in taken and (wanted[name.casefold()] == 1 or first_come):
                names[drive] = name
                taken.add(name.casefold())
                del waiting[drive]
        if not waiting:
            break
    return {names[drive]: drive for drive in drives}


def is_per_drive(path: Path) -> bool:
    return bool(_PLACEHOLDER.search(str(path)))


def job_for(options: Job, name: str, drive: Path, out: Path) -> Job:
    is_folder = os.path.isdir(drive)
    values = {"name": name, "stem": _stem(Path(absolute(drive))), "folder": str(drive if is_folder else drive.parent)}

    def filled(text: Path | str) -> str:
        return _PLACEHOLDER.sub(lambda match: values[match[1]], str(text))

    def source(path: Path | None) -> Path | None:
        return path and Path(filled(path))

    def output(path: Path | None) -> Path | None:
        if path and (path.name != str(path) or not path.suffix):
            raise InputError(
                path, "is not a plain file name", "Give one such as annotated.mp4; each drive gets its own"
            )
        return path and out / f"{name}.{path}"

    to = options.to
    return replace(
        options,
        source=absolute(drive) if str(drive).isdecimal() else str(drive),  # a bare number would open a camera
        camera=source(options.camera),
        signals=source(options.signals),
        dbc=source(options.dbc),
        mask=source(options.mask),
        second=options.second and filled(options.second),
        to=Destinations(
            out / f"{name}.jsonl",
            output(to.video),
            output(to.report),
            output(to.can_log),
            None,
            output(to.mcap),
            to.overlay,
        ),
    )
