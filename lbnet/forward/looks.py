"""The two looks that the detector takes at a frame: a fine one near the horizon, and a coarse one at everything."""

from dataclasses import dataclass

import cv2
import numpy as np

from lbnet.camera import Camera
from lbnet.forward import layout
from lbnet.imaging import shrink, to_rgb

WORKING_WIDTH_PX = (480, 800)
_WORKING_SCALE = 0.635  # of the frame, within those widths
_BAND_ROWS, _BAND_ABOVE = 160, 0.4  # enough for any vehicle that is too small for the coarse look


@dataclass(frozen=True)
class Look:
    """A rectangle of the frame, and the size that it is scaled to."""

    corner: tuple[int, int]
    span: tuple[int, int]
    size: tuple[int, int]

    @classmethod
    def whole(cls, camera: Camera, scale: float) -> "Look":
        span = camera.width_px, camera.height_px
        return cls((0, 0), span, (max(round(span[0] * scale), 4), max(round(span[1] * scale), 4)))

    @classmethod
    def around(cls, camera: Camera, scale: float, size: tuple[int, int], shares: tuple[float, float]) -> "Look":
        """Up to `size`, with the vanishing point at these shares of it.

        It moves in steps, so that it mostly keeps still.
        """
        frame, horizon = np.array([camera.width_px, camera.height_px]), camera.horizon
        scaled = np.maximum(np.minimum(size, np.rint(frame * scale)), 4)
        span = np.minimum(np.rint(scaled / scale), frame)
        step = max(round(layout.STRIDE_PX / scale), 1)
        left, top = (
            np.clip(np.rint(((horizon.x, horizon.y) - span * shares) / step) * step, 0, frame - span)
            .astype(int)
            .tolist()
        )
        return cls((left, top), (int(span[0]), int(span[1])), (int(scaled[0]), int(scaled[1])))

    @property
    def zoom(self) -> np.ndarray:
        """(2,) source pixels per pixel of the look."""
        return np.divide(self.span, self.size)

    def cut(self, image: np.ndarray) -> np.ndarray:
        """(1, H, W, 3), padded for the network."""
        (left, top), (width, height), (columns, rows) = self.corner, self.span, self.size
        part = to_rgb(shrink(image[top : top + height, left : left + width], columns, rows))
        return cv2.copyMakeBorder(
            part, 0, -rows % layout.PAD_TO_PX, 0, -columns % layout.PAD_TO_PX, cv2.BORDER_CONSTANT
        )[None]

    def geometry(self, camera: Camera) -> tuple[float, ...]:
        horizon, zoom = camera.horizon, self.span[1] / self.size[1]
        return (horizon.y - self.corner[1]) / zoom, horizon.sigma_px / zoom, camera.height_m, *self.size


Looks = tuple[Look, Look]


def forward_looks(camera: Camera, whole: bool) -> Looks:
    """Small vehicles are all near the horizon, so unless it is to be `whole`, the fine look is a band there."""
    longest = max(camera.width_px, camera.height_px)
    width = float(np.clip(longest * _WORKING_SCALE, *WORKING_WIDTH_PX))
    scale = width / longest
    fine = (
        Look.whole(camera, scale)
        if whole
        else Look.around(camera, scale, (round(width), _BAND_ROWS), (0.5, _BAND_ABOVE))
    )
    return fine, Look.whole(camera, scale / layout.COARSE_FACTOR)


def prepare(image: np.ndarray, camera: Camera, looks: Looks) -> dict[str, np.ndarray]:
    """The inputs of `VehicleNet` by name, as a batch of one."""
    geometry = np.array([[look.geometry(camera) for look in looks]], np.float32)
    return {"image": looks[0].cut(image), "coarse": looks[1].cut(image), "geometry": geometry}
