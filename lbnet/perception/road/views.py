"""The two views that the road network takes of a frame: all of it coarsely, and a strip along the horizon finely.

Near things are large and far things are at the horizon, so this finds about as much as the whole frame at the strip's
resolution, for less than half the pixels.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import expit

from lbnet.core.camera import Horizon
from lbnet.models import road_layout as layout
from lbnet.perception.bars import Rectangle
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import PICTURE_AREA_PX

# Zooms are against a picture with the area of 640x360.
OVERVIEW_ZOOM = 0.6
STRIP_ZOOM = 1.5
_MAX_STRIP_ZOOM = 1.9  # the network is trained up to here; more detail only makes the strip taller
_STRIP_ROWS = 128
STRIP_BELOW_SHARE = 0.55  # of its rows, since a camera is nearer the height of a roof than of a wheel
_NETWORK_SIGMA_PER_HEIGHT = 0.025  # the error of the network's horizon, as a share of the picture
_REAIM_PER_HEIGHT = 0.012  # the strip stays put through smaller changes, which would only shake the boxes


def _whole_cells(length_px: float) -> int:
    cell_px = layout.STRIDES_PX[-1]
    return cell_px * max(round(length_px / cell_px), 1)


def _scale(picture: Rectangle, zoom: float) -> float:
    left, top, right, bottom = picture
    return zoom * math.sqrt(PICTURE_AREA_PX / ((right - left) * (bottom - top)))


@lru_cache(maxsize=16)
def overview_crop(picture: Rectangle, detail: float = 1.0) -> Crop:
    """It is stretched a little to whole cells, since black padding would look like a cover."""
    (left, top, right, bottom), scale = picture, _scale(picture, OVERVIEW_ZOOM * detail)
    span = right - left, bottom - top
    return Crop((left, top), span, (_whole_cells(span[0] * scale), _whole_cells(span[1] * scale)))


@lru_cache(maxsize=16)
def strip_crop(picture: Rectangle, horizon_y: float, detail: float = 1.0) -> Crop:
    """Its size does not depend on the horizon."""
    (left, top, right, bottom), zoom = picture, min(STRIP_ZOOM * detail, _MAX_STRIP_ZOOM)
    columns = _whole_cells((right - left) * _scale(picture, zoom))
    scale = columns / (right - left)
    rows = min(_whole_cells(_STRIP_ROWS * detail**2 * STRIP_ZOOM / zoom), _whole_cells((bottom - top) * scale))
    height = min(max(round(rows / scale), 1), bottom - top)
    first = min(max(round(horizon_y - (1 - STRIP_BELOW_SHARE) * height), top), bottom - height)
    return Crop((left, first), (right - left, height), (columns, rows))


def network_horizon_y(conditions: np.ndarray, overview: Crop) -> float:
    """The frame's row, from the overview's (CONDITION_PLANES, h, w)."""
    return overview.corner[1] + overview.span[1] * float(expit(-conditions[layout.BELOW_HORIZON]).mean())


class Aim:
    """Where the strip and the band point: between the camera's horizon and the network's, by how sure each is."""

    def __init__(self) -> None:
        self.horizon: Horizon | None = None

    def update(self, camera_horizon: Horizon, network_y: float | None, height_px: int) -> Horizon:
        wanted = camera_horizon
        if network_y is not None:
            gain = 1 / (1 + (_NETWORK_SIGMA_PER_HEIGHT * height_px / camera_horizon.sigma_px) ** 2)
            sigma_px = camera_horizon.sigma_px * math.sqrt(1 - gain)
            wanted = replace(wanted, y=wanted.y + gain * (network_y - wanted.y), sigma_px=sigma_px)
        last, slack_px = self.horizon, _REAIM_PER_HEIGHT * height_px
        if last is None or max(abs(wanted.y - last.y), abs(wanted.x - last.x)) > min(slack_px, wanted.sigma_px / 2):
            last = wanted
        self.horizon = last
        return last
