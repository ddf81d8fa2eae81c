"""Finds the videos on a card, and tells a recorder's clips from strays."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.footage import names
from lbnet.io.footage.images import walk
from lbnet.io.notes import note, some_of

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".3gp", ".flv", ".wmv"}
    | {".asf", ".h264", ".264", ".hevc", ".h265", ".265", ".mjpeg", ".mjpg"}
)


def list_videos(folder: Path) -> list[Path]:
    """Those in the folders under it too."""
    paths = (
        top / name
        for top, files in walk(folder)
        for name in files
        if os.path.splitext(name)[1].lower() in VIDEO_SUFFIXES
    )
    return [path for path in paths if path.is_file()]


def numbered_videos(videos: Sequence[Path], folder: Path) -> list[Path]:
    """The videos that one recorder named, without the strays beside them."""
    families, stems = defaultdict(list), Counter(path.stem for path in videos)
    for path in videos:
        # Where each numbered folder holds the same names, those are the cameras.
        in_segments = stems[path.stem] > 1 and not names.numbers_of(path) and re.search(r"\d", path.parent.name)
        families["segments" if in_segments and not names.start_time(path) else names.family_of(path)].append(path)
    family = max(families.values(), key=len)
    counts = {numbers for path in family if len(numbers := names.numbers_of(path)) == 1 and not names.start_time(path)}
    segments = {path.parent for path in families.get("segments", ())}
    kept = set(family) | {path for path in videos if _fills_a_gap(path, counts)}
    kept |= {path for path in videos if path.parent in segments and family is families["segments"]}
    if strays := sorted(path.name for path in videos if path not in kept):
        if len(kept) <= len(strays):
            listed = some_of(sorted(path.name for path in videos), 3)
            cause = f"holds {len(videos)} videos that are not the numbered clips of one drive ({listed})"
            raise InputError(folder, cause, "Name the video to run, or the clips of one drive")
        note(f"Passed over {some_of(strays)}, not numbered like the other clips.")
    return [path for path in videos if path in kept]


def _fills_a_gap(path: Path, counts: set[tuple[str, ...]]) -> bool:
    """A recorder may rename the clip of an impact, but it keeps its number."""
    numbers = names.numbers_of(path)
    if len(numbers) != 1 or len(numbers[0]) < 3 or numbers in counts:
        return False
    return any((f"{int(numbers[0]) + step:0{len(numbers[0])}}",) in counts for step in (-2, -1, 1, 2))
