"""A small view from above: our car, its path, its light, and what is tracked around it."""

import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.overlay.canvas import Canvas, Rect, fill, rounded
from lbnet.io.overlay.labels import outline
from lbnet.io.overlay.lighting import LAMPS_AHEAD_M, lit_sectors_deg, ray_right_m
from lbnet.io.overlay.palette import BLUE, GREY, INK, LAMPLIGHT, PALE, Colour
from lbnet.io.overlay.path import PathShape
from lbnet.io.overlay.subjects import Boxed
from lbnet.results import Beam

_WIDTH = 164  # units
_HEIGHT = 216
_MARGIN = 12
_OWN_CAR = 30  # from the panel's near edge to the camera
_HALF_WIDTH_M = 12.0
_RANGE_M = 140.0
_KNEE_M = 20.0  # the scale is logarithmic beyond this, so that near things have room and far ones still fit
_RINGS_M = (10, 25, 50, 100)
_CAR = (12, 20)  # units across and along
_PERSON = (8, 8)
_MOST_OF_THE_FRAME = (0.3, 0.56)  # of its width and its height


def plan_place(canvas: Canvas) -> list[int] | None:
    """Where the view goes, or None if it would hide too much of the frame."""
    width_px, height_px, margin_px = canvas.px(_WIDTH), canvas.px(_HEIGHT), canvas.px(_MARGIN)
    if width_px > _MOST_OF_THE_FRAME[0] * canvas.width_px or height_px > _MOST_OF_THE_FRAME[1] * canvas.height_px:
        return None
    left = canvas.width_px - margin_px - width_px
    return [left, margin_px, left + width_px, margin_px + height_px]


class Plan:
    """We always drive up the panel. For a camera that looks behind, the road runs down from our car.

    `mirrored` says that the right of the picture is our left, as it is for such a camera unless it flips its image.
    """

    def __init__(self, canvas: Canvas, place: Rect, behind: bool = False, mirrored: bool = False) -> None:
        self._frame, (left, top, right, bottom) = canvas, canvas.clipped(place)
        self._under = canvas.image[top:bottom, left:right]
        self._canvas = panel = Canvas(self._under.copy(), canvas.unit_px)
        self._behind, self._across = behind, -1 if mirrored else 1
        panel.tint((0, 0, panel.width_px, panel.height_px), INK, 0.9)
        for ring_m in _RINGS_M:
            y = round(self._pixels(np.zeros(1), np.array([ring_m]))[0, 1])
            panel.tint((0, y, panel.width_px, y + panel.px(1)), GREY, 0.35)
            words = f"{ring_m}{' m' * (ring_m == _RINGS_M[0])}"
            panel.text(words, panel.width_px - panel.text_width_px(words, 13) - panel.px(6), y - panel.px(8), 13, PALE)

    def _pixels(self, right_m: np.ndarray, distances_m: np.ndarray) -> np.ndarray:
        """(N, 2) in the panel, of (N,) offsets to the right of the picture and (N,) distances."""
        panel, start_px = self._canvas, self._canvas.px(_OWN_CAR)
        share = np.log1p(np.clip(distances_m, 0, _RANGE_M) / _KNEE_M) / np.log1p(_RANGE_M / _KNEE_M)
        along_px = start_px + share * (panel.height_px - start_px - panel.px(8))
        x = panel.width_px / 2 * (1 + self._across * right_m / _HALF_WIDTH_M)
        return np.column_stack([x, along_px if self._behind else panel.height_px - along_px])

    def _strip(self, sides_m: list[np.ndarray], distances_m: np.ndarray, colour: Colour, opacity: float) -> None:
        left, right = (self._pixels(side_m, distances_m) for side_m in sides_m)
        fill(mask := self._canvas.blank_mask(), np.vstack([left, right[::-1]]), 255)
        self._canvas.wash(mask, colour, opacity)

    def add_light(self, beam: Beam, field_deg: float) -> None:
        distances_m = np.geomspace(LAMPS_AHEAD_M, _RANGE_M, 24)
        for sector_deg in lit_sectors_deg(beam, field_deg):
            self._strip([ray_right_m(edge, distances_m) for edge in sector_deg], distances_m, LAMPLIGHT, 0.25)

    def add_ribbon(self, path: PathShape, sides_m: tuple[float, float], far_m: float, colour: Colour) -> None:
        distances_m = np.linspace(0, min(far_m, _RANGE_M), 16)
        self._strip([side_m - path.lateral_m(distances_m) for side_m in sides_m], distances_m, colour, 0.35)

    def add_thing(self, boxed: Boxed, camera: Camera) -> None:
        """One that is beyond the range waits at the far edge."""
        if boxed.distance_m is None or not np.isfinite(boxed.distance_m):
            return
        centre = np.reshape(boxed.box, (2, 2)).mean(axis=0)
        right_m = camera.slopes(centre)[:, 0] * boxed.distance_m
        x, y = self._pixels(right_m, np.array([boxed.distance_m]))[0]
        width_px, length_px = map(self._canvas.px, _PERSON if boxed.group == "people" else _CAR)
        top = min(y, self._canvas.height_px - length_px - 2) if self._behind else max(y - length_px, 2)
        self._glyph((x - width_px / 2, top, x + width_px / 2, top + length_px), boxed.colour, boxed.seen)

    def _glyph(self, rect: Rect, colour: Colour, solid: bool = True) -> None:
        left, top, right, bottom = rect
        self._canvas.panel((left - 1, top - 1, right + 1, bottom + 1), INK, 0.8, 4)
        if solid:
            self._canvas.panel(rect, colour, 1.0, 4)
        else:
            self._canvas.lines([outline((left + 1, top + 1, right - 2, bottom - 2))], colour, 1)

    def finish(self, own_right_m: float = 0.0) -> None:
        """Adds our car, and lays the panel on the frame."""
        panel, (width_px, length_px) = self._canvas, map(self._canvas.px, _CAR)
        x, y = self._pixels(np.array([own_right_m]), np.zeros(1))[0]
        top = y - length_px if self._behind else y
        self._glyph((x - width_px / 2, top, x + width_px / 2, top + length_px), BLUE)
        fill(panel.image, np.array([(0, 5), (3, 11), (-3, 11)]) * panel.unit_px + (x - 0.5, top), INK)
        alpha = rounded(panel.width_px, panel.height_px, self._frame.px(10))[..., None] / np.float32(255)
        self._under[:] = panel.image * alpha + self._under * (1 - alpha) + 0.5
