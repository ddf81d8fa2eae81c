"""What a clip's header and first pictures show, for when its name leaves doubt."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import av
import cv2
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.imaging import shrink, to_grey
from lbnet.io.faults import reading
from lbnet.io.footage.containers import open_file
from lbnet.io.footage.video import VideoReader
from lbnet.io.notes import muted

CODEC_LEVELS = 1.5  # how far two encodings of one picture differ, in a thumbnail's mean grey levels
_THUMBNAIL_PX = (48, 27)
_COPY_LEVELS = 4.0  # a copy may be scaled and compressed much harder
_COPY_SHARE_OF_CONTRAST = 0.15  # any two black pictures are alike, and that shows nothing
_FLOW_PX = (320, 180)
_FLOW_STEP_S = 0.1
_FLOW_STEPS = 15
_MIN_FLOW_PX = 0.3
_MIN_MOVING_CORNERS = 20
_MIN_AGREEMENT = 0.4  # the share of corners that move outwards, less the share that move inwards


def thumbnail(image: np.ndarray) -> np.ndarray:
    return to_grey(shrink(image, *_THUMBNAIL_PX))


def difference(a: np.ndarray, b: np.ndarray) -> float:
    return float(cv2.absdiff(a, b).mean())


def is_same_picture(a: np.ndarray, b: np.ndarray) -> bool:
    """For thumbnails that are expected to be, as their names give one time."""
    return difference(a, b) < min(_COPY_LEVELS, _COPY_SHARE_OF_CONTRAST * float(a.std()))


class Glimpse:
    """Each thing is looked at once, when it is first asked for. A clip that cannot be read shows nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @cached_property
    def _header(self) -> tuple[int, float, str]:
        with suppress(InputError), reading(self._path, "a video"), open_file(self._path) as container:
            pixels = max(stream.width * stream.height for stream in container.streams.video)
            return pixels, (container.duration or 0) / av.time_base, container.metadata.get("creation_time", "")
        return 0, 0.0, ""

    @property
    def pixels(self) -> int:
        return self._header[0]

    @property
    def duration_s(self) -> float:
        return self._header[1]

    @property
    def created(self) -> str:
        """In ISO 8601, or empty."""
        return self._header[2]

    def _pictures(self, until_s: float) -> Iterator[tuple[float, np.ndarray]]:
        with suppress(InputError), muted():
            for frame in VideoReader(self._path):
                if frame.time_s > until_s:
                    return
                yield frame.time_s, frame.image

    def _thumbnails(self, until_s: float) -> list[np.ndarray]:
        return [thumbnail(image) for _, image in self._pictures(until_s)]

    def shows_start_of(self, other: "Glimpse", within_s: float) -> bool:
        """Whether the other clip's first picture is among ours of the first seconds."""
        pairs = itertools.product(other._thumbnails(0), self._thumbnails(within_s))
        return any(itertools.starmap(is_same_picture, pairs))

    @cached_property
    def expansion(self) -> int:
        """1 if the scene streams outwards, as it does ahead of a moving car; -1 if inwards; 0 if that is unclear."""
        greys: list[np.ndarray] = []
        for time_s, image in self._pictures(_FLOW_STEP_S * _FLOW_STEPS):
            if time_s >= _FLOW_STEP_S * len(greys) - 1e-3:
                greys.append(to_grey(cv2.resize(image, _FLOW_PX, interpolation=cv2.INTER_AREA)))
        return _expansion(greys)


def _expansion(greys: Sequence[np.ndarray]) -> int:
    votes = []
    for before, after in itertools.pairwise(greys):
        if (corners := cv2.goodFeaturesToTrack(before, 200, 0.01, 6)) is None:
            continue
        moved, found, _ = cv2.calcOpticalFlowPyrLK(before, after, corners, None, winSize=(15, 15))
        places, flows = corners[:, 0], (moved - corners)[:, 0]
        moving = (found[:, 0] > 0) & (np.hypot(*flows.T) > _MIN_FLOW_PX)
        if moving.sum() >= _MIN_MOVING_CORNERS:
            # Pairs of corners move apart or together whatever a turn or a bump adds to both.
            offsets, changes = (values[moving, None] - values[moving] for values in (places, flows))
            spread_px = (offsets * changes).sum(-1) / np.maximum(np.hypot(*offsets.T), 1)
            votes.append(np.mean(np.sign(spread_px) * (np.abs(spread_px) > _MIN_FLOW_PX)))
    agreement = float(np.median(votes)) if 2 * len(votes) >= len(greys) > 2 else 0.0
    return int(np.sign(agreement)) if abs(agreement) >= _MIN_AGREEMENT else 0
