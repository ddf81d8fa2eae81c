"""The camera's lens inside the graph. A distorted one is a table, which `Camera` fills in."""

from typing import Any

import numpy as np

from lbnet.core import lens
from lbnet.core.camera import Camera
from lbnet_export.standalone.builder import Builder, Tensor, join

_STEP_PX = 8


class Lens:
    def __init__(self, builder: Builder, camera: Camera) -> None:
        self.camera, self._table = camera, None
        self._size_px = np.array([camera.width_px, camera.height_px])
        if camera.fisheye or any(camera.distortion):
            x, y = np.meshgrid(*(np.linspace(0, size, size // _STEP_PX + 1) for size in self._size_px))
            pixels = np.column_stack([x.ravel(), y.ravel()])
            rays = lens.rays_through(self._normalised(pixels), camera.distortion, camera.fisheye)
            table = np.column_stack([rays, camera.magnification(pixels)])
            self._table = builder.constant(table.T.reshape(1, 4, *x.shape))

    def _normalised(self, pixels: Any) -> Any:
        camera = self.camera
        return (pixels - np.array([camera.cx_px, camera.cy_px])) / np.array([camera.fx_px, camera.fy_px])

    def _looked_up(self, table: Tensor, pixels: Tensor) -> Tensor:
        places = (pixels * (2 / self._size_px) - 1).reshape(1, 1, -1, 2)
        return table.op("GridSample", places, align_corners=1, padding_mode="border").reshape(4, -1).transposed()

    def rays(self, pixels: Tensor) -> Tensor:
        """(N, 2) pixels to (N, 3) rays of any length: right, down and forward."""
        if self._table:
            return self._looked_up(self._table, pixels).part(slice(0, 3))
        return join([self._normalised(pixels), pixels.part(0) * 0 + 1])

    def magnification(self, pixels: Tensor) -> Tensor:
        """(N, 2) pixels to (N, 1), as `Camera.magnification`."""
        return self._looked_up(self._table, pixels).part(3) if self._table else pixels.builder.constant(1)

    def dips(self, pixels: Tensor, horizon: Tensor) -> Tensor:
        """(N, 1) metres down for each metre along the road, for a camera that sees this horizon."""
        ahead, rays = _unit(self.rays(horizon.part(slice(0, 2)).reshape(1, 2))), self.rays(pixels)
        down = _unit(join([[[0.0]], ahead.part(2), 0 - ahead.part(1)]))
        return (rays * down).reduce("Sum") / (rays * ahead).reduce("Sum").op("Max", 1e-3)


def _unit(vectors: Tensor) -> Tensor:
    return vectors / vectors.squared().reduce("Sum").op("Sqrt")
