"""Finds where a camera points from how the scenery moves: on a straight road, along lines through one point."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from lbnet.core.camera import UNKNOWN_YAW_SIGMA_RAD, Camera, Horizon
from lbnet.core.flow import Flow

_WIDTH_PX = 320  # lengths below are in a picture this wide
_SETTLED_STEP_S = 0.5  # between measurements, once there are enough
_LEAST_MEASUREMENTS = 3
_ENOUGH_MEASUREMENTS = 15
_KEPT_MEASUREMENTS = 90
_LEAST_MOVE_PX = 0.5
_NOISE_PX = 0.2
_NOISE_RAD = 0.05
# While we turn or pitch, far things slide too, and no point has most of the lines through it.
_LEAST_LINES = 10
_LEAST_SHARE = 0.5
_LEAST_SPREAD = 0.04  # of the lines' directions; parallel ones cross anywhere
_TRIED_PAIRS = 64
_REFINEMENTS = 3
_BIAS_SHARE = 0.02  # of the width: bends and slopes do not average out soon
_TURN_SHARE = 0.04  # a gentle turn moves the point this much of the width sideways
_TURN_S = 3.0  # and lasts about this long


def focus(points: np.ndarray, moves: np.ndarray) -> np.ndarray | None:
    """The (2,) point that most of the (N, 2) moves run to or from, if there is one. Overtakers agree with the road."""
    lengths = np.hypot(*moves.T)
    points, moves, lengths = (values[lengths > _LEAST_MOVE_PX] for values in (points, moves, lengths))
    if len(points) < _LEAST_LINES:
        return None
    normals = moves[:, ::-1] * (1, -1) / lengths[:, None]
    offsets, tolerances = (normals * points).sum(axis=1), _NOISE_RAD + _NOISE_PX / lengths

    def agreement(candidates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(C, N) weights in [0, 1], and the miss in pixels that each line is allowed."""
        allowed = tolerances * np.linalg.norm(candidates[:, None] - points, axis=2) + 1
        return np.exp(-0.5 * ((candidates @ normals.T - offsets) / allowed) ** 2), allowed

    pairs = np.random.default_rng(0).integers(len(points), size=(_TRIED_PAIRS, 2))
    pairs = pairs[np.abs(np.linalg.det(normals[pairs])) > math.sqrt(_LEAST_SPREAD)]
    if not len(pairs):
        return None
    crossings = np.linalg.solve(normals[pairs], offsets[pairs][..., None])[..., 0]
    best = crossings[agreement(crossings)[0].sum(axis=1).argmax()]
    for _ in range(_REFINEMENTS):
        (weights,), (allowed,) = agreement(best[None])
        if np.linalg.eigvalsh(normals.T * weights @ normals)[0] < _LEAST_SPREAD * weights.sum():
            return None
        weighted = normals.T * (weights / allowed**2)
        best = np.linalg.solve(weighted @ normals, weighted @ offsets)
    return best if weights.sum() >= max(_LEAST_LINES, _LEAST_SHARE * len(points)) else None


def _without_pitching(moves: np.ndarray) -> np.ndarray:
    """What hardly moves sideways is far off. If most of it moves up or down alike, we have pitched."""
    far = moves[np.abs(moves[:, 0]) < _LEAST_MOVE_PX, 1]
    if len(far) < _LEAST_LINES or np.mean(np.abs(far - np.median(far)) < _NOISE_PX) < _LEAST_SHARE:
        return moves
    return moves - (0, np.median(far))


class VanishingPointFinder:
    """`horizon` is None until we have driven straight for a moment. `column_sigma_px` is the sigma of its x."""

    def __init__(self) -> None:
        self.horizon: Horizon | None = None
        self.column_sigma_px, self._watched_s = math.inf, 0.0
        self._found: deque[np.ndarray] = deque(maxlen=_KEPT_MEASUREMENTS)
        self._due_s = -math.inf

    @property
    def settled(self) -> bool:
        return len(self._found) >= _ENOUGH_MEASUREMENTS

    def update(self, flow: Flow, time_s: float, width_px: int, height_px: int) -> bool:
        """Whether `horizon` is new."""
        if time_s < self._due_s:
            return False
        zoom, resting = width_px / _WIDTH_PX, self.settled
        self._due_s = time_s + _SETTLED_STEP_S * resting
        point = focus(flow.points.astype(float) / zoom, _without_pitching(flow.moves.astype(float) / zoom))
        if point is None or not (0 <= point[0] < _WIDTH_PX and 0 <= point[1] * zoom < height_px):
            return False
        self._found.append(point * zoom)
        self._watched_s += _SETTLED_STEP_S if resting else flow.step_s
        if len(self._found) < _LEAST_MEASUREMENTS:
            return False
        found = np.array(self._found)
        x, y = np.median(found, axis=0).tolist()
        scatter_px = 1.5 * float(np.median(np.hypot(*(found - (x, y)).T))) / math.sqrt(len(found))
        self.horizon = Horizon(x, y, math.hypot(scatter_px, _BIAS_SHARE * width_px))
        turn_px = math.hypot(float(np.abs(found[:, 0] - x).mean()), _TURN_SHARE * width_px)
        self.column_sigma_px = turn_px / math.sqrt(1 + self._watched_s / _TURN_S)
        return True


class FlowAim:
    """Takes the camera's angles that nobody has stated from the vanishing point of the flow."""

    def __init__(self) -> None:
        self._finder = VanishingPointFinder()
        self._aimed: Camera | None = None

    def update(
        self,
        camera: Camera,
        flow: Flow | None,
        time_s: float,
        find_yaw: bool,
        yaw_sigma_rad: float = UNKNOWN_YAW_SIGMA_RAD,
    ) -> Camera:
        """`yaw_sigma_rad` is how far the camera's yaw may be off. A first turn must not pass for the way it points."""
        finder, wanted = self._finder, find_yaw or not camera.has_pitch
        if wanted and flow and finder.update(flow, time_s, camera.width_px, camera.height_px) and finder.horizon:
            row = camera.horizon if camera.has_pitch else finder.horizon
            gain = find_yaw / (1 + (finder.column_sigma_px / (yaw_sigma_rad * camera.fx_px)) ** 2)
            aimed = camera.aimed_at(replace(row, x=camera.horizon.x + gain * (finder.horizon.x - camera.horizon.x)))
            self._aimed = replace(aimed, yaw_known=True)
        return self._aimed or camera
