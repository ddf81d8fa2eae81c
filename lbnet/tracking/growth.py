"""Measures how much a vehicle has grown in the image, by aligning its pixels. Box edges are far too noisy for this."""

import math

import cv2
import numpy as np

from lbnet.core.imaging import lamp_level
from lbnet.tracking.priors import LATELY_S

_GRID_PX = 24
_INNER_SHARE = 0.85  # of the box; its rim is background
_NEW_KEY_GROWTH = 0.08
_MIN_CORRELATION = 0.85  # of a good alignment
_MIN_EIGENVALUE_RATIO = 0.01  # of a patch's gradients; along a single edge, a shift passes for growth
_MAX_STEP = 0.15  # in sizes: of a guess, of each step of the search, and of the growth against the guess
_BLUR_PX = 0.65  # against aliasing, as a cell of the grid spans up to two pixels
_ITERATIONS = 6
_SETTLED_STEP = 5e-4
_AXIS = (np.arange(_GRID_PX, dtype=np.float32) - (_GRID_PX - 1) / 2) / _GRID_PX


class _Patch:
    """The neighbourhood of a box, small and smooth enough to sample without aliasing."""

    def __init__(self, image: np.ndarray, centre: np.ndarray, size: np.ndarray) -> None:
        self._corner = np.clip(centre - size, 0, np.array(image.shape[1::-1]) - 2).astype(int)
        (left, top), (right, bottom) = self._corner, np.maximum(centre + size + 1, self._corner + 2).astype(int)
        part, self._step = lamp_level(image[top:bottom, left:right]), 1
        while size.min() / self._step > 2 * _GRID_PX:
            part, self._step = cv2.pyrDown(part), self._step * 2
        self._part = cv2.GaussianBlur(part.astype(np.float32), (0, 0), _BLUR_PX)

    def sample(self, centre: np.ndarray, size: np.ndarray) -> np.ndarray:
        """(24, 24) with zero mean and unit deviation, so that a change of exposure is no change."""
        (sx, sy), (x, y) = size / _GRID_PX / self._step, (centre - self._corner + size * _AXIS[0]) / self._step
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        grid = cv2.warpAffine(
            self._part, np.array([[sx, 0, x], [0, sy, y]]), (_GRID_PX, _GRID_PX), None, flags, cv2.BORDER_REPLICATE
        )
        mean, deviation = cv2.meanStdDev(grid)
        return (grid - mean.item()) / (deviation.item() + 0.5)


class GrowthMeter:
    """Aligns each frame to a recent key frame, so that errors do not add up from frame to frame."""

    def __init__(self) -> None:
        self._key: np.ndarray | None = None
        self._scale = self._key_s = 0.0
        self.time_s = -math.inf  # of the last call

    def update(self, image: np.ndarray, time_s: float, box: np.ndarray, expected: float = 0.0) -> float | None:
        """The log of the growth since the last call, or None when the pixels do not line up. `expected` is a guess."""
        middle, size = (box[:2] + box[2:]) / 2, np.maximum(box[2:] - box[:2], 4) * _INNER_SHARE
        patch, growth, expected = _Patch(image, middle, size), None, min(max(expected, -_MAX_STEP), _MAX_STEP)
        if self._key is not None:
            centre, scale = middle, self._scale + expected
            for _ in range(_ITERATIONS):
                grid = patch.sample(centre, self._size * math.exp(scale)).ravel()
                error = grid - self._key
                # Raindrops, wipers and the background at the corners do not move with the vehicle.
                weighted = self._jacobian / (1 + (error / (2 * np.abs(error).mean() + 1e-3)) ** 2)
                step = np.linalg.solve(weighted @ self._jacobian.T + np.eye(3), weighted @ error)
                step = step.clip(-_MAX_STEP, _MAX_STEP)
                centre, scale = centre - step[:2] * self._size * math.exp(scale), scale - float(step[2])
                if np.abs(step).max() < _SETTLED_STEP:
                    break
            aligned = float(grid @ self._key) / grid.size >= _MIN_CORRELATION
            if aligned and abs(scale - self._scale - expected) < _MAX_STEP:
                growth, self._scale = scale - self._scale, scale
        if growth is None or abs(self._scale) > _NEW_KEY_GROWTH or time_s - self._key_s > LATELY_S:
            self._set_key(patch.sample(middle, size), size, time_s)
        self.time_s = time_s
        return growth

    def _set_key(self, grid: np.ndarray, size: np.ndarray, time_s: float) -> None:
        down, across = (gradient * _GRID_PX for gradient in np.gradient(grid))
        self._jacobian = np.stack([across, down, across * _AXIS + down * _AXIS[:, None]]).reshape(3, -1)
        least, most = np.linalg.eigvalsh(self._jacobian[:2] @ self._jacobian[:2].T)
        self._key = grid.ravel() if least > _MIN_EIGENVALUE_RATIO * most else None
        self._size, self._scale, self._key_s = size, 0.0, time_s
