"""Turns the lamp planes into lights."""

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.evidence import VEHICLE, LightDetections
from lbnet.core.imaging import patches
from lbnet.models import road_layout as layout
from lbnet.perception.crops import Crop

SPOT_FLOOR = -1.5
CELLS_PER_LIGHT = 2  # that are left once those which point out of themselves have gone
OWN_CELL_STRIDES = 0.7  # training gives each light to the cells this near it
SAME_LIGHT_STRIDES = 0.6  # the cells around one light point this close to each other
_PEAK_WINDOW_PX = 4


def decode_lamps(
    planes: np.ndarray,
    stride_px: int,
    crop: Crop,
    image: np.ndarray,
    limit: int,
    floor: float = SPOT_FLOOR,
    outside: np.ndarray | None = None,
) -> LightDetections:
    """One picture's (planes, h, w) to at most `limit` lights in source pixels. Likely vehicles come first.

    `outside` is (N, 4) boxes of the frame whose lights are not wanted.
    """
    flat = planes.reshape(len(planes), -1)
    cells = np.flatnonzero(flat[layout.SPOT] > floor)
    if not len(cells):
        return LightDetections.none()
    rows = flat[:, cells].T
    places = np.column_stack(np.divmod(cells, planes.shape[2])[::-1]) + 0.5 + rows[:, layout.OFFSET]
    points = places * (stride_px * crop.zoom) + np.subtract(crop.corner, 0.5)
    wanted = (np.abs(rows[:, layout.OFFSET]) < OWN_CELL_STRIDES) & (places * stride_px < crop.size)
    wanted = wanted[:, 0] & wanted[:, 1] & (True if outside is None else ~box.contains(outside, points).any(axis=1))
    kept = _likeliest_vehicles(rows, np.flatnonzero(wanted), CELLS_PER_LIGHT * limit)
    kept = kept[np.argsort(-rows[kept, layout.SPOT], kind="stable")]
    (x, y), radii = places[kept].T.astype(np.float32), np.exp(np.minimum(rows[:, layout.LOG_RADIUS], 3))
    close = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 < np.maximum(radii[kept], SAME_LIGHT_STRIDES) ** 2
    first_of_its_light = close.argmax(axis=1) == np.arange(len(kept)) if len(kept) else np.zeros(0, bool)
    kept = _likeliest_vehicles(rows, kept[first_of_its_light], limit)
    points = np.minimum(np.maximum(points[kept], 0), (image.shape[1] - 1, image.shape[0] - 1))
    peaks = patches(image, points, _PEAK_WINDOW_PX).max(axis=(1, 2, 3), initial=0).astype(float)
    radii_px = radii[kept] * float(stride_px * crop.zoom[0])
    return LightDetections(points, radii_px.astype(float), peaks, rows[kept, layout.KIND].astype(float))


def _likeliest_vehicles(rows: np.ndarray, among: np.ndarray, count: int) -> np.ndarray:
    return among[np.argsort(-rows[among, layout.KIND.start + VEHICLE], kind="stable")[:count]]
