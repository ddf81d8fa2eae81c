"""The one pass of optical flow, which serves our own motion, the vanishing point and the outline of our own car."""

import math

import cv2
import numpy as np

from lbnet.core.flow import Flow
from lbnet.core.imaging import shrink, to_grey

_STEP_S = 0.09
_LONGEST_STEP_S = 0.5
_PICTURE_PX = 640  # wide enough to show the grain of the road
_CORNER_PICTURE_PX = 320
_CELL_PX = 16  # each cell gives its best corner, so that far and near scenery both have a say
_WINDOW_PX = (9, 9)
_PYRAMID_LEVELS = 3
_FAINTEST_CORNER = 2e-5  # the smaller eigenvalue of the gradients, in OpenCV's unit
_LARGEST_MISS_PX = 1.0
_LEAST_KEPT_SHARE = 0.2  # of the corners; with fewer the pictures are unrelated, and those match by chance
_STOPPING = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02)


class FlowMeter:
    def __init__(self) -> None:
        self._before: tuple[np.ndarray, np.ndarray] | None = None
        self._before_s = -math.inf

    def update(self, image: np.ndarray, time_s: float) -> Flow | None:
        """About ten times a second, the flow since the last time."""
        step_s = time_s - self._before_s
        if step_s < _STEP_S:
            return None
        picture = to_grey(shrink(image, min(_PICTURE_PX, image.shape[1])))
        small = shrink(picture, min(_CORNER_PICTURE_PX, picture.shape[1]))
        before, self._before, self._before_s = self._before, (picture, small), time_s
        if before is None or step_s > _LONGEST_STEP_S:
            return None
        corners, zoom = _corners(before[1]), image.shape[1] / small.shape[1]
        moved = _followed(before[1], small, corners)
        # A corner that was matched wrongly does not find its way back.
        kept = np.hypot(*(_followed(small, before[1], moved) - corners).T) < _LARGEST_MISS_PX
        kept &= kept.sum() >= _LEAST_KEPT_SHARE * len(kept)
        corners, moved = corners[kept], moved[kept]
        return Flow(before[0], picture, step_s, (corners + 0.5) * zoom - 0.5, (moved - corners) * zoom)


def _followed(before: np.ndarray, now: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Where (N, 2) points went. One that is lost is put far outside the picture."""
    if not len(points):
        return points
    options = (None, None, _WINDOW_PX, _PYRAMID_LEVELS, _STOPPING)
    moved, found, _ = cv2.calcOpticalFlowPyrLK(before, now, points, points.copy(), *options)
    return np.where(found > 0, moved, np.float32(-1000))


def _corners(picture: np.ndarray) -> np.ndarray:
    """(N, 2) float32, at most one to a cell."""
    (rows, top), (columns, left) = ((side // _CELL_PX, side % _CELL_PX // 2) for side in picture.shape)
    strengths = cv2.cornerMinEigenVal(picture, 5)[top : top + rows * _CELL_PX, left : left + columns * _CELL_PX]
    cells = strengths.reshape(rows, _CELL_PX, columns, _CELL_PX).swapaxes(1, 2).reshape(rows, columns, _CELL_PX**2)
    down, across = np.divmod(cells.argmax(axis=2), _CELL_PX)
    row, column = np.indices((rows, columns)) * _CELL_PX
    points = np.stack([left + column + across, top + row + down], axis=-1)
    return points[cells.max(axis=2) > _FAINTEST_CORNER].astype(np.float32)
