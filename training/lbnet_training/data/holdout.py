"""Chooses the frames of a source that `hold_out` validates on."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lbnet.io.footage.images import natural_key
from lbnet.io.progress import progress
from lbnet_training.data.lookalikes import SIGNATURE_LENGTH, linked_groups, signature_of_file, twins
from lbnet_training.data.naming import frame_name, tells_no_drive
from lbnet_training.data.reading import labelled, title_of
from lbnet_training.data.source import Source

_STATE_THEIR_DRIVES = ("bdd100k", "pvdn")  # so their pictures need not be compared
_GAP_SHARE = 0.05
_MAX_GAP_FRAMES = 30


class _Frame(NamedTuple):
    image: str
    drive: str  # empty if its name is only a number
    modified_ns: int  # so that a remembered choice is not used for other pictures


@dataclass(frozen=True)
class HoldOut:
    validation: frozenset[str] = frozenset()  # paths of images
    unused: frozenset[str] = frozenset()  # too like the validation frames to train on
    account: tuple[str, ...] = ()  # what was chosen and why, a line each


def _signatures(frames: Sequence[_Frame]) -> np.ndarray:
    signatures = np.empty((len(frames), SIGNATURE_LENGTH), np.float16)
    for row, frame in enumerate(progress(frames, "Comparing pictures")):
        signatures[row] = signature_of_file(Path(frame.image))
    return signatures


def _images(frames: Sequence[_Frame], chosen: np.ndarray) -> frozenset[str]:
    return frozenset(frame.image for frame in compress(frames, chosen))


def _by_drive(frames: Sequence[_Frame], share: float, compare: bool) -> HoldOut:
    """At least one drive, and never all. The order is that of a checksum, so added drives move few others."""
    names = sorted({frame.drive for frame in frames}, key=lambda name: (zlib.crc32(name.encode()), name))
    numbers = {name: number for number, name in enumerate(names)}
    drives, account = np.array([numbers[frame.drive] for frame in frames]), []
    linked = linked_groups(_signatures(frames), drives) if compare else drives
    if (count := len(np.unique(linked))) == 1:
        account.append("all its drives share pictures, so it is parted by name, and validation will flatter the model")
        linked, count = drives, len(names)
    elif count < len(names):
        account.append(f"its {len(names)} drives count as {count}, as some share pictures")
    held_count = min(max(round(share * count), 1), count - 1)
    in_order = list(dict.fromkeys(linked[np.argsort(drives)].tolist()))
    held = _images(frames, np.isin(linked, in_order[:held_count]))
    account.append(f"validates on {len(held)} of {len(frames)} frames, from {held_count} of {count} drives")
    return HoldOut(held, account=tuple(account))


def _by_time(frames: Sequence[_Frame], share: float) -> HoldOut:
    """The end of the one drive, after a gap. Copies of a frame stay together."""
    moments = [frame_name(Path(frame.image).stem) for frame in frames]
    ranks = {moment: rank for rank, moment in enumerate(sorted(set(moments), key=lambda name: natural_key(Path(name))))}
    if len(ranks) < 2:
        return HoldOut(account=("has one labelled frame, so `hold_out` leaves none to validate on",))
    start = len(ranks) - min(max(round(share * len(ranks)), 1), len(ranks) - 1)
    gap = min(int(_GAP_SHARE * start), _MAX_GAP_FRAMES)
    order = np.array([ranks[moment] for moment in moments])
    held, before = order >= start, order < start - gap
    signatures, train = _signatures(frames), before.copy()
    train[before] = twins(signatures[before], signatures[held]) < 0
    if 2 * train.sum() < before.sum():  # a camera that hardly moves: no parting would be clean
        train = before
    unused = ~(held | train)
    cause = "is one drive" if frames[0].drive else "has names that tell no drive"
    line = (
        f"{cause}, so it validates on the last {held.sum()} of {len(frames)} frames"
        + f", and leaves out {unused.sum()} that are close to them" * bool(unused.any())
        + ". A drive of its own would give a truer score"
    )
    return HoldOut(_images(frames, held), _images(frames, unused), (line,))


@lru_cache(maxsize=8)  # a run asks several times, and comparing pictures takes minutes for a large set
def _choose(frames: tuple[_Frame, ...], share: float, compare: bool) -> HoldOut:
    if len({frame.drive for frame in frames}) > 1:
        return _by_drive(frames, share, compare)
    return _by_time(frames, share) if frames else HoldOut()


def hold_out(source: Source) -> HoldOut:
    if not source.hold_out:
        return HoldOut()
    frames = []
    for sample in labelled(source):
        # Frames that are only numbered are likely to be neighbours, so they must not be dealt out one by one.
        drive = "" if tells_no_drive(sample.image.stem, sample.group) else sample.group
        frames.append(_Frame(str(sample.image), drive, sample.image.stat().st_mtime_ns))
    chosen = _choose(tuple(frames), source.hold_out, source.format not in _STATE_THEIR_DRIVES)
    return HoldOut(chosen.validation, chosen.unused, tuple(f"{title_of(source)}: {line}." for line in chosen.account))
