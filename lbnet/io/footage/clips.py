"""Reads the clips that a recorder cut one drive into, as one video."""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.imaging import shrink, to_grey
from lbnet.core.signals import SignalLog
from lbnet.io.faults import raise_first
from lbnet.io.footage.card import Clip
from lbnet.io.footage.reader import Cut, Reader
from lbnet.io.footage.video import VideoReader
from lbnet.io.notes import note
from lbnet.io.signals.dashcam.clips import DriveSpeeds, Placed

_NAME_SLACK_S = 2.0  # names give whole seconds, and a card's file system only even ones
_MAX_OVERLAP_S = 3.0  # some recorders begin each clip with the last second or two of the one before
_THUMBNAIL_PX = (48, 27)
_CODEC_LEVELS = 1.5  # how far two encodings of one picture differ, in a thumbnail's mean grey levels
_STEP_MARGIN = 3.0  # across a seam the picture may change by this many of its largest recent steps


def _thumbnail(image: np.ndarray) -> np.ndarray:
    return to_grey(shrink(image, *_THUMBNAIL_PX))


def _difference(a: np.ndarray, b: np.ndarray) -> float:
    return float(cv2.absdiff(a, b).mean())


class _Tail:
    """The last seconds of a clip, to compare the next clip's first picture with."""

    def __init__(self, clip: Clip, start_s: float, fps: float) -> None:
        self.clip, self.start_s, self.end_s = clip, start_s, start_s
        self._step_s, self._count = 1 / fps, 0
        self._thumbnails: deque[np.ndarray] = deque(maxlen=round(_MAX_OVERLAP_S * fps) + 1)

    def add(self, image: np.ndarray, time_s: float) -> None:
        self._thumbnails.append(_thumbnail(image))
        self.end_s, self._count = time_s + self._step_s, self._count + 1

    def repeated_frames(self, image: np.ndarray) -> int:
        """How many of our frames a clip that starts with this picture shows again."""
        first = _thumbnail(image)
        newest_first = itertools.islice(reversed(self._thumbnails), self._count // 2 + 1)
        differences = [_difference(first, thumbnail) for thumbnail in newest_first]
        best = int(np.argmin(differences))
        same_picture = differences[best] <= _CODEC_LEVELS and differences[best] < differences[0] / 2
        scene_moved = differences[0] > _CODEC_LEVELS
        return best + 1 if same_picture and scene_moved else 0

    def leads_to(self, image: np.ndarray) -> bool:
        largest_step = max((_difference(a, b) for a, b in itertools.pairwise(self._thumbnails)), default=0.0)
        return _difference(_thumbnail(image), self._thumbnails[-1]) <= _STEP_MARGIN * largest_step + _CODEC_LEVELS

    def pause_before_s(self, clip: Clip) -> float:
        """By the times in the names."""
        if not (clip.started and self.clip.started):
            return 0.0
        pause_s = (clip.started - self.clip.started).total_seconds() - (self.end_s - self.start_s)
        return pause_s if pause_s > _NAME_SLACK_S else 0.0


class ClipsReader(Reader):
    """Time runs on from clip to clip. A faulty clip is reported once the others have been run."""

    def __init__(self, clips: Sequence[Clip], fps: float | None = None, stream: int | None = None) -> None:
        self._clips, self._given_fps, self._stream = clips, fps, stream
        self.paths = [clip.path for clip in clips]
        self.fps = self._first_fps()
        self._tail: _Tail | None = None
        self._placed: list[Placed] = []

    def describe(self) -> str:
        first, last = self.paths[0].name, self.paths[-1].name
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
        frames = iter(reader)
        first = next(frames)
        start_s, repeated, follows = self._seam(clip, first.image, reader.fps)
        self._placed.append((start_s, [clip.path]))
        tail = _Tail(clip, start_s, reader.fps)
        for frame in itertools.islice(itertools.chain([first], frames), repeated, None):
            tail.add(frame.image, start_s + frame.time_s)
            self._tail = tail
            kind = Cut if frame is first and not follows else Frame
            yield kind(frame.image, start_s + frame.time_s, frame.file)

    def _seam(self, clip: Clip, image: np.ndarray, fps: float) -> tuple[float, int, bool]:
        """When the clip starts, how many of its frames were seen already, and whether it follows from the last."""
        if (tail := self._tail) is None:
            return 0.0, 0, True
        if repeated := tail.repeated_frames(image):
            note("Clips begin with the end of the one before; the repeated frames are run once.")
            return tail.end_s - repeated / fps, repeated, True
        pause_s, name = tail.pause_before_s(clip), clip.path.name
        if tail.leads_to(image):
            if pause_s:
                note(f"{name} is named {pause_s:.0f} s late, but its picture follows on, so no pause is counted.")
            return tail.end_s, 0, True
        reason = f"starts after a pause of {pause_s:.0f} s" if pause_s else "does not follow from the clip before"
        note(f"{name} {reason}, so the tracks start afresh there.")
        return tail.end_s + pause_s, 0, False
