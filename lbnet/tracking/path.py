"""Where we are about to drive."""

import math

import numpy as np

from lbnet.core.frame import FrameContext
from lbnet.tracking.priors import CONFIDENT_LANES, MOVING_MPS

_CENTRING_M = 40.0  # drivers drift back to the middle of their lane over about this far
_MAX_HEADING_DEG = 3.0  # lines at a greater angle are a junction's or a mistake
_ASTRIDE_M = (0.8, 1.4)  # so far from its middle we are leaving the lane, or its line is a tram rail
_TRUSTING_S, _DOUBTING_S = 1.5, 0.5  # kerbs and tram rails pass for a lane for a moment, and a lane stays


class Path:
    """Follows the lane as far as that is trusted, else the yaw rate, else runs straight on."""

    def __init__(self) -> None:
        self.lane_trust, self._time_s = 0.0, math.inf
        self._lane = (0.0, 0.0, 0.0)  # its last known centre, heading in radians and curvature
        self._yaw_curvature_per_m = 0.0

    def update(self, context: FrameContext, at_once: bool = False) -> None:
        lanes, signals = context.lanes, context.signals
        moving = signals.speed_mps is not None and signals.speed_mps > MOVING_MPS
        self._yaw_curvature_per_m = (signals.yaw_rate_radps or 0.0) / (signals.speed_mps or 1.0) if moving else 0.0
        trust = 0.0
        if lanes.heading_deg is not None and abs(lanes.heading_deg) <= _MAX_HEADING_DEG:
            self._lane = (lanes.centre_m or 0.0, math.radians(lanes.heading_deg), lanes.curvature_per_m or 0.0)
            trust = min(lanes.confidence / CONFIDENT_LANES, 1.0) * float(
                np.interp(abs(self._lane[0]), _ASTRIDE_M, (1, 0))
            )
        if context.standing:  # a chance alignment lasts as long as we stand
            trust = min(trust, self.lane_trust)
        step_s, self._time_s = max(context.time_s - self._time_s, 0.0), context.time_s
        kept = 0.0 if at_once else math.exp(-step_s / (_TRUSTING_S if trust > self.lane_trust else _DOUBTING_S))
        self.lane_trust = trust + kept * (self.lane_trust - trust)

    def lateral_m(self, distances_m: np.ndarray) -> np.ndarray:
        """Its offset at (N,) distances, positive to the left."""
        centre_m, heading_rad, curvature_per_m = (self.lane_trust * term for term in self._lane)
        curvature_per_m += (1 - self.lane_trust) * self._yaw_curvature_per_m
        centring_m = np.minimum(distances_m, _CENTRING_M) * (centre_m / _CENTRING_M)
        return centring_m + distances_m * (heading_rad + curvature_per_m / 2 * distances_m)
