"""Finds the clips that a card holds twice: saved, locked, or recorded again at a lower quality."""

import filecmp
from contextlib import suppress

from lbnet.io.footage.card.clip import Clip, grouped
from lbnet.io.notes import note, some_of

_SURE_DIFFERENCES = 5  # after so many, clips whose paths have the same two patterns are not decoded and compared


def without_copies(clips: list[Clip]) -> list[Clip]:
    """Of the clips of one moment that show the same, only the best."""
    copies, differences = set(), dict[tuple[str, str], int]()
    for group in (group for group in grouped(clips, lambda clip: clip.moment).values() if len(group) > 1):
        kept: list[Clip] = []
        for clip in sorted(group, key=_demerits):
            for better in kept:
                patterns = clip.pattern, better.pattern
                if differences.get(patterns, 0) < _SURE_DIFFERENCES and _is_copy(clip, better):
                    copies.add(clip.path)
                    break
                differences[patterns] = differences.get(patterns, 0) + 1
            else:
                kept.append(clip)
    return [clip for clip in clips if clip.path not in copies]


def note_copies(clips: list[Clip], kept: list[Clip]) -> None:
    paths = {clip.path for clip in kept}
    for low_quality, copies in grouped(
        (c for c in clips if c.path not in paths), lambda clip: clip.low_quality
    ).items():
        kind = "low-quality copies" if low_quality else "copies of other clips"
        note(f"Passed over {len(copies)} {kind}: {some_of([clip.name for clip in copies])}.")


def _demerits(clip: Clip) -> tuple[bool, int, float, int]:
    return clip.low_quality, -clip.glimpse.pixels, -clip.glimpse.duration_s, len(str(clip.path))


def _is_copy(clip: Clip, better: Clip) -> bool:
    if clip.low_quality and not better.low_quality:
        return True
    # Two drives that share only a number may well both begin in the same garage.
    if (clip.started or clip.glimpse.pixels < better.glimpse.pixels) and better.glimpse.shows_start_of(clip.glimpse, 0):
        return True
    with suppress(OSError):
        return filecmp.cmp(clip.path, better.path, shallow=False)
    return False
