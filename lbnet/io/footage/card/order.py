"""Puts one camera's clips in the order in which they were recorded."""

import itertools
import re

from lbnet.io.footage import names
from lbnet.io.footage.card.clip import Clip
from lbnet.io.footage.images import natural_key
from lbnet.io.notes import note

_MAX_COUNTER_STEP = 4  # up to four cameras share one counter


def by_number(clip: Clip) -> tuple[list[int], list[tuple[int, str]]]:
    # A locked clip keeps its number in another folder, so the folder comes last.
    return list(map(int, names.numbers_of(clip.path))), natural_key(clip.path)


def in_order(clips: list[Clip]) -> list[Clip]:
    if not any(clip.folders or re.search(r"\d", clip.path.stem) for clip in clips):
        return clips  # only the user can have put these in order
    clips = sorted(clips, key=by_number)
    numbers = [names.numbers_of(clip.path) for clip in clips]
    counters = [written[-1] if written else "0" for written in numbers]
    steps = [int(b) - int(a) for a, b in itertools.pairwise(counters)]
    if all(clip.started for clip in clips):
        by_time = sorted(clips, key=lambda clip: (clip.started, by_number(clip)))
        one_counter = len({clip.pattern for clip in clips}) == 1 and all(0 < s <= _MAX_COUNTER_STEP for s in steps)
        if by_time == clips or not one_counter or len(counters[0]) < 3:
            return by_time
        note("The clips' times and numbers disagree, as when a clock is set back, so they are run by number.")
    elif len(set(numbers)) < len(numbers):
        by_header = any(numbers) and all(clip.glimpse.created for clip in clips)
        if any(numbers):
            note(f"The clips' numbers repeat, so they are run by {'their headers' if by_header else 'their paths'}.")
        return sorted(clips, key=lambda clip: (clip.glimpse.created if by_header else "", natural_key(clip.path)))
    elif re.fullmatch("9{3,}", counters[-1]) and int(counters[0]) <= 1 and 2 * max(steps) > int(counters[-1]):
        wrap = steps.index(max(steps)) + 1  # the counter ran out, and began again
        return clips[wrap:] + clips[:wrap]
    return clips
