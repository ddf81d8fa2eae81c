"""Sorts a card's clips by camera.

Names come first. Where they say nothing, clips that were recorded at one time and show different things are from
different cameras, and the part of their paths that differs tells which is which.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from lbnet.io.footage import names
from lbnet.io.footage.card.clip import NAME_SLACK_S, UNMARKED, Clip, simultaneous
from lbnet.io.footage.card.order import by_number
from lbnet.io.footage.names import CABIN, FRONT, REAR, TELEPHOTO

_SURE_LETTERS = {"f": FRONT, "r": REAR}
_CAMERA_LETTERS = "fritabcd"
_FOLDER_LETTERS = frozenset("friabcd")


def named_cameras(clips: Sequence[Clip]) -> list[Clip]:
    """Each with the camera that a word or a letter in its path gives."""
    letters = _camera_letters([names.letter_code(clip.path) for clip in clips])
    marks = list(map(_mark, clips, letters))
    # A is the front, unless the front's clips have no mark. B is the rear, unless there is a C: then B is the cabin.
    lettered = _SURE_LETTERS | {"i": CABIN, "t": TELEPHOTO, "b": CABIN if "c" in marks else REAR, "c": REAR}
    lettered["a"] = UNMARKED if set(marks) == {"a"} else "a" if UNMARKED in marks else FRONT
    return [replace(clip, view=lettered.get(mark, mark)) for clip, mark in zip(clips, marks, strict=True)]


def _mark(clip: Clip, letter: str) -> str:
    """The surest first: a word in its name, the letter F or R, its nearest folder that names one, another letter."""
    word = names.camera_named(clip.path.stem)
    word = "" if re.search(r"\d", word) else word  # a name that is all channel is for `channel_of` to judge
    folders = (
        name.lower() if name.lower() in _FOLDER_LETTERS else names.camera_named(name) for name in clip.folders[::-1]
    )
    return names.channel_of(clip.path) or word or _SURE_LETTERS.get(letter) or next(filter(None, folders), letter)


def _camera_letters(codes: Sequence[str]) -> list[str]:
    """A code also marks the kind of recording and its quality, with any letter. The camera's place in it is fixed."""
    places = [[code[place:][:1] if len(code) >= -place else "" for code in codes] for place in (-1, -2, -3, 0, 1)]
    likely = [
        letters
        for letters in places
        if set(letters) & set(_SURE_LETTERS) or set(letters) <= {"", "i"} or set(letters) <= {"", *"abcd"}
    ]

    def merits(letters: list[str]) -> tuple[int, int, bool]:
        known, sure = (sum(map(letters.count, among)) for among in (_CAMERA_LETTERS, _SURE_LETTERS))
        return known, sure, "f" in letters

    return max(likely, key=merits, default=[""] * len(codes))


def unnamed_cameras(clips: list[Clip]) -> list[Clip]:
    """Tells apart the cameras of clips that no name did. Copies must be gone."""
    groups = _of_several_cameras(sorted(clips, key=by_number))
    if not groups:
        return clips
    most, members = max(map(len, groups)), [clip for group in groups for clip in group]
    telling = frozenset().union(*(a.tokens ^ b.tokens for group in groups for a, b in itertools.pairwise(group)))

    def by_path(clip: Clip) -> str:
        return "_".join(sorted(clip.tokens & telling))

    # Short numbers may be a counter, and then there are more of them than cameras.
    if telling and (len(set(map(by_path, members))) <= most or not any(map(str.isdecimal, telling))):
        return [replace(clip, view=by_path(clip)) for clip in clips]
    in_turn = [group for group in groups if group[0].started and _numbered_in_turn(group)]
    if len(members) < len(clips) / 2 or not in_turn:
        return clips  # one camera whose clock was reset, or that counts each kind of recording from 1
    # Only the order is left; but where the cameras' pictures differ in size, a clip goes by that.
    sizes = [clip.glimpse.pixels for clip in max(in_turn, key=len)]
    places = {clip.path: place for group in in_turn for place, clip in enumerate(group)}
    if len(set(sizes)) == len(sizes):
        places |= {clip.path: sizes.index(clip.glimpse.pixels) for clip in clips if clip.glimpse.pixels in sizes}
    return [replace(clip, view=f"camera{places.get(clip.path, 0) + 1}") for clip in clips]


def _numbered_in_turn(group: list[Clip]) -> bool:
    """Whether they may be cameras that share one counter, or that only a number in their folders tells apart."""
    counts = [int((names.numbers_of(clip.path) or "0")[-1]) for clip in group]
    modes = {tuple(filter(names.is_mode_word, names.words_of(clip.name + "/".join(clip.folders)))) for clip in group}
    return len(modes) == 1 and max(counts) - min(counts) <= 2 * len(group)


def _of_several_cameras(clips: list[Clip]) -> list[list[Clip]]:
    """The groups of simultaneous clips, but for those in which one camera began an event's clip within another."""
    groups, is_one_camera = [], dict[tuple[str, ...], bool]()
    for group in (group for group in simultaneous(clips) if len(group) > 1):
        first, last, patterns = group[0], group[-1], tuple(clip.pattern for clip in group)
        if len(group) == 2 and first.moment != last.moment and patterns not in is_one_camera:
            is_one_camera[patterns] = first.glimpse.shows_start_of(last.glimpse, 2 * NAME_SLACK_S)
        if not is_one_camera.get(patterns):
            groups.append(group)
    return groups
