"""Finds the drives in what the user named: files, folders and lists."""

import itertools
import os
import re
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.footage.card import FRONT, VIDEO_SUFFIXES, clips_of_one_camera, list_videos, numbered_videos
from lbnet.io.footage.images import list_images, natural_key
from lbnet.io.footage.names import camera_named
from lbnet.io.footage.sources import THUMBNAILS_A_CLIP, is_bag
from lbnet.io.notes import muted
from lbnet.io.report.differences import MEDIA
from lbnet.io.report.tally import picture_path
from lbnet.io.text import read_text
from lbnet.jobs.batch.ledger import read_entries

_LIST_SUFFIXES = (".txt", ".lst", ".list")
_MAX_LIST_BYTES = 1 << 26
_HIDDEN = (".", "$", "System Volume Information", "lost+found")
_LONGEST_CLIP_S = 605.0  # recorders cut a drive every 1 to 10 minutes
_RECORDERS_NAME = re.compile(
    r"(?:rec|evt|mov[ab]?|file|emer|lock|sos|gopr|g[hxp])[_-]?\d{4,}[a-z]{0,2}|\d{4,}[fr]", re.IGNORECASE
)
_CARDS_FOLDER = re.compile(
    r"(?:(?:front|rear|back|cabin|interior|extra|norm(?:al)?|event|parking|manual|emer(?:gency)?|emr|movie|photo|ro|[fr]"
    r"|(?:cont|evt|motion)_rec|(?:recent|saved|sentry)clips)(?:_e|_rec)?[ _-]?)+",
    re.IGNORECASE,
)


def find_drives(sources: Sequence[Path], out: Path, whole_folders: bool = False) -> list[Path]:
    """Each is a source for `lbnet run`, and comes once. One that is missing is left to fail in its turn."""
    drives: dict[Path, Path] = {}
    for source in sources:
        if source.is_dir() and source.resolve() == out.resolve():
            raise InputError(out, "is both a source and the output", "Give --out a folder of its own")
        if source.suffix.lower() in _LIST_SUFFIXES and not source.is_dir():
            found = _listed(source)
        elif source.is_dir() and not whole_folders:
            found = list(_in_folder(source, {out.resolve()}))
        else:
            found = [source]
        if not found:
            raise InputError(source, "holds no drives", "Give videos, bags, cards or folders of frames")
        for drive in found:
            drives.setdefault(Path(os.path.realpath(drive)), drive)
    if holder := next((drives[path] for path in (out.resolve(), *out.resolve().parents) if path in drives), None):
        raise InputError(out, f"lies in the drive {holder}", "Give --out a folder outside it")
    return list(drives.values())


def _listed(path: Path) -> list[Path]:
    lines = (line.strip() for line in read_text(path, _MAX_LIST_BYTES).split("\n"))
    return [_listed_path(line, path.parent) for line in lines if line and not line.startswith("#")]


def _listed_path(line: str, folder: Path) -> Path:
    """Beside the list, or else from the working folder, as `find > list.txt` writes it."""
    line = os.fsdecode(line.encode())  # in an ASCII locale too
    unquoted = line[1:-1] if line[0] == line[-1] and line[0] in "\"'" else line  # as Explorer copies a path
    spellings = (line, unquoted, unquoted.replace("\\", "/"))
    paths = [base / os.path.expanduser(text) for base in (folder, Path()) for text in spellings]
    return next(filter(os.path.exists, paths), paths[1])


def _in_folder(folder: Path, seen: set[Path]) -> Iterator[Path]:
    if folder.resolve() in seen:  # the output, or a link back up
        return
    seen.add(folder.resolve())
    try:
        entries = sorted((path for path in folder.iterdir() if not path.name.startswith(_HIDDEN)), key=natural_key)
    except OSError:
        yield folder  # it fails in its turn, and costs no other drive
        return
    entries = _without_results(folder, entries)
    folders = [path for path in entries if path.is_dir()]
    videos = [path for path in entries if path.suffix.lower() in VIDEO_SUFFIXES and not path.is_dir()]
    bags = list(filter(is_bag, entries))
    if (bags and folder / "metadata.yaml" in entries) or _is_card(folder, videos, folders):
        yield folder
        return
    inner = [drive for path in folders for drive in _in_folder(path, seen)]
    if _holds_frames(folder, others=len(videos) + len(bags) + len(inner)):
        yield folder
    yield from sorted(videos + bags, key=natural_key) + inner


def _without_results(folder: Path, paths: list[Path]) -> list[Path]:
    """Another batch's videos and pictures are no drives, but footage may lie beside them."""
    entries = read_entries(folder).values()
    written = {name for entry in entries for name in (*entry.files, picture_path(entry.name, 0).parent.name)}
    return [path for path in paths if path.name not in written | {MEDIA}]


def _holds_frames(folder: Path, others: int) -> bool:
    """More images than thumbnails would account for."""
    count = len(list_images(folder))
    return count > THUMBNAILS_A_CLIP * others and count > THUMBNAILS_A_CLIP * len(list_videos(folder))


def _is_card(folder: Path, videos: list[Path], folders: list[Path]) -> bool:
    if videos:
        return len(videos) > 1 and _are_clips(videos, folder)
    names = [path.name for path in folders]
    if len(folders) > 1 and _are_segments(folders):
        return True
    laid_out = "DCIM" in (folder.name, *names) or (bool(names) and all(map(_CARDS_FOLDER.fullmatch, names)))
    return laid_out and bool(list_videos(folder))


def _are_segments(folders: list[Path]) -> bool:
    """Whether they are the numbered parts of one drive, each with a file for every camera."""
    if len({re.sub(r"\d+$", "", folder.name) for folder in folders}) > 1:
        return False
    videos = [video for folder in folders for video in list_videos(folder)]
    return bool(videos) and all(video.stem.endswith("camera") and camera_named(video.stem) for video in videos)


def _are_clips(videos: list[Path], folder: Path) -> bool:
    """Whether a recorder named them. A bare number is no sign of it: people number their drives too."""
    with muted():  # the drive's own run makes these notes
        try:
            if numbered_videos(videos, folder) != videos:
                return False  # as one drive, the strays would be left out
            clips = clips_of_one_camera(videos, None, FRONT, folder)
        except InputError:
            return False
    several_cameras = len(clips) < len(videos) and all(re.search(r"\d{3}", path.stem) for path in videos)
    gaps_s = [(b.started - a.started).total_seconds() for a, b in itertools.pairwise(clips) if a.started and b.started]
    follow_on = bool(gaps_s) and statistics.median(gaps_s) <= _LONGEST_CLIP_S
    return several_cameras or follow_on or all(_RECORDERS_NAME.fullmatch(path.stem) for path in videos)
