"""Cuts the network's inputs out of the frame, as `lbnet.perception.road.inputs` and `views` do."""

import math
from dataclasses import dataclass

import numpy as np
from onnx import TensorProto

from lbnet.core.camera import Camera
from lbnet.models.road_layout import BAND_STRIDE_PX, STRIDES_PX
from lbnet.perception.crops import Crop
from lbnet.perception.road import inputs, views
from lbnet_export.standalone.builder import Tensor, join


@dataclass(frozen=True)
class View:
    """A crop whose size is fixed, and whose corner the graph may work out from the horizon."""

    crop: Crop
    corner: Tensor  # (2,)
    camera: Camera

    def cut(self, frame: Tensor) -> Tensor:
        """(1, H, W, 3) levels as floats, to the network's picture, as `Crop.cut` makes it."""
        (width, height), (columns, rows), builder = self.crop.span, self.crop.size, frame.builder
        for axis in (1, 0):
            if (
                self.crop.span[axis] < (self.camera.width_px, self.camera.height_px)[axis]
            ):  # unlike Slice, Gather keeps the shapes static
                indices = self.corner.part(axis) + np.arange(self.crop.span[axis])
                frame = frame.op("Gather", indices.cast(TensorProto.INT32), axis=2 - axis)
        while (width, height) != (columns, rows):
            halves = width >= 2 * columns and height >= 2 * rows
            width, height = (width // 2, height // 2) if halves else (columns, rows)
            sizes = builder.constant([1, height, width, 3], np.int64)
            frame = (frame.op("Resize", None, None, sizes, mode="linear") + 0.5).op("Floor")
        return padded(frame, -rows % STRIDES_PX[-1], -columns % STRIDES_PX[-1])


def padded(picture: Tensor, below: int = 0, right: int = 0, planes: int = 0) -> Tensor:
    pads = [0, 0, 0, 0, 0, below, right, planes]
    return picture.op("Pad", picture.builder.constant(pads, np.int64)) if any(pads) else picture


def whole_view(horizon: Tensor, camera: Camera, detail: float, with_strip: bool) -> View:
    size_px = camera.width_px, camera.height_px
    crop = (
        views.overview_crop((0, 0, *size_px), detail) if with_strip else inputs.picture_crop(*size_px, (0, 0), detail)
    )
    return View(crop, horizon.builder.constant(crop.corner), camera)


def strip_view(horizon: Tensor, camera: Camera, detail: float) -> View:
    crop = views.strip_crop((0, 0, camera.width_px, camera.height_px), 0.0, detail)
    top = (horizon.part(1) - (1 - views.STRIP_BELOW_SHARE) * crop.span[1]).op("Round")
    return View(crop, join([[0.0], top.clip(0, camera.height_px - crop.span[1])]), camera)


def band_view(horizon: Tensor, camera: Camera, strip: View | None) -> View:
    crop = inputs.band_crop(camera, inputs.BAND_PX, None, strip.crop.span[1] if strip else None)
    step_px = max(round(STRIDES_PX[0] / inputs.band_scale(camera.width_px, camera.height_px)), 1)
    corner = ((horizon.part(slice(0, 2)) - np.divide(crop.span, 2)) / step_px).op("Round") * step_px
    return View(crop, corner.clip(0, np.subtract((camera.width_px, camera.height_px), crop.span)), camera)


def band_inputs(frame: Tensor, horizon: Tensor, band: View, picture: View) -> dict[str, Tensor]:
    """The inputs of `FarLampHead` by name, with no short exposure."""
    zoom, (horizon_x, horizon_y, horizon_sigma_px) = band.crop.zoom, (horizon.part(place) for place in range(3))
    counts = [(size + -size % STRIDES_PX[-1]) // BAND_STRIDE_PX for size in band.crop.size]
    x, y = (band.corner.part(axis) + (np.arange(counts[axis]) + 0.5) * BAND_STRIDE_PX * zoom[axis] for axis in (0, 1))
    below_px, sigma_px = (y.reshape(-1, 1) - 0.5 - horizon_y) / zoom[1], horizon_sigma_px / zoom[1] + 1
    planes = (
        (below_px / sigma_px / inputs.PLACE_SIGMAS).op("Tanh"),
        (below_px / inputs.PLACE_ROWS_PX).op("Tanh"),
        ((x - horizon_x) / zoom[0] / inputs.PLACE_COLUMNS_PX).op("Tanh"),
        (sigma_px / inputs.TYPICAL_SIGMA_PX).op("Log") / 2,
        math.log(picture.crop.zoom[0] / zoom[0]),
        0.0,
    )
    empty = frame.builder.constant(np.zeros((1, 1, counts[1], counts[0])))
    across, down = (_interpolation(pixels, picture, axis) for axis, pixels in enumerate((x, y)))
    return {
        "band": padded(band.cut(frame), planes=1),
        "band_place": join([empty + plane for plane in planes], axis=1),
        "band_rows": down.reshape(1, 1, counts[1], -1),
        "band_columns": across.transposed().reshape(1, 1, -1, counts[0]),
    }


def _interpolation(pixels: Tensor, picture: View, axis: int) -> Tensor:
    size = picture.crop.size[axis]
    cells = (size + -size % STRIDES_PX[-1]) // STRIDES_PX[0]
    places = (pixels - picture.corner.part(axis)) / (picture.crop.zoom[axis] * STRIDES_PX[0])
    return (1 - ((places - 0.5).clip(0, cells - 1).reshape(-1, 1) - np.arange(cells)).op("Abs")).op("Relu")


@dataclass(frozen=True)
class ViewOutput:
    """One view of the frame, and the network's outputs for it by name, each with its (planes, h, w)."""

    view: View
    planes: dict[str, tuple[Tensor, tuple[int, ...]]]

    def cells(self, name: str) -> tuple[Tensor, np.ndarray]:
        """(N, planes) with a row for each cell, and (N, 2) their centres in strides."""
        tensor, (planes, rows, columns) = self.planes[name]
        centres = np.column_stack(np.divmod(np.arange(rows * columns), columns)[::-1]) + 0.5
        return tensor.reshape(planes, -1).transposed(), centres
