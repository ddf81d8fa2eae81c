"""Our path as it is drawn: along the lane where that is known, else by the yaw rate, else straight on."""

import math
from typing import NamedTuple

import numpy as np

from lbnet.results import Result

_CENTRING_M = 40.0  # drivers drift back to the middle of their lane over about this far
_CONFIDENT_LANES = 0.45
_MAX_HEADING_DEG = 3.0  # lines at a greater angle are a junction's or a mistake
_MAX_OFF_CENTRE_M = 1.2  # further from its middle, we are leaving the lane
_MOVING_MPS = 2.0
_SMOOTHING_S = 0.4


class PathShape(NamedTuple):
    """Offsets and turns are positive to the left of the picture."""

    centre_m: float = 0.0
    heading_rad: float = 0.0
    curvature_per_m: float = 0.0

    def lateral_m(self, distances_m: np.ndarray) -> np.ndarray:
        """Its offset at (N,) distances."""
        centring_m = np.minimum(distances_m / _CENTRING_M, 1) * self.centre_m
        return centring_m + distances_m * (self.heading_rad + self.curvature_per_m / 2 * distances_m)


class PathFilter:
    """A low-pass filter, as lanes come and go from frame to frame."""

    def __init__(self) -> None:
        self._shape, self._time_s = PathShape(), -math.inf

    def update(self, result: Result) -> PathShape:
        step_s, self._time_s = result.time_s - self._time_s, result.time_s
        kept = math.exp(-step_s / _SMOOTHING_S) if step_s > 0 else 0.0
        self._shape = _mixed(self._shape, _measured(result), kept)
        return self._shape


def _mixed(a: PathShape, b: PathShape, share_of_a: float) -> PathShape:
    return PathShape(*(share_of_a * ours + (1 - share_of_a) * theirs for ours, theirs in zip(a, b, strict=True)))


def _measured(result: Result) -> PathShape:
    lanes, ego, steered = result.lanes, result.ego, PathShape()
    if ego and ego.yaw_rate_radps and ego.speed_mps and ego.speed_mps > _MOVING_MPS and not result.mirror:
        steered = PathShape(curvature_per_m=ego.yaw_rate_radps / ego.speed_mps)
    if not lanes or lanes.heading_deg is None or abs(lanes.heading_deg) > _MAX_HEADING_DEG:
        return steered
    centre_m = 0.0 if result.mirror else lanes.centre_m or 0.0  # a mirror's lanes are those of the next lane
    lane = PathShape(centre_m, math.radians(lanes.heading_deg), lanes.curvature_per_m or 0.0)
    return _mixed(lane, steered, min(lanes.confidence / _CONFIDENT_LANES, 1) * (abs(centre_m) < _MAX_OFF_CENTRE_M))
