"""The forward function: track vehicles and people, and decide."""

import math
from dataclasses import replace

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Horizon
from lbnet.core.curvature import TAIL_HEIGHT_M
from lbnet.core.evidence import RIDER, Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.decisions.collision import COURSE_SIGMA_RAD, KINDS, CollisionAlarm, Course, Obstacle
from lbnet.results import (
    Collision,
    CollisionCause,
    CollisionState,
    Light,
    LightKind,
    Person,
    PersonKind,
    Result,
    Vehicle,
)
from lbnet.tracking.path import Path
from lbnet.tracking.priors import CAR_HALF_WIDTH_M, HYSTERESIS_M, LAMP_SPACING_M, PASSING_MPS
from lbnet.tracking.vehicles import START_SCORE, VehicleTrack, VehicleTracks, lateral_offsets_m

IN_PATH_M = KINDS[CollisionCause.VEHICLE].reach_m  # from our path to a vehicle's middle
OUT_OF_PATH_M = IN_PATH_M + HYSTERESIS_M
_ALONGSIDE_M = 3.0
_PAIR_SCORE = 0.6
_MIN_SPACING_PX = 6.0


class ForwardFunction:
    """With `stills`, every detection is reported as it is, with no track."""

    def __init__(self, stills: bool = False) -> None:
        self._stills = stills
        self._vehicles, self._people, self._alarm = VehicleTracks(), VehicleTracks(), CollisionAlarm()
        self._path, self._in_path = Path(), set[int]()

    def unavailable(self, result: Result) -> Result:
        return replace(result, vehicles=[], collision=Collision(CollisionState.UNAVAILABLE))

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        self._path.update(context, at_once=self._stills)
        people, walking = None, list[VehicleTrack]()
        if evidence.people is not None:
            people, walking = self._follow_people(context, evidence.people.outside_mask(context))
        if evidence.vehicles is None:
            return self.unavailable(replace(result, people=people))
        found = evidence.vehicles.outside_mask(context)
        if result.lights and not self._stills:
            found = _with_lamp_pairs(found, result.lights, context.camera.horizon)
        vehicles, driving = self._follow_vehicles(context, found)
        speed_mps = context.signals.speed_mps
        obstacles = [
            Obstacle(cause, track.id, track.motion, track.motion.ttc_s(speed_mps), track.seen_s == context.time_s)
            for cause, tracks in ((CollisionCause.VEHICLE, driving), (CollisionCause.PERSON, walking))
            for track in tracks
            if not _alongside(track, context)
        ]
        # A camera whose pitch is in doubt has a yaw in as much doubt.
        course = Course(math.hypot(COURSE_SIGMA_RAD, context.camera.pitch_sigma_rad), self._path.lane_trust)
        collision = self._alarm.update(context.time_s, obstacles, course, not context.fault)
        return replace(result, vehicles=vehicles, people=people, collision=collision)

    def _follow_people(self, context: FrameContext, found: Detections) -> tuple[list[Person], list[VehicleTrack]]:
        if self._stills:
            riding = found.extras[:, RIDER] if found.extras.shape[1] else np.zeros(len(found.scores))
            columns = (found.boxes, found.scores, riding, found.distances_m, found.sigmas)
            rows = zip(*(column.tolist() for column in columns), strict=True)
            return [Person(b, s, None, _person_kind(rider), m, None, m * sigma) for b, s, rider, m, sigma in rows], []
        off_path_m = found.distances_m
        if len(off_path_m):
            laterals_m = -context.camera.slopes(box.centres(found.boxes))[:, 0] * found.distances_m
            off_path_m = found.offsets_or(laterals_m - self._path.lateral_m(found.distances_m))
        tracks = self._people.update(context, found, off_path_m, lambda _: False)  # limbs spoil the alignment
        return [_person(track, context) for track in tracks], tracks

    def _follow_vehicles(self, context: FrameContext, found: Detections) -> tuple[list[Vehicle], list[VehicleTrack]]:
        laterals_m = lateral_offsets_m(found, context.camera)
        off_path_m = found.offsets_or(laterals_m - self._path.lateral_m(found.distances_m))
        if self._stills:
            return _untracked(found, off_path_m), []
        tracks = self._vehicles.update(context, found, off_path_m, _watched)
        self._in_path = {
            track.id
            for track in tracks
            if abs(track.motion.lateral_m) < (OUT_OF_PATH_M if track.id in self._in_path else IN_PATH_M)
            and not _alongside(track, context)
        }
        first = min((t for t in tracks if t.id in self._in_path), key=lambda t: t.motion.distance_m, default=None)
        return [_report(track, track is first, context) for track in tracks], tracks


def _with_lamp_pairs(found: Detections, lights: list[Light], horizon: Horizon) -> Detections:
    """Vehicles known from their tail lights fill in where the detector saw nothing."""
    by_lamps = vehicles_from_tail_lights(lights, horizon.y, horizon.sigma_px)
    if not len(by_lamps.scores):
        return found
    confident = found.boxes[found.scores >= START_SCORE]
    by_lamps = by_lamps[~box.contains(confident, box.centres(by_lamps.boxes)).any(axis=1)]
    return replace(found, extras=np.zeros(0)) + by_lamps


def _alongside(track: VehicleTrack, context: FrameContext) -> bool:
    """Anything this near and in our way would cover the middle of the view."""
    return track.motion.distance_m < _ALONGSIDE_M and not track.box[0] < context.camera.horizon.x < track.box[2]


def _watched(track: VehicleTrack) -> bool:
    """Whether it is near our path, or will be when we reach it."""
    motion = track.motion
    later_m = motion.lateral_m + motion.lateral_mps * (motion.ttc_s() or 0.0)
    return min(motion.lateral_m, later_m) < OUT_OF_PATH_M and max(motion.lateral_m, later_m) > -OUT_OF_PATH_M


def _watched_ttc_s(track: VehicleTrack, context: FrameContext) -> float | None:
    return track.motion.ttc_s(context.signals.speed_mps) if _watched(track) else None


def _person_kind(rider_log_odds: float) -> PersonKind:
    return PersonKind.RIDER if rider_log_odds > 0 else PersonKind.PEDESTRIAN


def _person(track: VehicleTrack, context: FrameContext) -> Person:
    distance_m, kind = track.motion.distance_m, _person_kind(track.extra(RIDER))
    ttc_s = _watched_ttc_s(track, context)
    seen = track.seen_s == context.time_s
    return Person(track.box.tolist(), track.score, track.id, kind, distance_m, ttc_s, distance_m * track.sigma, seen)


def _report(track: VehicleTrack, lead: bool, context: FrameContext) -> Vehicle:
    motion = track.motion
    closing_mps = motion.closing_mps if motion.closing_sigma_mps < PASSING_MPS else None
    ttc_s = _watched_ttc_s(track, context)
    return Vehicle(
        track.box.tolist(),
        track.score,
        track.id,
        lead,
        motion.distance_m,
        ttc_s,
        motion.distance_m * track.sigma,
        closing_mps,
        track.seen_s == context.time_s,
    )


def _untracked(found: Detections, off_path_m: np.ndarray) -> list[Vehicle]:
    ahead = np.flatnonzero((np.abs(off_path_m) < IN_PATH_M) & (found.scores >= START_SCORE))
    lead = ahead[found.distances_m[ahead].argmin()] if len(ahead) else -1
    rows = zip(
        *(column.tolist() for column in (found.boxes, found.scores, found.distances_m, found.sigmas)), strict=True
    )
    return [
        Vehicle(corners, score, None, bool(i == lead), distance_m, None, distance_m * sigma)
        for i, (corners, score, distance_m, sigma) in enumerate(rows)
    ]


def vehicles_from_tail_lights(lights: list[Light], horizon_y: float, horizon_sigma_px: float) -> Detections:
    """A car-shaped box around each confirmed pair of tail lights, less the marker lamps on top of lorries."""
    lamps: dict[int, list[Light]] = {}
    for light in lights:
        if light.vehicle is not None and light.kind is LightKind.TAIL:
            lamps.setdefault(light.vehicle, []).append(light)
    rows = []
    for left, right in (sorted(pair, key=lambda light: light.x) for pair in lamps.values() if len(pair) == 2):
        spacing, x, y = right.x - left.x, (left.x + right.x) / 2, (left.y + right.y) / 2
        if (
            spacing >= _MIN_SPACING_PX
            and y > horizon_y - horizon_sigma_px
            and left.distance_m
            and left.distance_sigma_m
        ):
            across, down = (spacing * size_m / LAMP_SPACING_M for size_m in (CAR_HALF_WIDTH_M, TAIL_HEIGHT_M))
            corners = (x - across, y - down, x + across, y + down)
            rows.append((*corners, _PAIR_SCORE, left.distance_m, left.distance_sigma_m / left.distance_m))
    return Detections.from_rows(rows)
