"""The drives that a user's sources hold, and the names that their frames get."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.footage.card import list_videos
from lbnet.io.footage.frame_times import frame_times, stated_fps
from lbnet.io.footage.images import IMAGE_SUFFIXES, list_images, natural_key, walk
from lbnet.io.footage.sources import THUMBNAILS_A_CLIP, Selection, open_footage, open_frames
from lbnet.io.notes import muted
from lbnet.jobs.batch.finding import find_drives
from lbnet_training.data.formats.masks import MASK_SUFFIX
from lbnet_training.data.naming import drive_of, is_nameless, place_of

_UNSAFE_IN_A_NAME = re.compile(r"[^\w.()+-]+")  # labelling tools put file names into URLs


@dataclass(frozen=True)
class Reading:
    """The flags of `lbnet run` that say how to read footage."""

    fps: float | None = None
    rotate_deg: int = 0
    stream: str | None = None
    topic: str | None = None


@dataclass(frozen=True)
class Drive:
    """A video, a card, a bag, or the pictures of one folder."""

    path: Path
    name: str
    reading: Reading
    stills: tuple[Path, ...] = ()  # its pictures, if they have no times, so that nothing can be tracked through them
    prefixed: bool = False  # the names of its stills do not tell them from another folder's

    @property
    def key(self) -> str:
        """Changes when the footage does, so that stale findings are never used."""
        files = self.stills or [folder / name for folder, names in walk(self.path) for name in names] or [self.path]
        states = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
        return hashlib.sha256(ascii((os.path.realpath(self.path), states, self.reading)).encode()).hexdigest()[:16]

    def frames(self, wanted: Collection[int] | None = None) -> Iterator[tuple[int, Frame]]:
        """With their numbers, which count from 0. It stops after the last that is `wanted`."""
        reading = self.reading
        if self.stills:
            numbers = {path.name: n for n, path in enumerate(self.stills) if wanted is None or n in wanted}
            paths = [self.stills[number] for number in numbers.values()]
            frames = open_frames(paths, selection=Selection(stills=True), rotate_deg=reading.rotate_deg)
            yield from ((numbers[str(frame.file)], frame) for frame in frames)
            return
        selection, last = Selection(reading.stream, topic=reading.topic), max(wanted or (-1,))
        footage = open_footage(self.path, fps=reading.fps, selection=selection, rotate_deg=reading.rotate_deg)
        for number, frame in enumerate(footage.frames):
            if wanted is None or number in wanted:
                yield number, frame
            if number == last:
                return

    def picture_name(self, number: int, journey: int = 0) -> str:
        """It tells the drive, since nothing else survives a labelling tool. A card may hold several journeys."""
        if not self.stills:
            return f"{self.name}{f'-part{journey + 1}' * (journey > 0)}_{number:06d}.jpg"
        still = self.stills[number]
        stem = f"{self.name}_" * self.prefixed + _safe(still.stem)
        return stem + (still.suffix if still.suffix.lower() in (".png", ".jpg", ".jpeg") else ".jpg")

    def groups(self) -> set[str]:
        """The drives that a reader of the labelled set will take its frames for."""
        return {drive_of(Path(self.picture_name(number)).stem) for number in range(len(self.stills) or 1)}


def _safe(name: str) -> str:
    return _UNSAFE_IN_A_NAME.sub("-", name).strip(".-") or "drive"


def _stills(folder: Path, reading: Reading) -> list[Path]:
    """The pictures of a folder of frames that state no times."""
    images = list_images(folder) if folder.is_dir() and not reading.fps else []
    with muted():  # reading the drive makes these notes
        if len(images) <= THUMBNAILS_A_CLIP * len(list_videos(folder) if images else ()):
            return []
        return [] if len(images) > 1 and (stated_fps(folder) or frame_times(images)) else images


def _named(drives: Sequence[Drive]) -> list[Drive]:
    """Frames of different drives never share a name, even on a disk that ignores case."""
    stems = Counter(_safe(still.stem).lower() for drive in drives for still in drive.stills)
    taken, named = set[str](), []
    for drive in drives:
        place = place_of(Path(os.path.abspath(drive.path)).parts[1:])
        name = base = _safe(drive.path.stem if drive.path.is_file() else place[-1] if place else "")
        while name.lower() in taken:
            name = f"{base}({len(taken) + 1})" if name == base else f"{name}+"
        taken.add(name.lower())
        shared = any(stems[_safe(still.stem).lower()] > 1 for still in drive.stills)
        nameless = len(drives) > 1 and any(is_nameless(drive_of(still.stem)) for still in drive.stills)
        named.append(replace(drive, name=name, prefixed=shared or nameless))
    return named


def drives_in(sources: Sequence[Path], out: Path, reading: Reading) -> list[Drive]:
    """As `lbnet batch` finds them. Loose pictures of one folder make one drive."""
    if missing := next((source for source in sources if not os.path.exists(source)), None):
        open_frames(missing)  # it words the fault, and keeps a URL's password out of it
        raise InputError(missing, "is a camera", "Record it, and give the file")
    pictures, drives = defaultdict[Path, set[Path]](set), []
    for path in find_drives(sources, out):
        if path.suffix.lower() in IMAGE_SUFFIXES and path.is_file():
            pictures[path.parent].add(path)
        elif stills := _stills(path, reading):
            pictures[path].update(stills)
        else:
            drives.append(Drive(path, "", reading))
    for folder, paths in pictures.items():
        by_stem = {path.stem: path for path in sorted(paths, key=natural_key) if not path.name.endswith(MASK_SUFFIX)}
        drives += [Drive(folder, "", reading, tuple(by_stem.values()))] * bool(by_stem)
    return _named(drives)
