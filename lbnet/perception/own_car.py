"""Finds our own bonnet, dashboard, parked wipers and mount: they are the edges that stay put while the road goes by."""

import math
from collections import deque

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lbnet.core.camera import Camera
from lbnet.core.flow import Flow
from lbnet.core.imaging import shrink

_WIDTH_CELLS = 128
_STEP_S = 0.25
_MEMORY_S = 20.0  # of driving; at a standstill everything stays put, so nothing is learnt
_LEAST_MOVING_S = 2.0
_COMPARED_FRAMES = 4
_STRIPS = 16
_MOVED_SHARE = 0.15  # of an upright strip's edges
_MOVING_STRIPS = 0.8  # of the strips
_STANDING_STRIPS = 0.35
_MOUNT_CLOSING = np.ones((9, 9), np.uint8)
_FAINTEST_EDGE = 0.04  # as a share of the brightness around it
_STEADY_SHARE = 0.6  # of an edge's energy that its mean must hold
_DARK_LEVEL = 12.0
_SKYLINE_RAD = 0.1  # this near the horizon the scenery stays put too, and so does a car that we follow
# The bonnet's outline must show in this share of the columns, over this share of the width, as no vehicle ahead does.
_BONNET_COLUMNS = 0.7
_BONNET_SPAN = 0.5
_MOUNT_EDGE = 0.1  # clouds stay put too, but are softer


class OwnCarFinder:
    """`mask` is None until something is found, and then (rows, columns) booleans over the whole frame."""

    def __init__(self) -> None:
        self.mask: np.ndarray | None = None
        self.standing = False
        self._looked_s, self._moving_s, self._drawn_s = -math.inf, 0.0, 0.0
        self._recent: deque[np.ndarray] = deque(maxlen=_COMPARED_FRAMES)
        self._mean: np.ndarray | float = 0.0
        self._energy: np.ndarray | float = 0.0

    def update(self, flow: Flow, time_s: float, camera: Camera) -> None:
        """It reads the flow's picture and not its corners, which on an open road are nearly all far off and still."""
        if time_s - self._looked_s < _STEP_S:
            return
        self._looked_s, edges = time_s, _edges(flow.now)
        self._recent.append(edges)
        moving_share = _moving_share(self._recent[0], edges)
        self.standing = len(self._recent) > 1 and moving_share < _STANDING_STRIPS
        if moving_share < _MOVING_STRIPS:
            return
        self._moving_s += _STEP_S
        weight = _STEP_S / min(self._moving_s, _MEMORY_S)
        self._mean = mean = self._mean + weight * (edges - self._mean)
        self._energy = energy = self._energy + weight * (_squared(edges) - self._energy)
        if self._moving_s - self._drawn_s >= _LEAST_MOVING_S:
            self._drawn_s, self.mask = self._moving_s, _own_car(mean, energy, camera)


def _own_car(mean: np.ndarray, energy: np.ndarray, camera: Camera) -> np.ndarray | None:
    rows, columns = energy.shape
    cell_px, horizon = camera.width_px / columns, camera.horizon
    down, across = (np.mgrid[:rows, :columns] + 0.5) * cell_px - np.array([horizon.y, horizon.x])[:, None, None]
    # Lane lines and rails stay put as well, but they run towards the vanishing point.
    outward = (mean[0] * across + mean[1] * down) ** 2 / (across**2 + down**2 + 1)
    held = _squared(mean)
    steady = (held > _STEADY_SHARE * energy) & (outward > np.maximum(_FAINTEST_EDGE**2, 0.1 * held))
    margin_px = _SKYLINE_RAD * camera.fy_px + horizon.sigma_px
    below = steady & (down > margin_px)
    tops = np.where(below.any(axis=0), below.argmax(axis=0), rows)
    reach = round(_BONNET_SPAN * columns / 2)
    nearby_tops = sliding_window_view(np.pad(tops, reach, "reflect"), 2 * reach + 1)
    outline = np.sort(nearby_tops, axis=1)[:, round(_BONNET_COLUMNS * 2 * reach)]
    bonnet = np.arange(rows)[:, None] >= outline
    above = steady & (down < -margin_px) & (held > _MOUNT_EDGE**2)
    patches = cv2.morphologyEx(above.view(np.uint8), cv2.MORPH_CLOSE, _MOUNT_CLOSING)
    labels = cv2.connectedComponents(patches)[1]
    mask = bonnet | np.isin(labels, labels[:2][labels[:2] > 0])  # a mount hangs from the top
    return mask if mask.any() else None


def _squared(edges: np.ndarray) -> np.ndarray:
    return edges[0] ** 2 + edges[1] ** 2


def _moving_share(before: np.ndarray, now: np.ndarray) -> float:
    """Of the frame's upright strips. Driving moves edges in all of them, and traffic that passes us in some."""
    energy = _squared(before) + _squared(now)
    edged = energy > _FAINTEST_EDGE**2
    moved = edged & (_squared(now - before) > energy / 2)
    moved_cells, edged_cells = (cells.reshape(len(cells), _STRIPS, -1).sum(axis=(0, 2)) for cells in (moved, edged))
    return float(np.mean(moved_cells >= _MOVED_SHARE * edged_cells)) if moved.any() else 0.0


def _edges(picture: np.ndarray) -> np.ndarray:
    """(2, rows, columns) gradients across and down, as shares of the brightness, so that shade does not move them."""
    grey = shrink(picture, _WIDTH_CELLS).astype(np.float32)
    brightness = 8 * (cv2.blur(grey, (5, 5)) + _DARK_LEVEL)  # Sobel's kernel gains 8
    return np.stack([cv2.Sobel(grey, -1, *order) / brightness for order in ((1, 0), (0, 1))])
