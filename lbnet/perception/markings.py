"""Finds paint: bright ridges by steerable filters.

This is `lbnet.ops.steerable` in OpenCV, for boards without torch.
"""

import cv2
import numpy as np

from lbnet.core.imaging import lamp_level, shrink
from lbnet.core.markings import Markings

WORKING_WIDTH_PX = 384
SIGMA_PX = 1.5
RADIUS_PX = 4
_MIN_STRENGTH = 1.6  # grey levels
_MIN_CONTRAST = 0.035  # of the local brightness
_MAX_POINTS = 500
_OFFSETS = np.arange(-RADIUS_PX, RADIUS_PX + 1, dtype=np.float32) / SIGMA_PX
_SMOOTH = np.exp(-(_OFFSETS**2) / 2) / np.exp(-(_OFFSETS**2) / 2).sum()
_FIRST = _OFFSETS * _SMOOTH
_SECOND = (_OFFSETS**2 - _OFFSETS**2 @ _SMOOTH) * _SMOOTH


def steerable_basis(grey: np.ndarray) -> list[np.ndarray]:
    """Lxx, Lxy and Lyy of an (H, W) image, each times sigma squared."""
    pairs = ((_SECOND, _SMOOTH), (_FIRST, _FIRST), (_SMOOTH, _SECOND))
    return [cv2.sepFilter2D(grey, cv2.CV_32F, across, down, borderType=cv2.BORDER_REPLICATE) for across, down in pairs]


def find_markings(image: np.ndarray, top_px: float) -> Markings:
    """Crops at the rows from `top_px` down."""
    height, width = image.shape[:2]
    top = int(np.clip(top_px, 0, height * 0.8))
    grey = lamp_level(shrink(image[top:], WORKING_WIDTH_PX, max(round((height - top) * WORKING_WIDTH_PX / width), 8)))
    xx, xy, yy = steerable_basis(grey)
    half_difference = (xx - yy) / 2
    anisotropy = cv2.magnitude(half_difference, xy)
    strength = anisotropy - (xx + yy) / 2
    middle = strength[:, 1:-1]
    y, x = np.divmod(
        np.flatnonzero((middle > _MIN_STRENGTH) & (middle >= strength[:, :-2]) & (middle > strength[:, 2:])),
        middle.shape[1],
    )
    x += 1
    peak, direction = strength[y, x], -0.5 * np.arctan2(-xy[y, x], -half_difference[y, x])
    # Paint is brighter than the road on both sides; a kerb or a shadow's edge is so on one side only.
    dx, dy = np.rint(4 * np.cos(direction)).astype(int), np.rint(-4 * np.sin(direction)).astype(int)
    level = grey[y, x].astype(np.float32)
    sides = [grey[(y + s * dy).clip(0, len(grey) - 1), (x + s * dx).clip(0, WORKING_WIDTH_PX - 1)] for s in (-1, 1)]
    rise, fall = level - np.maximum(*sides), level - np.minimum(*sides)
    contrast = peak / (level + 15)
    paint = (
        (rise > 0.35 * fall)
        & (contrast > _MIN_CONTRAST)
        & (np.abs(direction) < 1.42)
        & (anisotropy[y, x] > 0.25 * peak)
    )
    chosen = np.flatnonzero(paint)
    chosen = chosen[np.argsort(-contrast[chosen], kind="stable")[:_MAX_POINTS]]
    x, y = x[chosen], y[chosen]
    before, here, after = (strength[y, x + step] for step in (-1, 0, 1))
    row_height = (height - top) / len(grey)
    points = np.column_stack(
        [
            (x + 0.5 + (after - before) / (2 * (2 * here - before - after))) / WORKING_WIDTH_PX - 0.5 / width,
            (top + (y + 0.5) * row_height - 0.5) / width,
            direction[chosen],
            np.minimum(contrast[chosen] / 0.12, 1),
        ]
    )
    return Markings(points, _strokes(points, x, y, grey.shape))


def _strokes(points: np.ndarray, x: np.ndarray, y: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A run of points gives a far better direction than the filter does at one of them."""
    mask = np.zeros(shape, np.uint8)
    mask[y, x] = 1
    count, labels = cv2.connectedComponents(cv2.dilate(mask, np.ones((1, 5), np.uint8)), ltype=cv2.CV_16U)
    run, (px, py, direction, weight) = labels[y, x], points.T
    size = np.bincount(run, minlength=count)
    long = size >= 4
    mean_x, mean_y, xx, xy, yy, filtered, weights = (
        np.bincount(run, values, count)[long] / size[long]
        for values in (px, py, px * px, px * py, py * py, direction, weight)
    )
    xx, xy, yy = xx - mean_x**2, xy - mean_x * mean_y, yy - mean_y**2
    fitted = 0.5 * np.arctan2(2 * xy, yy - xx)
    length = np.sqrt(12 * (xx + yy))
    strokes = np.column_stack([mean_x, mean_y, fitted, length * weights])
    return strokes[np.abs(fitted - filtered) < 0.2]
