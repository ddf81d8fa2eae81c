"""Cuts the road network's inputs out of a frame. Training and the vehicle both use this code."""

import math
from functools import lru_cache

import cv2
import numpy as np

from lbnet.core.camera import Camera, Horizon
from lbnet.core.imaging import lamp_level
from lbnet.models.road_layout import BAND_STRIDE_PX, STRIDES_PX
from lbnet.perception.crops import Crop

BAND_PX = (448, 128)
# Once the horizon is known this well, the band needs fewer rows, and reaches further round a bend for the same cost.
_WIDE_BAND_PX = (576, 96)
_KNOWN_HORIZON_PX = 12.0
_BAND_FRAME_WIDTH_PX = 1280  # wider frames are scaled to this; a far lamp still covers pixels there
# Each of these scales a plane of `band_place` to about 1.
PLACE_SIGMAS = 3.0
PLACE_ROWS_PX = 32.0
PLACE_COLUMNS_PX = 160.0
TYPICAL_SIGMA_PX = 10.0
PICTURE_AREA_PX = 640 * 360  # every camera costs the same, whatever its size and shape
# Around the horizon. In a typical dashcam that is up to a lorry's roof at 12 m, and down to the road at 4 m.
_ABOVE_PER_WIDTH = 0.17
_BELOW_PER_WIDTH = 0.22
_LEAST_ROWS = 128
_MAX_SKY_ROWS = 12  # so few rows are cheaper to drop from the top than to pad to a whole cell


@lru_cache(maxsize=16)
def picture_crop(width_px: int, height_px: int, corner: tuple[int, int] = (0, 0), detail: float = 1.0) -> Crop:
    """A whole picture, which has its `corner` there in the frame, at the network's scale."""
    cell_px = STRIDES_PX[-1]
    columns = cell_px * max(round(detail * math.sqrt(PICTURE_AREA_PX * width_px / height_px) / cell_px), 1)
    rows = max(round(height_px * columns / width_px), 1)
    dropped = rows % cell_px if rows > cell_px and rows % cell_px <= _MAX_SKY_ROWS else 0
    top = round(dropped * height_px / rows)
    return Crop((corner[0], corner[1] + top), (width_px, height_px - top), (columns, rows - dropped))


@lru_cache(maxsize=16)
def road_rows(picture: Crop, horizon: Horizon) -> Crop:
    """The picture less its high sky and the road at our bumper, in whole cells, so that the rest is seen the same."""
    (columns, rows), cell_px, zoom = picture.size, STRIDES_PX[-1], picture.zoom[1]
    middle, sigma = (horizon.y - picture.corner[1]) / zoom, horizon.sigma_px / zoom
    first = max(cell_px * round((middle - _ABOVE_PER_WIDTH * columns - sigma) / cell_px), 0)
    last = min(cell_px * round((middle + _BELOW_PER_WIDTH * columns + sigma) / cell_px), rows)
    if last - first < _LEAST_ROWS:
        return picture
    top, bottom = round(first * zoom), round(last * zoom)
    return Crop((picture.corner[0], picture.corner[1] + top), (picture.span[0], bottom - top), (columns, last - first))


def band_scale(width_px: int, height_px: int) -> float:
    return min(_BAND_FRAME_WIDTH_PX / max(width_px, height_px), 1.0)


@lru_cache(maxsize=4)
def band_crop(
    camera: Camera, size: tuple[int, int] | None = None, horizon: Horizon | None = None, most_rows_px: int | None = None
) -> Crop:
    """The frame around the vanishing point, in all its detail. `most_rows_px` counts rows of the frame."""
    scale, horizon = band_scale(camera.width_px, camera.height_px), horizon or camera.horizon
    columns, rows = size or (_WIDE_BAND_PX if camera.horizon.sigma_px * scale <= _KNOWN_HORIZON_PX else BAND_PX)
    if most_rows_px is not None:
        rows = min(rows, STRIDES_PX[-1] * math.ceil(most_rows_px * scale / STRIDES_PX[-1]))
    return Crop.around(camera, scale, (columns, rows), (0.5, 0.5), horizon)


def band_inputs(
    image: np.ndarray, short: np.ndarray | None, band: Crop, picture: Crop, horizon: Horizon
) -> dict[str, np.ndarray]:
    """The inputs of `FarLampHead` by name, as a batch of one. `horizon` and both crops are in pixels of `image`."""
    colours = band.cut(image)[0]
    pixels = np.zeros((*colours.shape[:2], 4), np.uint8)
    cv2.mixChannels([colours], [pixels], [0, 0, 1, 1, 2, 2])
    if short is not None:
        pixels[..., 3] = lamp_level(band.cut(short)[0])
    return {"band": pixels[None]} | _band_geometry(pixels.shape[:2], band, picture, horizon, short is not None)


@lru_cache(maxsize=4)  # the horizon moves less often than frames come
def _band_geometry(
    shape: tuple[int, int], band: Crop, picture: Crop, horizon: Horizon, has_short: bool
) -> dict[str, np.ndarray]:
    rows, columns = ((np.arange(n // BAND_STRIDE_PX) + 0.5) * BAND_STRIDE_PX for n in shape)
    x, y = columns * band.zoom[0] + band.corner[0], rows * band.zoom[1] + band.corner[1]
    below_px, sigma_px = (y[:, None] - 0.5 - horizon.y) / band.zoom[1], horizon.sigma_px / band.zoom[1] + 1
    place = (
        np.tanh(below_px / sigma_px / PLACE_SIGMAS),
        np.tanh(below_px / PLACE_ROWS_PX),
        np.tanh((x - horizon.x) / band.zoom[0] / PLACE_COLUMNS_PX),
        math.log(sigma_px / TYPICAL_SIGMA_PX) / 2,
        math.log(picture.zoom[0] / band.zoom[0]),
        float(has_short),
    )
    cells = [(size + -size % STRIDES_PX[-1]) // STRIDES_PX[0] for size in picture.size]
    across, down = (
        _interpolation((pixels - picture.corner[axis]) / picture.zoom[axis] / STRIDES_PX[0], cells[axis])
        for axis, pixels in enumerate((x, y))
    )
    return {
        "band_place": np.stack(np.broadcast_arrays(*place), dtype=np.float32)[None],
        "band_rows": down[None, None],
        "band_columns": np.ascontiguousarray(across.T)[None, None],
    }


@lru_cache(maxsize=4)
def idle_band_inputs(picture: Crop) -> dict[str, np.ndarray]:
    """The graph must be given a band, even when nobody wants its lamps. This is the cheapest."""
    size = (STRIDES_PX[-1],) * 2
    return band_inputs(np.zeros(size, np.uint8), None, Crop((0, 0), size, size), picture, Horizon(0, 0, 1))


def _interpolation(places: np.ndarray, cells: int) -> np.ndarray:
    """(N, cells) weights that read a row of cells at N places. NPUs multiply matrices, but cannot sample a grid."""
    gaps = np.abs(np.clip(places - 0.5, 0, cells - 1)[:, None] - np.arange(cells))
    return np.maximum(1 - gaps, 0).astype(np.float32)
