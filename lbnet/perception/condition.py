"""Judges from a thumbnail whether it is day, and whether the camera can be trusted."""

import math

import cv2
import numpy as np

from lbnet.core.frame import FAULT_AFTER_S, CameraFault
from lbnet.core.imaging import shrink, to_grey
from lbnet.perception.bars import BarFinder, Rectangle, inside
from lbnet.perception.repeats import RepeatFinder

FROZEN_AFTER_S = 0.7
_STEP_S = 0.09  # between checks of a picture that has no fault
_THUMBNAIL_PX = (96, 54)
_DAY_LEVEL = (58, 50)  # to enter and to leave daylight
_MIN_DETAIL = 4.0  # grey levels; even an empty dark road shows more in the pool of our head lamps
_BLINDED_SHARE = 0.8


class ConditionMonitor:
    def __init__(self) -> None:
        self.daylight = False
        self.darkness_ev = 0.0  # stops below the level of daylight
        self.fault: CameraFault | None = None
        self.picture: Rectangle = (0, 0, 0, 0)  # the latest frame less its black bars: left, top, right, bottom
        self.repeated = False  # the latest frame showed nothing new
        self._bars = BarFinder()
        self._good_s = -np.inf  # when the picture last had content
        self._moved_s = 0.0
        self._repeats = RepeatFinder()

    def update(self, image: np.ndarray, time_s: float) -> None:
        self.picture = self._bars.update(image, time_s)
        image = inside(image, self.picture)
        thumbnail = to_grey(shrink(_sparse(image), *_THUMBNAIL_PX))
        self.repeated = not self._repeats.is_new(image, thumbnail)
        if not self.repeated:
            self._moved_s = time_s
        if 0 < time_s - min(self._good_s, self._moved_s) < _STEP_S and self.fault is None:
            return
        level = _scene_level(thumbnail)
        self.daylight, self.darkness_ev = level > _DAY_LEVEL[self.daylight], math.log2(_DAY_LEVEL[0] / (level + 1))
        blank = _blank(thumbnail)
        if blank is None:
            self._good_s = time_s
        if time_s - self._good_s >= FAULT_AFTER_S:
            self.fault = blank
        else:
            self.fault = CameraFault.FROZEN if time_s - self._moved_s >= FROZEN_AFTER_S else None


def _sparse(image: np.ndarray) -> np.ndarray:
    """Sixteen samples to each pixel of the thumbnail are enough, and cost the same for any frame."""
    return cv2.resize(image, (4 * _THUMBNAIL_PX[0], 4 * _THUMBNAIL_PX[1]), interpolation=cv2.INTER_NEAREST)


def _scene_level(thumbnail: np.ndarray) -> float:
    """By day both the sky and the ground are bright. Dusk lights only the first, and head lamps only the second."""
    rows = len(thumbnail)
    above, below = np.sort(thumbnail[: rows // 3], axis=None), np.sort(thumbnail[rows // 2 : rows * 5 // 6], axis=None)
    return min(0.55 * float(above[len(above) * 3 // 4]), 1.25 * float(below[len(below) // 2]))


def _blank(thumbnail: np.ndarray) -> CameraFault | None:
    if np.count_nonzero(thumbnail > 245) > _BLINDED_SHARE * thumbnail.size:
        return CameraFault.BLINDED
    # The top and bottom rows often carry a burnt-in time stamp, which goes on when the lens is covered.
    inner = cv2.blur(thumbnail[6:-6].astype(np.float32), (2, 2))
    detail = np.abs(inner - cv2.blur(inner, (9, 9), borderType=cv2.BORDER_REPLICATE))
    if detail.max() >= _MIN_DETAIL + 0.03 * inner.mean():
        return None
    return CameraFault.BLACK if inner.mean() < 20 else CameraFault.COVERED
