"""Tells a live picture from one that is frozen, or that cycles through a few old frames."""

import cv2
import numpy as np

from lbnet.perception.captions import CAPTION_SHARE

LONGEST_LOOP_FRAMES = 64
_SAMPLE_COLUMNS = 160
_CHANGED_SHARE = 0.01  # a live sensor's noise changes more pixels than this, even at a standstill
_CODEC_LEVELS = 6  # and a codec that repeats a frame changes none by more
_LOOP_DISTANCE_SHARE = 0.4  # of the distance to the frame before; a replayed frame is nearer than this to its original
_LEAST_MOTION_LEVELS = 0.05  # a mean change below this is rounding


def _without_captions(image: np.ndarray) -> np.ndarray:
    """A clock runs on over a frozen picture."""
    rows = int(CAPTION_SHARE * len(image))
    return image[rows : len(image) - rows]


class RepeatFinder:
    def __init__(self) -> None:
        self._sample = np.zeros(0, np.uint8)
        self._history = np.zeros((0, 0), np.int16)  # a row for each earlier thumbnail, the latest first

    def is_new(self, image: np.ndarray, thumbnail: np.ndarray) -> bool:
        """Whether the frame shows anything that earlier ones did not. `thumbnail` is its (h, w) grey mean."""
        middle, step = _without_captions(image), max(image.shape[1] // _SAMPLE_COLUMNS, 1)
        sample = np.ascontiguousarray(middle[::step, ::step] if image.ndim == 2 else middle[::step, ::step, 1])
        before, self._sample = self._sample, sample
        if sample.shape == before.shape and _same(sample, before):
            return False
        return not self._replayed(_without_captions(thumbnail).reshape(1, -1).astype(np.int16))

    def _replayed(self, row: np.ndarray) -> bool:
        """A blinking indicator also brings back an earlier picture, but then the last frame is just as close."""
        history = self._history.reshape(-1, row.size)
        self._history = np.vstack([row, history[: LONGEST_LOOP_FRAMES - 1]])
        if len(history) < 2:
            return False
        distances = np.abs(history - row).sum(axis=1, dtype=np.int32) / row.size
        return bool(distances[0] > _LEAST_MOTION_LEVELS and distances[1:].min() < _LOOP_DISTANCE_SHARE * distances[0])


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    change = cv2.absdiff(a, b)
    return bool(np.count_nonzero(change) < _CHANGED_SHARE * change.size and change.max() <= _CODEC_LEVELS)
