"""Finds the frames that stored results are of, and draws the results on them again."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.footage.card import VIDEO_SUFFIXES
from lbnet.io.footage.images import IMAGE_SUFFIXES
from lbnet.io.footage.sources import open_frames
from lbnet.io.overlay import PathFilter, annotate
from lbnet.jobs.batch.ledger import Entry
from lbnet.jobs.batch.viewing import Viewing
from lbnet.jobs.inputs import job_footage
from lbnet.results import Function, Result

_SAME_TIME_S = 1e-3
Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Side:
    """One run of a drive."""

    results: Path
    entry: Entry | None  # if a batch wrote it

    def viewing(self, result: Result) -> Viewing:
        """Batches of earlier releases did not keep it, so what the results show has to do."""
        if self.entry and self.entry.viewing:
            return self.entry.viewing
        return Viewing(functions=(Function.MIRROR,)) if result.mirror and not result.collision else Viewing()

    @property
    def video(self) -> Path | None:
        """Its annotated video, if that is as its batch wrote it."""
        paths = (self.results.with_name(Path(name).name) for name in (self.entry.files if self.entry else ()))
        return next(
            (p for p in paths if p.suffix.lower() in VIDEO_SUFFIXES and self.entry and self.entry.holds(p)), None
        )


class Pictures(Protocol):
    def __call__(self, a: Result, b: Result) -> Pair | None:
        """Both runs' annotated (H, W, 3) frames, or None if there is no such frame. Times must not go back."""


def find_footage(sides: tuple[Side, Side], files: list[str], given: Path | None) -> Path | None:
    """`files` are those that the results name, from the first frame's on. What the user gives comes first."""
    sources = [Path(side.entry.source) for side in sides if side.entry]
    if given and (given.is_file() or any(source.name == given.name for source in sources)):
        return given
    if given and (found := _search(given, [source.name for source in sources], files)):
        return found
    if source := next(filter(os.path.exists, sources), None):
        return source
    nearby = (folder / Path(files[0]).name for folder in (*(side.results.parent for side in sides), Path()))
    found = next(filter(os.path.isfile, nearby), None)
    return found and _whole_drive(found, files)


def _search(root: Path, names: list[str], files: list[str]) -> Path | None:
    """By the name of the drive, or else by that of its first file."""
    holder = None
    for folder, folders, its_files in os.walk(root):
        folders.sort()
        if name := next((name for name in names if name in folders or name in its_files), None):
            return Path(folder, name)
        if holder is None and files[0] in its_files:
            holder = _whole_drive(Path(folder, files[0]), files)
    return holder


def _whole_drive(first: Path, files: list[str]) -> Path:
    return first.parent if len(set(files)) > 1 else first


class FromFootage:
    def __init__(self, footage: Path, sides: tuple[Side, Side]) -> None:
        self._footage, self._sides, self._paths = footage, sides, (PathFilter(), PathFilter())
        self._frames: Iterator[Frame] | None = None
        self._frame: Frame | None = None

    def __call__(self, a: Result, b: Result) -> Pair | None:
        if self._frames is None:
            self._frames = job_footage(self._sides[0].viewing(a).job(os.path.abspath(self._footage))).frames
            self._frame = next(self._frames, None)
        by_name = Path(a.file or "").suffix.lower() in IMAGE_SUFFIXES  # an image's time depends on --fps
        while self._frame and (self._frame.file != a.file if by_name else self._frame.time_s < a.time_s - _SAME_TIME_S):
            self._frame = next(self._frames, None)
        frame = self._frame
        if frame is None or not (by_name or abs(frame.time_s - a.time_s) <= _SAME_TIME_S):
            return None
        if frame.file != a.file and not self._footage.is_file():  # a single file may have been renamed
            return None
        return self._draw(0, frame.image, a), self._draw(1, frame.image, b)

    def _draw(self, index: int, image: np.ndarray, result: Result) -> np.ndarray:
        viewing, size_px = self._sides[index].viewing(result), (image.shape[1], image.shape[0])
        typical = viewing.mirror.typical_camera if result.mirror else Camera.centred
        camera = viewing.camera.resized(*size_px) if viewing.camera else typical(*size_px)
        with suppress(InputError):  # a horizon that no camera could have
            camera = camera.aimed_at(result.horizon) if result.horizon else camera
        path = self._paths[index].update(result)
        return annotate(image, result, camera, viewing.field_deg, viewing.overlay, viewing.mirror, path)


class FromVideos:
    """Where the footage is gone, the annotated videos hold one picture for each result."""

    def __init__(self, a: Path, b: Path) -> None:
        self._frames = enumerate(open_frames(a)), enumerate(open_frames(b))

    def __call__(self, a: Result, b: Result) -> Pair | None:
        ours, theirs = (
            next((frame.image for number, frame in frames if number == result.frame), None)
            for frames, result in zip(self._frames, (a, b), strict=True)
        )
        return None if ours is None or theirs is None else (ours, theirs)
