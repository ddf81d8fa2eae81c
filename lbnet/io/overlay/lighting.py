"""The field that our head lamps light, and its shadows, as the driver would see them."""

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.overlay.canvas import Canvas, stroke
from lbnet.io.overlay.ground import on_road, row_distances_m, row_slopes, runs, to_pixels
from lbnet.io.overlay.palette import LAMPLIGHT
from lbnet.results import Beam, BeamReason

LAMPS_AHEAD_M = 1.8  # of the camera
_LOW_BEAM_M = 50.0
_LOW_BEAM_HALF_DEG = 34.0
_LOW_BEAM_SHARE = 0.4  # of the high beam's brightness
_NEAREST_M = 3.0
_FARTHEST_M = 400.0
_TOP_SLOPE = 0.14  # how high a high beam reaches, per metre forward
_WIDEST_DEG = 80.0
_COLUMNS = 240  # across the frame, in which the light is worked out
_RAYS = 48
_GAIN = 1.0
_OPACITY = 0.32
_EDGE_OPACITY = 0.45


def is_night(beam: Beam | None) -> bool:
    return beam is not None and beam.reason not in (BeamReason.DAYLIGHT, BeamReason.UNAVAILABLE)


def lit_sectors_deg(beam: Beam, field_deg: float) -> list[tuple[float, float]]:
    """The left and right bearing of each run of LEDs that are on."""
    edges_deg = np.linspace(field_deg / 2, -field_deg / 2, len(beam.segments) + 1).clip(-_WIDEST_DEG, _WIDEST_DEG)
    return [(float(edges_deg[start]), float(edges_deg[end])) for start, end in runs(beam.segments)]


def ray_right_m(bearing_deg: float, ahead_m: np.ndarray) -> np.ndarray:
    """How far to the right a ray from the head lamps is, at (N,) distances from the camera."""
    return -np.tan(np.radians(bearing_deg)) * (ahead_m - LAMPS_AHEAD_M)


def _edge(camera: Camera, bearing_deg: float) -> np.ndarray:
    """(N, 2) pixels: along the road from our lamps to the horizon, and then up."""
    ahead_m = np.geomspace(_NEAREST_M, _FARTHEST_M, 10)
    right_m = ray_right_m(bearing_deg, ahead_m)
    top = to_pixels(camera, np.array([[right_m[-1], _TOP_SLOPE * _FARTHEST_M, _FARTHEST_M]]))
    return np.vstack([on_road(camera, right_m, ahead_m), top])


def _brightness(bearings_deg: np.ndarray, half_deg: float) -> np.ndarray:
    """A lamp is brightest straight ahead, and fades towards the sides of its field."""
    return np.interp(np.abs(bearings_deg) / half_deg, (0, 0.35, 0.8, 1, 1.08), (1, 0.95, 0.7, 0.45, 0))


def _light(canvas: Canvas, camera: Camera, beam: Beam, field_deg: float) -> np.ndarray:
    """(h, w) from 0 to 1, over the whole frame at a low resolution: the low beam's pool, and the LEDs' fan."""
    columns = min(_COLUMNS, canvas.width_px)
    rows = max(round(columns * canvas.height_px / canvas.width_px), 2)
    # The lens is smooth, so its rays are found on a coarser grid still.
    x, y = np.meshgrid(*((np.arange(_RAYS) + 0.5) / _RAYS * side - 0.5 for side in (canvas.width_px, canvas.height_px)))
    slopes = camera.slopes(np.column_stack([x.ravel(), y.ravel()])).reshape(_RAYS, _RAYS, 2)
    right, up = cv2.split(cv2.resize(slopes.astype(np.float32), (columns, rows)))
    ahead_m = np.clip(camera.height_m / np.maximum(-up, 1e-4), LAMPS_AHEAD_M + 0.1, _FARTHEST_M)
    bearings_deg = -np.degrees(np.arctan(right * ahead_m / (ahead_m - LAMPS_AHEAD_M)))
    pool = np.interp(ahead_m, (_NEAREST_M, 7, 0.4 * _LOW_BEAM_M, _LOW_BEAM_M), (0, 1, 1, 0))
    light = _LOW_BEAM_SHARE * pool * np.interp(np.abs(bearings_deg) / _LOW_BEAM_HALF_DEG, (0.3, 1), (1, 0))
    if any(beam.segments):
        half_deg, count = min(field_deg / 2, _WIDEST_DEG), len(beam.segments)
        leds = np.clip((0.5 - bearings_deg / field_deg) * count, 0, count - 1).astype(int)
        fan = _brightness(bearings_deg, half_deg)
        fan *= np.interp(ahead_m, (_NEAREST_M + 1, 10, 30), (0, 0.55, 1)) * np.array(beam.segments)[leds]
        top = _TOP_SLOPE * np.sqrt(np.maximum(1 - (bearings_deg / (1.1 * half_deg)) ** 2, 0.01))
        light += (1 - light) * fan * np.clip(1 - up / top, 0, 1) ** 1.5
    return cv2.GaussianBlur(light.astype(np.float32), (3, 3), 0)


def draw_light(canvas: Canvas, camera: Camera, beam: Beam, field_deg: float) -> None:
    """Brightens what our lamps light. Where LEDs are off for a vehicle, a fine line marks each side of the shadow."""
    coarse = cv2.convertScaleAbs(_light(canvas, camera, beam, field_deg), alpha=255)
    light = cv2.resize(coarse, (canvas.width_px, canvas.height_px))
    left, top, width, height = cv2.boundingRect(light)
    if not width:
        return
    part, light = canvas.image[top : top + height, left : left + width], light[top : top + height, left : left + width]
    # A lit surface keeps its texture, so its own brightness is raised before the lamp's colour is laid on.
    lifted = cv2.multiply(cv2.multiply(part, 255 - part, scale=1 / 255), cv2.merge([light] * 3), scale=_GAIN / 255)
    part[:] = cv2.add(part, lifted)
    canvas.blend(light, left, top, LAMPLIGHT, _OPACITY)
    bearings_deg = [edge for sector in lit_sectors_deg(beam, field_deg) for edge in sector]
    if inner := [_edge(camera, edge) for edge in bearings_deg if abs(edge) < min(field_deg / 2, _WIDEST_DEG)]:
        stroke(edges := canvas.blank_mask(), inner, 255, canvas.px(1))
        strength = np.interp(row_distances_m(canvas, camera), (5, 25), (0, _EDGE_OPACITY))
        canvas.wash(edges, LAMPLIGHT, strength * np.interp(row_slopes(canvas, camera), (0, _TOP_SLOPE / 2), (1, 0)))
