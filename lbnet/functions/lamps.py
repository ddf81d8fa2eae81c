"""The step before `beam` and `forward`: track the lights, pair them, and range them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, MIN_REPORTED_SCORE, STREET, VEHICLE, Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.perception.repeats import CAPTION_SHARE
from lbnet.results import Light, LightKind, Result
from lbnet.tracking.lamp_range import LitVehicle, Ranger
from lbnet.tracking.lamps import Lamps, LightTracks, pair_lamps
from lbnet.tracking.priors import BRIGHT_LEVEL

SUSPECT_LOG_ODDS = -1.5  # a needless shadow costs a little light, so a suspicion is enough for one
_KINDS = (LightKind.NUISANCE, LightKind.STREET, LightKind.TAIL, LightKind.HEAD)
_ROW_SHARE, _WORD_SHARE = 0.022, 0.09  # of the width
_MIN_NEIGHBOURS = 4


@dataclass(frozen=True)
class Lit:
    """What the lights of one frame amount to."""

    lights: LightDetections  # with their log-odds averaged over their tracks
    lamps: Lamps
    vehicles: list[LitVehicle]
    suspects: np.ndarray  # (N,) which of the lights may be a vehicle's, and are not yet confirmed
    ranges: np.ndarray  # (2, N) their distances and relative sigmas


class LampStep:
    """`latest` is None if the perception gives no lights. With `stills`, they are looked for by day too."""

    def __init__(self, stills: bool = False, curvature: bool = True) -> None:
        self._stills, self._tracks, self._ranger = stills, LightTracks(stills), Ranger(curvature)
        self.latest: Lit | None = None

    def unavailable(self, result: Result) -> Result:
        return replace(result, lights=[])

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        self.latest, lights = None, list[Light]()
        if evidence.lights is not None and context.daylight and not self._stills:
            self.latest = _UNLIT
        elif evidence.lights is not None:
            self.latest, lights = self._follow(context, evidence.lights)
        return replace(result, lights=lights, hill_per_m=self._ranger.curvature_per_m)

    def _follow(self, context: FrameContext, seen: LightDetections) -> tuple[Lit, list[Light]]:
        camera = context.camera
        seen = seen[~(context.ignored(seen.points) | burnt_in(seen.points, camera.width_px, camera.height_px))]
        ids, log_odds, lamps = self._tracks.update(context.time_s, seen, camera)
        seen = replace(seen, log_odds=log_odds)
        vehicles = self._ranger.update(context, lamps, pair_lamps(lamps, camera), seen)
        suspects = (log_odds[:, VEHICLE] > SUSPECT_LOG_ODDS) & ~(ids[:, None] == lamps.ids).any(axis=1)
        ranges = np.full((2, len(ids)), np.nan)
        if suspects.any():
            ranges[:, suspects] = self._ranger.lone_lights(seen.points[suspects], log_odds[suspects, HEAD] > 0, camera)
        owners = {int(lamps.ids[row]): vehicle for vehicle in vehicles for row in vehicle.rows}
        return Lit(seen, lamps, vehicles, suspects, ranges), _report(seen, ids, ranges, owners, camera)


_UNLIT = Lit(LightDetections.none(), Lamps.none(), [], np.zeros(0, bool), np.zeros((2, 0)))


def _report(
    seen: LightDetections,
    ids: np.ndarray,
    ranges: np.ndarray,
    owners: dict[int, LitVehicle],
    camera: Camera,
) -> list[Light]:
    scores = expit(seen.log_odds[:, VEHICLE])
    kinds = np.where(scores >= 0.5, 2 + (seen.log_odds[:, HEAD] > 0), seen.log_odds[:, STREET] > 0)
    shown = (scores >= MIN_REPORTED_SCORE) | (kinds > 0) | (seen.peaks >= BRIGHT_LEVEL)
    columns = (seen.points, kinds, scores, ids, seen.radii_px, *ranges, -camera.slopes(seen.points)[:, 0])
    lights = []
    for (x, y), kind, score, track, radius_px, distance_m, sigma, leftward in zip(
        *(c[shown].tolist() for c in columns), strict=True
    ):
        if owner := owners.get(track):
            distance_m, sigma = owner.distance_m, owner.sigma
        elif score < 0.5:
            lights.append(Light(x, y, _KINDS[kind], score, track or None, None, radius_px, None))
            continue
        ranged = (distance_m * sigma, distance_m * leftward, distance_m * math.hypot(1, leftward))
        lights.append(
            Light(x, y, _KINDS[kind], score, track or None, distance_m, radius_px, owner.id if owner else None, *ranged)
        )
    return lights


def burnt_in(points: np.ndarray, width_px: int, height_px: int) -> np.ndarray:
    """(N,) which of (N, 2) lights lie in a close, level row near the frame's edge, as letters do and lamps do not."""
    text = np.abs(points[:, 1] / height_px - 0.5) > 0.5 - CAPTION_SHARE
    x, y = points[text].T
    text[text] = (
        (np.abs(x[:, None] - x) < _WORD_SHARE * width_px) & (np.abs(y[:, None] - y) < _ROW_SHARE * width_px)
    ).sum(axis=1) > _MIN_NEIGHBOURS
    return text
