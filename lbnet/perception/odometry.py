"""What a pair of frames shows of our own motion: the turn by the scenery, and the speed by the road's surface."""

from dataclasses import replace

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.core.evidence import SPEEDS_MPS, Detections, Evidence, Odometry
from lbnet.core.flow import Flow
from lbnet.core.frame import FrameContext

_LEAST_POINTS = 10
_NOISE_RAD = 0.0008  # of a corner's move
_AIM_SIGMA_RAD = 0.04  # between the vanishing point and where we really head
_ITERATIONS = 5
_STILL_SHARE = 0.75  # of the corners; when so many move less than their noise, we stand
# The bird's-eye view of the road.
_NEAREST_M = 4.0
_ROW_M = 0.125
_ROWS = 112
_HALF_WIDTH_M = 3.6
_COLUMNS = 72
_FAINTEST_GRAIN_LEVELS = 0.4
_PATCH = (9, 9)
_CHANGED_SHARE = 0.5  # of the energy of a patch


def with_odometry(
    evidence: Evidence, flow: Flow | None, context: FrameContext, direction: int, min_score: float
) -> Evidence:
    """Adds our own motion by the flow, unless it is known already. It ignores boxes of `min_score` or more."""
    signals = context.signals
    if not flow or evidence.odometry or None not in (signals.speed_mps, signals.yaw_rate_radps):
        return evidence
    kinds = (found or Detections.none() for found in (evidence.vehicles, evidence.people))
    boxes = np.concatenate([found.boxes[found.scores >= min_score] for found in kinds])
    return replace(evidence, odometry=odometry(flow, context, boxes[np.isfinite(boxes).all(axis=1)], direction))


def odometry(flow: Flow, context: FrameContext, moving_boxes: np.ndarray, direction: int) -> Odometry:
    """`moving_boxes` (N, 4) hold what may move by itself. `direction` is -1 for a camera that looks back."""
    camera = context.camera
    free = ~(box.contains(moving_boxes, flow.points).any(axis=1) | context.ignored(flow.points))
    if free.sum() < _LEAST_POINTS:
        return Odometry(flow.step_s)
    before, now = camera.slopes(flow.points[free]), camera.slopes((flow.points + flow.moves)[free])
    turn_rad, left_rad = rotation(before, now - before, direction)
    if turn_rad is None:
        return Odometry(flow.step_s)
    standing = np.quantile(left_rad, _STILL_SHARE) < _NOISE_RAD * max(flow.step_s / 0.1, 1)
    streaming_per_s = float(np.quantile(left_rad / np.maximum(np.hypot(*before.T), 0.2), _STILL_SHARE)) / flow.step_s
    matches = _road_matches(flow, context, turn_rad, moving_boxes, direction)
    return Odometry(flow.step_s, float(turn_rad[0]) / flow.step_s, bool(standing), matches, streaming_per_s)


def rotation(points: np.ndarray, moves: np.ndarray, direction: int) -> tuple[np.ndarray | None, np.ndarray]:
    """The camera's (3,) turn to the left, downwards and about its axis, and the (N,) length of each move without it.

    `points` and `moves` are (N, 2) slopes to the right and up. Driving moves a point only along its line from the
    vanishing point, so whatever moves it across that line is our turn. So is what moves it the wrong way along it.
    """
    (x, y), radii = points.T, np.hypot(*points.T) + 1e-6
    outward = points / radii[:, None]
    basis = np.array([[1 + x * x, x * y, -y], [x * y, 1 + y * y, x]]).transpose(2, 0, 1)
    frame = np.stack([outward[:, ::-1] * (-1, 1), direction * outward], axis=1)
    design, seen = frame @ basis, (frame @ moves[..., None])[..., 0]
    turn_rad = np.array([*np.median(moves, axis=0), 0.0])
    for tolerance in 2.0 ** np.arange(_ITERATIONS - 2, -2, -1).clip(0):
        across, along = (seen - design @ turn_rad).T
        nearness = np.maximum(along, 0) / np.maximum(radii, _AIM_SIGMA_RAD)  # the step over the point's distance
        noise = (tolerance * _NOISE_RAD) ** 2 + (_AIM_SIGMA_RAD * nearness) ** 2
        fitting = 1 / (1 + (across**2 + np.minimum(along, 0) ** 2) / noise) ** 2
        usual = np.median(nearness) * radii
        weights = fitting[:, None] / np.stack([noise, noise + (along > 0) * (along**2 + 4 * usual**2)], axis=1)
        weighted = (design * weights[..., None]).reshape(-1, 3).T
        turn_rad = np.linalg.solve(weighted @ design.reshape(-1, 3) + np.eye(3), weighted @ seen.ravel())
    left_rad = np.hypot(*(seen - design @ turn_rad).T)
    return (turn_rad if fitting.sum() >= _LEAST_POINTS / 2 else None), left_rad


def _road_matches(
    flow: Flow, context: FrameContext, turn_rad: np.ndarray, moving_boxes: np.ndarray, direction: int
) -> np.ndarray:
    """How well the road matches itself at each of `SPEEDS_MPS`, in standard deviations of a chance match.

    What stays put, such as a bonnet or a reflection, matches forwards as well as backwards. So it cancels in the
    difference of the two.
    """
    camera, (yaw, pitch, roll) = context.camera, turn_rad.tolist()
    turned = np.array([[1, -roll, yaw], [roll, 1, pitch], [-yaw, -pitch, 1]])
    cell_m = 2 * _HALF_WIDTH_M / (_COLUMNS - 1)
    ground = np.array([[cell_m, 0, -_HALF_WIDTH_M], [0, 0, -camera.height_m], [0, _ROW_M, _NEAREST_M]])
    lens = camera.resized(*flow.now.shape[::-1])
    to_pixels = np.array([[lens.fx_px, 0, lens.cx_px], [0, lens.fy_px, lens.cy_px], [0, 0, 1]]) @ lens.axes
    free = np.full(flow.now.shape, 255, np.uint8)
    for mask in (context.own_car, context.ignore):
        if mask is not None:
            free[cv2.resize(mask.astype(np.uint8), free.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0] = 0
    for left, top, right, bottom in (
        (box.grown(moving_boxes, 0.1) * lens.width_px / camera.width_px).astype(int).clip(0)
    ):
        free[top:bottom, left:right] = 0
    before, now = (_grain(picture, free, to_pixels @ ground) for picture in (flow.before, flow.now))
    # Taking our pitch off the road would put it on the bonnet, so what stays put in the picture is weighed down.
    changed = cv2.blur((now - before) ** 2, _PATCH) / (cv2.blur(now**2 + before**2, _PATCH) + 1e-3)
    moving = np.minimum(changed / _CHANGED_SHARE, 1)
    before, now = before * moving, _grain(flow.now, free, to_pixels @ turned @ ground) * moving
    spectrum = (np.fft.rfft(before, 2 * _ROWS, axis=0) * np.fft.rfft(now, 2 * _ROWS, axis=0).conj()).sum(axis=1)
    matches = direction * np.fft.irfft(2j * spectrum.imag)[:_ROWS]
    chance = np.sqrt(float((before**2).sum() * (now**2).sum()) / before.size) + 1
    return np.interp(SPEEDS_MPS * flow.step_s / _ROW_M, np.arange(_ROWS), matches / chance, right=0)


def _grain(picture: np.ndarray, free: np.ndarray, to_pixels: np.ndarray) -> np.ndarray:
    """(rows, columns) changes of brightness along the road, at one contrast everywhere. Lane lines have none."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    view, shown = (cv2.warpPerspective(plane, to_pixels, (_COLUMNS, _ROWS), flags=flags) for plane in (picture, free))
    changes = cv2.Sobel(view, cv2.CV_32F, 0, 1, scale=1 / 8)
    changes -= cv2.blur(changes, (1, 15))
    changes /= cv2.blur(np.abs(changes), (9, 15)) + _FAINTEST_GRAIN_LEVELS
    return changes * (cv2.erode(shown, np.ones((5, 3), np.uint8)) == 255)
