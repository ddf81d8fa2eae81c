"""The clues that a box holds a vehicle, and their fusion by Dempster's rule."""

from typing import NamedTuple

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.core.imaging import shrink
from lbnet.tracking.kalman import Tracker

_PATCH_PX = (48, 40)  # every candidate is judged at one size, so one threshold serves all distances
_LEVEL_TOLERANCE_RAD = np.radians(8)
# The paper's Table I, for the detector, the corners and the level lines, when each meets its threshold.
FULL_MASSES = np.array([[0.75, 0.15, 0.10], [0.55, 0.25, 0.20], [0.65, 0.20, 0.15]])
_AVERAGING_S = 0.3
_CONFIDENT_VOTES = 8.0


def _patch(grey: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, float]:
    """The box's lower part, stretched to the full range, and the share of that range which it had."""
    left, top = np.clip(box[:2], 0, np.array(grey.shape[::-1]) - 2).astype(int)
    part = shrink(grey[top : max(int(box[3]) + 1, top + 2), left : max(int(box[2]) + 1, left + 2)], *_PATCH_PX)
    return cv2.normalize(part, None, 0, 255, cv2.NORM_MINMAX)[_PATCH_PX[1] // 4 :], float(np.ptp(part)) / 255


def count_clues(grey: np.ndarray, box: np.ndarray, corner_strength: float = 0.0) -> tuple[int, int]:
    """Shi-Tomasi corners, and level lines by the probabilistic Hough transform.

    `corner_strength` is the least eigenvalue, before stretching. Without it, faint leaves have more corners than a car.
    """
    patch, contrast = _patch(grey, box)
    corners, strengths = cv2.goodFeaturesToTrackWithQuality(patch, 30, 0.08, 3, None)
    strong = 0 if corners is None else int((strengths * contrast**2 >= corner_strength).sum())
    lines = cv2.HoughLinesP(cv2.Canny(patch, 60, 160), 1, np.pi / 90, 12, None, _PATCH_PX[0] // 3, 3)
    x1, y1, x2, y2 = np.reshape([] if lines is None else lines, (-1, 4)).T
    return strong, int((np.abs(y2 - y1) <= np.tan(_LEVEL_TOLERANCE_RAD) * np.abs(x2 - x1)).sum())


def masses(shares: np.ndarray) -> np.ndarray:
    """(N, 3) counts as shares of their thresholds, to (N, 3, 3). What a source lacks counts against; unknown stays."""
    lacking = FULL_MASSES[:, 0] * (1 - shares.clip(0, 1))
    return FULL_MASSES + lacking[..., None] * (-1, 1, 0)


def combine(sources: np.ndarray) -> np.ndarray:
    """Dempster's rule: (..., S, 3) to (..., 3)."""
    unknown = sources[..., 2].prod(axis=-1, keepdims=True)
    agreed = np.concatenate([(sources[..., :2] + sources[..., 2:]).prod(axis=-2) - unknown, unknown], axis=-1)
    return agreed / agreed.sum(axis=-1, keepdims=True)


def belief(sources: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """(N, 3, 3) masses to the (N,) belief in a vehicle. It saturates, so the windows that agree break its ties."""
    return combine(sources)[:, 0] * (0.8 + 0.2 * votes / (votes + _CONFIDENT_VOTES))


class Clues(NamedTuple):
    """The count at which each source has its full mass, and at which it has none.

    Counts are (N, 4): windows that agree, corners, level lines, and pairs of tail lights.
    """

    neighbours: float = _CONFIDENT_VOTES
    corners: float = 10.0
    lines: float = 2.0
    corners_none: float = 0.0
    lines_none: float = 0.0
    pair_neighbours: float = 4.0  # a pair of tail lights is worth this many windows,
    pair_gain: float = 0.0  # and this share of those that agree with it: it confirms far better than it finds
    corner_strength: float = 0.0  # see `count_clues`

    def votes(self, counts: np.ndarray) -> np.ndarray:
        return counts[:, 0] + (self.pair_neighbours + self.pair_gain * counts[:, 0]) * counts[:, 3]

    def masses(self, counts: np.ndarray) -> np.ndarray:
        none, full = np.array([(0, self.corners_none, self.lines_none), (self.neighbours, self.corners, self.lines)])
        return masses((np.column_stack([self.votes(counts), counts[:, 1:3]]) - none) / np.maximum(full - none, 0.5))

    @staticmethod
    def alone(neighbours: np.ndarray) -> np.ndarray:
        """The score of a cascade with no fusion."""
        return neighbours / (neighbours + _CONFIDENT_VOTES / 2)


class MassAverage:
    """A weighted mean of each candidate's masses over the last frames, so one blurred frame does not decide."""

    def __init__(self) -> None:
        self._tracker = Tracker(3, _AVERAGING_S, memory=np.dtype([("total", float, (3, 3)), ("weight", float)]))

    def update(self, time_s: float, boxes: np.ndarray, current: np.ndarray) -> np.ndarray:
        width = np.maximum(box.sizes(boxes)[:, :1], 1)
        unit = np.hstack([width, width, np.ones_like(width)])
        rows = self._tracker.update(time_s, np.hstack([box.centres(boxes), np.log(width)]), 0.1 * unit, unit, unit)
        memory, kept = self._tracker.memory, np.exp(-self._tracker.step_s / _AVERAGING_S)
        memory["total"] *= kept
        memory["weight"] *= kept
        memory["total"][rows] += current
        memory["weight"][rows] += 1
        return memory["total"][rows] / memory["weight"][rows, None, None]
