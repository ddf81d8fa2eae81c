"""A part of a frame, scaled for a network."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from lbnet.core.camera import Camera, Horizon
from lbnet.core.imaging import shrink, to_rgb
from lbnet.models.road_layout import STRIDES_PX

_PAD_TO_PX = 32  # the coarsest stride of any backbone


@dataclass(frozen=True)
class Crop:
    """A rectangle of the frame, and the size that it is scaled to."""

    corner: tuple[int, int]
    span: tuple[int, int]
    size: tuple[int, int]

    @classmethod
    def whole(cls, camera: Camera, scale: float) -> "Crop":
        span = camera.width_px, camera.height_px
        return cls((0, 0), span, (max(round(span[0] * scale), 4), max(round(span[1] * scale), 4)))

    @classmethod
    def around(
        cls,
        camera: Camera,
        scale: float,
        size: tuple[int, int],
        shares: tuple[float, float],
        horizon: Horizon | None = None,
    ) -> "Crop":
        """Up to `size`, with the vanishing point at these shares of it.

        It moves in steps, so that it mostly keeps still.
        """
        frame, horizon = np.array([camera.width_px, camera.height_px]), horizon or camera.horizon
        scaled = np.maximum(np.minimum(size, np.rint(frame * scale)), 4)
        span = np.minimum(np.rint(scaled / scale), frame)
        step = max(round(STRIDES_PX[0] / scale), 1)
        left, top = (
            np.clip(np.rint(((horizon.x, horizon.y) - span * shares) / step) * step, 0, frame - span)
            .astype(int)
            .tolist()
        )
        return cls((left, top), (int(span[0]), int(span[1])), (int(scaled[0]), int(scaled[1])))

    @cached_property
    def zoom(self) -> np.ndarray:
        """(2,) source pixels per pixel of the crop."""
        return np.divide(self.span, self.size)

    def cut(self, image: np.ndarray) -> np.ndarray:
        """(1, H, W, 3), padded for the network."""
        (left, top), (width, height), (columns, rows) = self.corner, self.span, self.size
        part = to_rgb(shrink(image[top : top + height, left : left + width], columns, rows))
        below, right = -rows % _PAD_TO_PX, -columns % _PAD_TO_PX
        if below or right:
            return cv2.copyMakeBorder(part, 0, below, 0, right, cv2.BORDER_CONSTANT)[None]
        return np.ascontiguousarray(part)[None]
