"""Cuts the rear network's inputs out of a frame. Training and the vehicle both use this code."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.imaging import padded
from lbnet.models import rear_layout as layout
from lbnet.models.road_layout import STRIDES_PX
from lbnet.perception.crops import Crop
from lbnet.perception.earlier import FLOW_STEP_S

_FINE_FRAME_WIDTH_PX = 752
_MOST_FINE_ZOOM = 1.25
_FINE_VANISHING_SHARES = (0.15, 0.5)
_COARSE_SKY_SHARE = 0.45
# Each of these scales a plane of `place` to about 1.
_SPREADING_PX = 24.0
_PLACE_PX = (128.0, 32.0)


@lru_cache(maxsize=4)
def rear_crops(camera: Camera, columns: tuple[int, int] | None = None) -> tuple[Crop, Crop]:
    """A fast vehicle must be seen at 80 m and more, so the fine crop keeps full detail beside the vanishing point.

    `columns` are the first and last of the picture, between any black bars.
    """
    (left, right), (fine, coarse) = columns or (0, camera.width_px), [(layout.COLUMNS, rows) for rows in layout.ROWS]
    width_px = right - left
    coarse_shares = (camera.horizon.x - left) / width_px, _COARSE_SKY_SHARE
    return (
        Crop.around(camera, min(_FINE_FRAME_WIDTH_PX / width_px, _MOST_FINE_ZOOM), fine, _FINE_VANISHING_SHARES),
        Crop.around(camera, layout.COLUMNS / width_px, coarse, coarse_shares),
    )


def stacked(image: np.ndarray, crops: Sequence[Crop]) -> np.ndarray:
    """(1, H, W, 3), of one size for every camera."""
    parts = zip(crops, layout.ROWS, strict=True)
    return np.concatenate([padded(crop.cut(image), [1, rows, layout.COLUMNS, 3]) for crop, rows in parts], axis=1)


def vanishing_points(camera: Camera, crops: Sequence[Crop]) -> np.ndarray:
    """(2, 2): its x and y in each crop."""
    return np.array([np.subtract((camera.horizon.x, camera.horizon.y), crop.corner) / crop.zoom for crop in crops])


def place_planes(points: np.ndarray, step_s: float) -> np.ndarray:
    """(PLACE_PLANES, h, w), for `vanishing_points`. A step of zero says that there is no earlier picture."""
    planes = _fixed_planes(tuple(np.rint(points).ravel().tolist())).copy()
    planes[layout.RATE] = FLOW_STEP_S / step_s if step_s else 0.0
    return planes


@lru_cache(maxsize=4)
def _fixed_planes(points: tuple[float, ...]) -> np.ndarray:
    stride_px, parts = STRIDES_PX[0], []
    for fine, rows, (left, top) in zip((1, 0), layout.ROWS, np.reshape(points, (-1, 2)), strict=True):
        x = np.arange(stride_px / 2, layout.COLUMNS, stride_px) - left
        y = np.arange(stride_px / 2, rows, stride_px)[:, None] - top
        nearness = 2 * _SPREADING_PX / (x**2 + y**2 + _SPREADING_PX**2)
        planes = (0.0, x * nearness, y * nearness, np.tanh(x / _PLACE_PX[0]), np.tanh(y / _PLACE_PX[1]), fine)
        parts.append(np.stack(np.broadcast_arrays(*planes), dtype=np.float32))
    return np.concatenate(parts, axis=1)
