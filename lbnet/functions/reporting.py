"""Writes what a scene holds in the types of `lbnet.results`."""

import math

import numpy as np
from scipy.special import expit

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, MIN_REPORTED_SCORE, STREET, VEHICLE
from lbnet.core.motion import DISTANCE_RATE, EgoMotion
from lbnet.core.scene import Lights, Tracks
from lbnet.results import Ego, EgoSource, Light, LightKind, Person, PersonKind, Target, Vehicle
from lbnet.tracking.priors import BRIGHT_LEVEL, PASSING_MPS

_KINDS = (LightKind.NUISANCE, LightKind.STREET, LightKind.TAIL, LightKind.HEAD)
_GAINING_LOG_ODDS = 1.0


def reported_ego(ego: EgoMotion, direction: int = 1, turn_sign: int = 1) -> Ego | None:
    """The signs take a camera's view to the vehicle's. The source is that of the speed, if there is one."""
    speed_mps, yaw_radps = (
        None if math.isnan(v) else v + 0.0 for v in (direction * ego.speed_mps, turn_sign * ego.yaw_rate_radps)
    )
    if speed_mps is None and yaw_radps is None:
        return None
    given = ego.yaw_from_signals if speed_mps is None else ego.speed_from_signals
    return Ego(speed_mps, yaw_radps, EgoSource.SIGNALS if given else EgoSource.VIDEO)


def _closing_mps(tracks: Tracks) -> list[float | None]:
    """Where it is known."""
    known = tracks.motion.sigma(DISTANCE_RATE) < PASSING_MPS
    return [speed if sure else None for speed, sure in zip(tracks.motion.closing_mps.tolist(), known, strict=True)]


def _common_fields(tracks: Tracks) -> list[dict]:
    rows = zip(
        *(c.tolist() for c in (tracks.boxes, tracks.scores, tracks.ids, tracks.motion.distances_m, tracks.seen)),
        strict=True,
    )
    return [
        {"box": corners, "score": score, "track": track or None, "distance_m": distance_m, "seen": seen}
        for corners, score, track, distance_m, seen in rows
    ]


def _fields_ahead(tracks: Tracks, ego: EgoMotion) -> list[dict]:
    motion = tracks.motion
    ttcs_s = motion.ttcs_s(ego.speed_mps if ego.speed_from_signals else math.nan)
    sigmas_m = (motion.distances_m * motion.records["sigma"]).tolist()
    return [
        fields | {"ttc_s": ttc_s if near else None, "distance_sigma_m": sigma_m}
        for fields, ttc_s, near, sigma_m in zip(_common_fields(tracks), ttcs_s, tracks.near_path, sigmas_m, strict=True)
    ]


def reported_vehicles(tracks: Tracks, ego: EgoMotion) -> list[Vehicle]:
    rows = zip(_fields_ahead(tracks, ego), tracks.lead.tolist(), _closing_mps(tracks), strict=True)
    return [Vehicle(**fields, lead=lead, closing_mps=closing_mps) for fields, lead, closing_mps in rows]


def reported_people(tracks: Tracks, ego: EgoMotion) -> list[Person]:
    rows = zip(_fields_ahead(tracks, ego), tracks.cues["rider_log_odds"] > 0, strict=True)
    return [Person(**fields, kind=PersonKind.RIDER if rides else PersonKind.PEDESTRIAN) for fields, rides in rows]


def reported_targets(tracks: Tracks, next_lane: np.ndarray, bumper_m: float) -> list[Target]:
    """A box that hops along a wall seems to close while its flow does not, so the perception's opinion counts too."""
    motion, gaining = tracks.motion, tracks.cues["gaining_log_odds"]
    measured = motion.surely_closing & (gaining >= 0)
    approaching = measured | ((gaining > _GAINING_LOG_ODDS) & (motion.closing_mps > 0))
    ttcs_s = np.maximum(motion.distances_m - bumper_m, 0) / np.where(measured, motion.closing_mps, 1.0)
    columns = (column.tolist() for column in (approaching, measured, ttcs_s, next_lane))
    return [
        Target(**fields, approaching=gains, ttc_s=ttc_s if sure else None, closing_mps=closing_mps, next_lane=beside)
        for fields, closing_mps, gains, sure, ttc_s, beside in zip(
            _common_fields(tracks), _closing_mps(tracks), *columns, strict=True
        )
    ]


def reported_lights(lit: Lights, camera: Camera) -> list[Light]:
    seen, owners = (
        lit.detections,
        {int(lit.lamps.ids[row]): vehicle for vehicle in lit.vehicles for row in vehicle.rows},
    )
    scores = expit(seen.log_odds[:, VEHICLE])
    kinds = np.where(scores >= 0.5, 2 + (seen.log_odds[:, HEAD] > 0), seen.log_odds[:, STREET] > 0)
    shown = (scores >= MIN_REPORTED_SCORE) | (kinds > 0) | (seen.peaks >= BRIGHT_LEVEL)
    columns = (seen.points, kinds, scores, lit.ids, seen.radii_px, *lit.ranges, -camera.slopes(seen.points)[:, 0])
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
