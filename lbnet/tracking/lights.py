"""Turns one frame's lights into tracked lamps and ranged vehicles."""

import numpy as np

from lbnet.core.camera import Horizon
from lbnet.core.curvature import TAIL_HEIGHT_M
from lbnet.core.evidence import HEAD, VEHICLE, Detections, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.core.judge import Judge
from lbnet.core.motion import EgoMotion
from lbnet.core.scene import Lamps, Lights
from lbnet.tracking.lamp_pairs import pair_lamps
from lbnet.tracking.lamp_range import Ranger
from lbnet.tracking.lamps import LightTracks
from lbnet.tracking.priors import CAR_HALF_WIDTH_M, LAMP_SPACING_M

_PAIR_SCORE = 0.6  # of the vehicle that a pair of tail lights stands for
_MIN_SPACING_PX = 6.0


class LightTracker:
    def __init__(self, judge: Judge, curvature: bool = True) -> None:
        self._tracks, self._ranger = LightTracks(judge), Ranger(curvature)

    @property
    def hill_per_m(self) -> float:
        return self._ranger.curvature_per_m

    def update(self, context: FrameContext, seen: LightDetections, ego: EgoMotion) -> Lights:
        judged = self._tracks.update(context.time_s, seen[~context.ignored(seen.points)], context.camera, ego)
        return ranged_lights(context, *judged, self._ranger)


def ranged_lights(
    context: FrameContext, seen: LightDetections, ids: np.ndarray, suspects: np.ndarray, lamps: Lamps, ranger: Ranger
) -> Lights:
    """Pairs the lamps into vehicles, and ranges those and the likely lamps. `ids` (N,) are the tracks of `seen`."""
    camera, log_odds = context.camera, seen.log_odds
    vehicles = ranger.update(context, lamps, pair_lamps(lamps, camera), seen)
    ranges = np.full((2, len(ids)), np.nan)
    wanted = suspects | (log_odds[:, VEHICLE] >= 0)  # results call these lamps, though the judge may doubt them
    if wanted.any():
        ranges[:, wanted] = ranger.lone_lights(seen.points[wanted], log_odds[wanted, HEAD] > 0, camera)
    return Lights(seen, ids, suspects, ranges, lamps, vehicles)


def vehicles_from_tail_lights(lights: Lights, horizon: Horizon) -> Detections:
    """A car-shaped box around each pair of tail lights that is in sight, less the marker lamps on top of lorries."""
    rows = []
    for vehicle in lights.vehicles:
        pair = list(vehicle.rows)
        if len(pair) != 2 or vehicle.oncoming or not lights.lamps.seen[pair].all():
            continue
        left, right = lights.lamps.points[pair]
        spacing_px, (x, y) = right[0] - left[0], (left + right) / 2
        if spacing_px >= _MIN_SPACING_PX and y > horizon.y - horizon.sigma_px:
            across, down = (spacing_px * size_m / LAMP_SPACING_M for size_m in (CAR_HALF_WIDTH_M, TAIL_HEIGHT_M))
            rows.append((x - across, y - down, x + across, y + down, _PAIR_SCORE, vehicle.distance_m, vehicle.sigma))
    return Detections.from_rows(rows)
