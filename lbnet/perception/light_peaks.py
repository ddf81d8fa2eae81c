"""Finds bright peaks of every size, cheaply and generously. The network decides what they are."""

from dataclasses import dataclass

import cv2
import numpy as np

from lbnet.core.camera import Horizon
from lbnet.core.imaging import lamp_level, to_grey

MAX_WORKING_WIDTH_PX = 1280  # wider frames are halved; a far lamp still covers pixels there
LEVELS = 5
MIN_CONTRAST = (10, 16, 30, 45, 60)  # grey levels, by pyramid level: a wide light is only of interest when bright
_RIPPLE_SHARE = 0.2
_PEAKS_PER_LEVEL = (160, 60, 30, 12, 6)
_SMOOTHING = np.array([1, 6, 1], np.float32)
_WINDOW = np.ones((7, 7), np.uint8)
_RIM = np.pad(np.zeros((3, 3), bool), 1, constant_values=True)
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class Pyramid:
    """A frame at its working size and at successive halves of it. Pixel i of a level is pixel 2i of the one before."""

    def __init__(self, image: np.ndarray) -> None:
        self.source_width_px = image.shape[1]
        self.step_px = 1  # source pixels per working pixel
        while image.shape[1] > MAX_WORKING_WIDTH_PX:
            image = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            self.step_px *= 2
        self.levels = [image]
        for _ in range(LEVELS - 1):
            self.levels.append(cv2.pyrDown(self.levels[-1]))

    def to_source(self, points: np.ndarray) -> np.ndarray:
        return (points + 0.5) * self.step_px - 0.5

    def to_working(self, points: np.ndarray) -> np.ndarray:
        return (points + 0.5) / self.step_px - 0.5


@dataclass(frozen=True)
class Candidates:
    points: np.ndarray  # (N, 2) in source pixels
    levels: np.ndarray  # (N,) the pyramid level at which each is a few pixels wide
    peaks: np.ndarray  # (N,) grey level
    radii_px: np.ndarray  # (N,) in source pixels


def find_candidates(pyramid: Pyramid, horizon: Horizon, limit: int) -> Candidates:
    """At most `limit` peaks. When there are more, strong ones near the horizon come first."""
    height, width = pyramid.levels[0].shape[:2]
    horizon_y = float(pyramid.to_working(np.array(horizon.y)))
    band_px = 0.04 * width + 1.5 * horizon.sigma_px / pyramid.step_px
    found = np.zeros((0, 5))
    for level, image in enumerate(pyramid.levels):
        # Around big lamps red and green both saturate, and only the blue in luma still shows the cores.
        points, peaks, contrast = _peaks(lamp_level(image) if level < 2 else to_grey(image), MIN_CONTRAST[level])
        if not len(points):
            continue
        points *= 2**level
        rank = contrast * (1 + 0.2 * level) * (0.3 + 1 / (1 + ((points[:, 1] - horizon_y) / band_px) ** 2))
        rows = np.column_stack([points, np.full(len(rank), level), peaks, rank])
        found = _merge(
            found, rows[np.argsort(-rank, kind="stable")[: max(_PEAKS_PER_LEVEL[level] * limit // 80, 6)]], level
        )
    found = found[found[:, 4] >= MIN_CONTRAST[0]]  # faint and far from the horizon: grass and markings
    found = found[np.argsort(-found[:, 4], kind="stable")[:limit]]
    levels = found[:, 2].astype(int)
    points = pyramid.to_source(found[:, :2].clip(0, (width - 1, height - 1)))
    return Candidates(points, levels, found[:, 3], 2.0 * 2**levels * pyramid.step_px)


def _peaks(value: np.ndarray, min_contrast: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Local maxima that stand out of their 7x7 window: (N, 2) sub-pixel points, (N,) levels and (N,) contrasts."""
    # Sixteen bits keep the fractions that find the middle of a small saturated patch.
    smooth = cv2.sepFilter2D(value, cv2.CV_16S, _SMOOTHING, _SMOOTHING)
    contrast = cv2.subtract(smooth, cv2.morphologyEx(smooth, cv2.MORPH_OPEN, _WINDOW))
    is_peak = (contrast >= min_contrast * 64) & (smooth >= cv2.dilate(smooth, _NEIGHBOURS))
    y, x = np.divmod(np.flatnonzero(is_peak), value.shape[1])
    # Ripples in a sunset or in glare grow with the brightness around them.
    clear = contrast[y, x] * (1 + _RIPPLE_SHARE) >= _RIPPLE_SHARE * smooth[y, x] + 0.8 * 64 * MIN_CONTRAST[0]
    x, y = x[clear], y[clear]
    if not len(x):
        return np.zeros((0, 2)), x, x
    if len(x) > 2000:  # foliage at dusk, or noise
        strongest = np.argpartition(-contrast[y, x], 2000)[:2000]
        x, y = x[strongest], y[strongest]
    reach = np.arange(-2, 3)
    rows, columns = (y[:, None] + reach).clip(0, value.shape[0] - 1), (x[:, None] + reach).clip(0, value.shape[1] - 1)
    top, rise = smooth[y, x].astype(np.float32), contrast[y, x].astype(np.float32)
    window = smooth[rows[:, :, None], columns[:, None]]
    # A lamp falls away on some side of every line through it; a road marking does not.
    drop = top - np.minimum(window, window[:, ::-1, ::-1])[:, _RIM].max(axis=1, initial=0)
    lamps = drop > 0.17 * rise
    x, y, top, rise, window = x[lamps], y[lamps], top[lamps], rise[lamps], window[lamps]
    mass = np.maximum(window - (top - 0.3 * rise)[:, None, None], 0)
    shift = np.stack([mass.sum(axis=1) @ reach, mass.sum(axis=2) @ reach], axis=1) / mass.sum(axis=(1, 2))[:, None]
    return np.column_stack([x, y]) + shift, value[y, x], rise / 64


def _merge(finer: np.ndarray, rows: np.ndarray, level: int) -> np.ndarray:
    """Add a level's rows (x, y, level, peak, rank), best first, leaving out lights that we already have."""
    reach = (2.2 * 2**level) ** 2
    twins = _squared_distances(rows, rows) < reach
    rows = rows[~np.tril(twins, -1).any(axis=1)]
    if not len(finer):
        return rows
    close = _squared_distances(rows, finer) < reach * 1.5
    # A fine peak far weaker than the coarse one is only a ripple on a big lamp.
    rivals = close & (finer[:, 4] > 0.5 * rows[:, 4:])
    # One lamp, or a pair, is centred on the coarse peak. A sign beside a glaring lamp is not, and must not hide it.
    centres = rivals @ finer[:, :2] / np.maximum(rivals.sum(axis=1, keepdims=True), 1)
    explained = rivals.any(axis=1) & ((((centres - rows[:, :2]) ** 2).sum(axis=1) < reach / 4) | (rows[:, 3] < 235))
    ripples = (close[~explained] & (finer[:, 3] > 0.9 * rows[~explained, 3:4])).any(axis=0)
    return np.vstack([finer[~ripples], rows[~explained]])


def _squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:2] - b[:, 1]) ** 2
