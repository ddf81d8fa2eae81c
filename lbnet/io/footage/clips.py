"""Reads the clips that a recorder cut one drive into, as one video."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.signals import SignalLog
from lbnet.io.faults import raise_first
from lbnet.io.footage.card.clip import NAME_SLACK_S, Clip
from lbnet.io.footage.card.glimpse import CODEC_LEVELS, difference, is_same_picture, thumbnail
from lbnet.io.footage.reader import Cut, Reader
from lbnet.io.footage.video import VideoReader
from lbnet.io.notes import note
from lbnet.io.signals.dashcam.clips import DriveSpeeds, Placed

_MAX_OVERLAP_S = 3.0  # some recorders begin each clip with the last second or two of the one before
_REMEMBERED_FRAMES = 20_000  # ten minutes, the longest clip that an event's clip may lie within; 30 MB of thumbnails
_STEP_MARGIN = 3.0  # across a seam the picture may change by this many of its largest recent steps


class _History:
    """The pictures that have been run, to compare the next clip's first picture with."""

    def __init__(self) -> None:
        self.clip: Clip | None = None  # the last that gave a frame
        self.start_s = self.end_s = 0.0  # of that clip
        self._seen: deque[tuple[float, np.ndarray]] = deque(maxlen=_REMEMBERED_FRAMES)

    def add(self, clip: Clip, start_s: float, frame: Frame, step_s: float) -> None:
        self._seen.append((frame.time_s, thumbnail(frame.image)))
        self.clip, self.start_s, self.end_s = clip, start_s, frame.time_s + step_s

    def _between(self, from_s: float, to_s: float) -> list[tuple[float, np.ndarray]]:
        """Newest first."""
        later = itertools.takewhile(lambda seen: seen[0] >= from_s, reversed(self._seen))
        return [seen for seen in later if seen[0] <= to_s]

    def named_start_s(self, clip: Clip) -> float | None:
        """When a clip starts, by the times in the names."""
        if not (clip.started and self.clip and self.clip.started):
            return None
        return self.start_s + (clip.started - self.clip.started).total_seconds()

    def shown_at_s(self, clip: Clip, image: np.ndarray) -> float | None:
        """When we ran the picture that a clip starts with, if we did."""
        first, named_s = thumbnail(image), self.named_start_s(clip)
        if named_s is not None and self.end_s - named_s > NAME_SLACK_S - 1e-3:  # an event's clip, within another
            near = self._between(named_s - NAME_SLACK_S, named_s + NAME_SLACK_S)
            best_match = min(near, key=lambda seen: (difference(first, seen[1]), abs(seen[0] - named_s)), default=None)
            if best_match and is_same_picture(first, best_match[1]):
                return best_match[0]
        last_s = self._seen[-1][0]
        halfway_s = (self.start_s + 2 * last_s - self.end_s) / 2 - 1e-6  # at most half of a clip is repeated
        recent = self._between(max(last_s - _MAX_OVERLAP_S, halfway_s), last_s)
        differences = [difference(first, seen) for _, seen in recent]
        best = int(np.argmin(differences))
        same_picture = differences[best] <= CODEC_LEVELS and differences[best] < differences[0] / 2
        scene_moved = differences[0] > CODEC_LEVELS
        return recent[best][0] if same_picture and scene_moved else None

    def leads_to(self, image: np.ndarray) -> bool:
        last_s = self._seen[-1][0]
        recent = [seen for _, seen in self._between(max(last_s - _MAX_OVERLAP_S, self.start_s), last_s)]
        largest_step = max((difference(a, b) for a, b in itertools.pairwise(recent)), default=0.0)
        return difference(thumbnail(image), recent[0]) <= _STEP_MARGIN * largest_step + CODEC_LEVELS


class ClipsReader(Reader):
    """Time runs on from clip to clip. A faulty clip is reported once the others have been run."""

    def __init__(self, clips: Sequence[Clip], fps: float | None = None, stream: int | None = None) -> None:
        self._clips, self._given_fps, self._stream = clips, fps, stream
        self.paths = [clip.path for clip in clips]
        self.fps = self._first_fps()
        self._history = _History()
        self._placed: list[Placed] = []

    def describe(self) -> str:
        first, last = _name(self._clips[0]), _name(self._clips[-1])
        return first if len(self.paths) == 1 else f"{len(self.paths)} clips as one drive, {first} to {last}"

    def signals(self) -> SignalLog:
        """They grow as the frames are read."""
        return DriveSpeeds(self._placed)

    def _first_fps(self) -> float:
        faults = []
        for path in self.paths:
            try:
                reader = VideoReader(path, self._given_fps, self._stream)
            except InputError as error:
                faults.append(error)
            else:
                reader.close()
                return reader.fps
        raise faults[0]

    def __iter__(self) -> Iterator[Frame]:
        faults = []
        for clip in self._clips:
            try:
                yield from self._read(clip)
            except InputError as error:
                faults.append(error)
        raise_first(faults, len(self._clips), "clips are faulty")

    def _read(self, clip: Clip) -> Iterator[Frame]:
        reader = VideoReader(clip.path, self._given_fps, self._stream)
        reader.name, step_s = _name(clip), 1 / reader.fps
        frames = iter(reader)
        first = next(frames)
        start_s, follows = self._seam(clip, first.image)
        self._placed.append((start_s, [clip.path, *clip.others]))
        new_from_s = self._history.end_s - step_s / 2
        for frame in itertools.chain([first], frames):
            if start_s + frame.time_s >= new_from_s:
                frame = (Cut if frame is first and not follows else Frame)(
                    frame.image, start_s + frame.time_s, frame.file
                )
                self._history.add(clip, start_s, frame, step_s)
                yield frame
        if self._history.clip is not clip:
            note(f"Passed over {reader.name}, whose frames are all in the clips before it.")

    def _seam(self, clip: Clip, image: np.ndarray) -> tuple[float, bool]:
        """When the clip starts, and whether it follows from the last."""
        if (history := self._history).clip is None:
            return 0.0, True
        if (shown_s := history.shown_at_s(clip, image)) is not None:
            note("Some clips begin within the one before; the repeated frames are run once.")
            return shown_s, True
        named_s, name = history.named_start_s(clip), _name(clip)
        pause_s = named_s - history.end_s if named_s is not None and named_s - history.end_s > NAME_SLACK_S else 0.0
        if history.leads_to(image):
            if pause_s:
                note(f"{name} is named {pause_s:.0f} s late, but its picture follows on, so no pause is counted.")
            return history.end_s, True
        reason = f"starts after a pause of {pause_s:.0f} s" if pause_s else "does not follow from the clip before"
        note(f"{name} {reason}, so the tracks start afresh there.")
        return history.end_s + pause_s, False


def _name(clip: Clip) -> str:
    return clip.name or clip.path.name
