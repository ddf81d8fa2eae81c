"""Paints on the road, in perspective and through the lens's distortion."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from lbnet.core import lens
from lbnet.core.camera import Camera
from lbnet.io.overlay.canvas import Canvas, Rect, fill, stroke
from lbnet.io.overlay.palette import Colour
from lbnet.io.overlay.path import PathShape

_STEPS = 20
_FADE_IN_M = 3.0  # our bonnet may hide the nearest road, and nothing should look painted on it
_FILL_OPACITY = 0.25
_NIGHT_FILL_OPACITY = 0.1  # the lit field shows through
_EDGE_OPACITY = 0.7


def to_pixels(camera: Camera, points_m: np.ndarray) -> np.ndarray:
    """(N, 3) road points to (N, 2) pixels of the frame as it was recorded."""
    pixels = camera.project(points_m)
    if not (camera.fisheye or any(camera.distortion)):
        return pixels
    centre, focal = (camera.cx_px, camera.cy_px), (camera.fx_px, camera.fy_px)
    ideal = (pixels - centre) / focal
    # Beyond the angle that it was fitted to, a lens's polynomial folds back into the picture.
    widest = math.tan(min(lens.profile(camera.distortion, camera.fisheye)[0][-1], math.radians(85)))
    ideal /= np.maximum(np.hypot(*ideal.T) / max(widest, 1e-3), 1)[:, None]
    return np.array([lens.bend(x, y, camera.distortion, camera.fisheye) for x, y in ideal.tolist()]) * focal + centre


def on_road(camera: Camera, right_m: np.ndarray, ahead_m: np.ndarray) -> np.ndarray:
    """(N, 2) pixels of (N,) places on the road."""
    return to_pixels(camera, np.column_stack([right_m, np.zeros(len(ahead_m)), ahead_m]))


def row_slopes(canvas: Canvas, camera: Camera) -> np.ndarray:
    """(H,) metres up per metre forward, for each row below and above the vanishing point."""
    rows = np.linspace(0, canvas.height_px - 1, 48)
    slopes = camera.slopes(np.column_stack([np.full(len(rows), camera.horizon.x), rows]))[:, 1]
    return np.interp(np.arange(canvas.height_px), rows, slopes)


def row_distances_m(canvas: Canvas, camera: Camera) -> np.ndarray:
    """(H,) how far off the road is in each row. Above the horizon that is very far."""
    return camera.height_m / np.maximum(-row_slopes(canvas, camera), 1e-4)


def runs(flags: Sequence[bool]) -> list[tuple[int, int]]:
    """The start and the end of each stretch that is true."""
    edges = np.flatnonzero(np.diff([False, *flags, False])).tolist()
    return list(itertools.islice(itertools.pairwise(edges), 0, None, 2))


def draw_ribbon(
    canvas: Canvas,
    camera: Camera,
    path: PathShape,
    sides_m: tuple[float, float],
    span_m: tuple[float, float],
    colour: Colour,
    hidden: Sequence[Rect],
    night: bool = False,
) -> None:
    """A strip that follows the path, between two offsets to its right and two distances. It passes behind `hidden`."""
    near_m, far_m = span_m
    if far_m <= near_m:
        return
    ahead_m = np.geomspace(near_m, far_m, _STEPS)
    left, right = (on_road(camera, side_m - path.lateral_m(ahead_m), ahead_m) for side_m in sides_m)
    inside, edges = canvas.blank_mask(), canvas.blank_mask()
    fill(inside, np.vstack([left, right[::-1]]), 255)
    stroke(edges, [left, right], 255, canvas.px(2))
    for x0, y0, x1, y1 in map(canvas.clipped, hidden):
        inside[y0:y1, x0:x1] = edges[y0:y1, x0:x1] = 0
    fading = np.interp(row_distances_m(canvas, camera), (near_m, near_m + _FADE_IN_M, 25, 70), (0, 1, 1, 0.2))
    canvas.wash(inside, colour, (_NIGHT_FILL_OPACITY if night else _FILL_OPACITY) * fading)
    canvas.wash(edges, colour, _EDGE_OPACITY * fading)
