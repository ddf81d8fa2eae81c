"""Where we are about to drive."""

import math
from typing import Any

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.core.frame import FrameContext, Lanes
from lbnet.core.motion import EgoMotion
from lbnet.tracking.placing import lateral_offsets_m
from lbnet.tracking.priors import CONFIDENT_LANES, MOVING_MPS

_VIDEO_YAW_SIGMA_RADPS = 0.03
_CENTRING_M = 40.0  # drivers drift back to the middle of their lane over about this far
_MAX_HEADING_DEG = 3.0  # lines at a greater angle are a junction's or a mistake
_ASTRIDE_M = (0.8, 1.4)  # so far from its middle we are leaving the lane, or its line is a tram rail
_TRUST_RISE_S = 1.5  # slow, because kerbs and tram rails pass for a lane for a moment
_TRUST_FALL_S = 0.5


def lane_trust(lanes: Lanes) -> float:
    """From 0 to 1, by one frame alone."""
    return min(lanes.confidence / CONFIDENT_LANES, 1.0) if lanes.heading_deg is not None else 0.0


def turn_curvature_per_m(ego: EgoMotion) -> Any:
    """Of the path that our yaw rate gives, for numbers or arrays. A small yaw rate from the video is mostly noise."""
    yaw_radps = np.nan_to_num(ego.yaw_rate_radps)
    trusted = np.where(ego.yaw_from_signals, 1.0, yaw_radps**2 / (yaw_radps**2 + _VIDEO_YAW_SIGMA_RADPS**2))
    return trusted * yaw_radps / np.where(ego.speed_mps > MOVING_MPS, ego.speed_mps, np.inf)


def path_offsets_m(distances_m: np.ndarray, lane: tuple[Any, Any, Any], trust: Any, turning_per_m: Any) -> np.ndarray:
    """`lane` holds its centre, heading in radians and curvature. As far as it is not trusted, we go on turning."""
    centre_m, heading_rad, curvature_per_m = (trust * term for term in lane)
    curvature_per_m = curvature_per_m + (1 - trust) * turning_per_m
    centring_m = np.minimum(distances_m, _CENTRING_M) * (centre_m / _CENTRING_M)
    return centring_m + distances_m * (heading_rad + curvature_per_m / 2 * distances_m)


class Path:
    """Follows the lane as far as that is trusted, else the yaw rate, else runs straight on."""

    def __init__(self) -> None:
        self.lane_trust, self._time_s = 0.0, math.inf
        self._lane = (0.0, 0.0, 0.0)  # its last known centre, heading in radians and curvature
        self._yaw_curvature_per_m = 0.0

    def update(self, context: FrameContext, ego: EgoMotion, at_once: bool = False) -> None:
        lanes, trust, self._yaw_curvature_per_m = context.lanes, 0.0, float(turn_curvature_per_m(ego))
        if lanes.heading_deg is not None and abs(lanes.heading_deg) <= _MAX_HEADING_DEG:
            self._lane = (lanes.centre_m or 0.0, math.radians(lanes.heading_deg), lanes.curvature_per_m or 0.0)
            trust = lane_trust(lanes) * float(np.interp(abs(self._lane[0]), _ASTRIDE_M, (1, 0)))
        if context.standing:  # a chance alignment lasts as long as we stand
            trust = min(trust, self.lane_trust)
        step_s, self._time_s = max(context.time_s - self._time_s, 0.0), context.time_s
        kept = 0.0 if at_once else math.exp(-step_s / (_TRUST_RISE_S if trust > self.lane_trust else _TRUST_FALL_S))
        self.lane_trust = trust + kept * (self.lane_trust - trust)

    def vehicle_offsets_m(self, found: Detections, camera: Camera) -> np.ndarray:
        """(N,) from the path to the middle of each, positive to the left."""
        return lateral_offsets_m(found, camera) - self.lateral_m(found.distances_m)

    def person_offsets_m(self, found: Detections, camera: Camera) -> np.ndarray:
        laterals_m = -camera.slopes(box.centres(found.boxes))[:, 0] * found.distances_m
        return laterals_m - self.lateral_m(found.distances_m)

    def lateral_m(self, distances_m: np.ndarray) -> np.ndarray:
        """Its offset at (N,) distances, positive to the left."""
        return path_offsets_m(distances_m, self._lane, self.lane_trust, self._yaw_curvature_per_m)
