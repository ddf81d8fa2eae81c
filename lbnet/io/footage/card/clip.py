"""One clip of a card, and which clips were recorded at the same time."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from lbnet.io.footage import names
from lbnet.io.footage.card.glimpse import Glimpse

NAME_SLACK_S = 2.0  # names give whole seconds, and a card's file system only even ones
UNMARKED = ""

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Clip:
    path: Path
    view: str = UNMARKED  # its camera
    started: datetime | None = None
    low_quality: bool = False  # by its name, a second and smaller copy
    name: str = ""  # with as much of its folder as tells it from the other clips
    folders: tuple[str, ...] = ()  # those below the one that holds every clip
    moment: Hashable = None  # equal for clips whose names give the same time or number
    others: tuple[Path, ...] = ()  # the other cameras' clips of the same moment
    glimpse: Glimpse = field(default_factory=lambda: Glimpse(Path()), compare=False, repr=False)

    @property
    def pattern(self) -> str:
        """Its path on the card, less the digits."""
        return re.sub(r"\d", "", "/".join((*self.folders, self.path.name)))

    @property
    def tokens(self) -> frozenset[str]:
        """The parts of its path that could stand for a camera: words, single letters, and a short number."""
        words = [word for name in (*self.folders, names.stem_of(self.path)) for word in names.words_of(name)]
        words = [word for word in words if not names.is_mode_word(word)]
        short_numbers = [number for number in names.numbers_of(self.path) if len(number) < 3 and self.started]
        return frozenset(
            [*(token for word in words for token in (word if len(word) < 3 else [word])), *short_numbers[-1:]]
        )


def parse_clips(videos: Sequence[Path]) -> list[Clip]:
    """As yet with no camera."""
    root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in videos])
    file_names, clips = Counter(path.name for path in videos), []
    for path in videos:
        folders = Path(os.path.abspath(path)).relative_to(root).parts[:-1]
        started = names.start_time(path) if folders or re.search(r"\d", path.stem) else None
        moment: Hashable = path
        if numbers := names.numbers_of(path):
            moment = names.family_of(path), numbers
        elif re.search(r"\d", path.parent.name) and (folders or names.camera_named(path.stem)):
            moment = path.parent  # a numbered segment
        low_quality = path.stem.lower() == "qcamera" or bool(re.fullmatch("[frb]l", names.letter_code(path)))
        name = "/".join((*folders, path.name)) if file_names[path.name] > 1 else path.name
        clips.append(Clip(path, UNMARKED, started, low_quality, name, folders, started or moment, (), Glimpse(path)))
    return clips


def grouped(clips: Iterable[Clip], key: Callable[[Clip], Key]) -> dict[Key, list[Clip]]:
    groups = defaultdict(list)
    for clip in clips:
        groups[key(clip)].append(clip)
    return dict(groups)


def simultaneous(clips: Iterable[Clip]) -> list[list[Clip]]:
    """Groups by moment. One recorder's cameras may start a second or two apart."""
    groups = list(grouped(clips, lambda clip: clip.moment).values())
    if not all(group[0].started for group in groups):
        return groups
    merged: list[list[Clip]] = []
    for group in sorted(groups, key=lambda group: group[0].started or datetime.min):
        if merged and _overlap(merged[-1], group):
            merged[-1] = merged[-1] + group
        else:
            merged.append(group)
    return merged


def _overlap(earlier: list[Clip], later: list[Clip]) -> bool:
    assert earlier[0].started and later[0].started
    gap_s = (later[0].started - earlier[0].started).total_seconds()
    if gap_s > NAME_SLACK_S or earlier[0].glimpse.duration_s < 2 * gap_s:
        return False
    kinds = [{(clip.view, clip.tokens, clip.glimpse.pixels) for clip in group} for group in (earlier, later)]
    return not kinds[0] & kinds[1]
