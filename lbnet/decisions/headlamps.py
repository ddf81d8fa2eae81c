"""The beam's decision: from the tracked lamps, and from the vehicles and people that are seen by their bodies."""

import math
from itertools import compress
from typing import Any

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD
from lbnet.core.scene import Lights, Scene, Tracks
from lbnet.core.settings import BeamSettings, DipPolicy
from lbnet.decisions.beam import HOLD_S, BeamSwitch, BlazeWatch, GlowWatch, LitArea, SpeedGate
from lbnet.decisions.glare import Interval, ShadowHold, dip_distance_m, lit_segments, shadow_of_body, shadows_around
from lbnet.decisions.traffic import Traffic
from lbnet.decisions.visibility import BEAM_FIELD, RegionWatch
from lbnet.results import Beam, BeamReason, BeamState
from lbnet.tracking.vehicles import START_SCORE

_VEHICLE_REASONS = (BeamReason.ONCOMING, BeamReason.PRECEDING)

_Body = tuple[list[float], float, BeamReason | None]  # the bearings of its sides, its distance, and why it dips


class HeadlampControl:
    def __init__(self, settings: BeamSettings) -> None:
        self._settings, self._speed_gate = settings, SpeedGate(settings.min_speed_mps)
        self._traffic, self._lit_area, self._shadow_hold = Traffic(), LitArea(), ShadowHold()
        self._glow, self._blaze, self._field = GlowWatch(), BlazeWatch(), RegionWatch(BEAM_FIELD)
        self._state = BeamState.LOW
        # The LEDs may light around vehicles, so they have a switch that vehicles do not trip.
        self._switch, self._led_switch = BeamSwitch(), BeamSwitch()

    @property
    def unavailable(self) -> Beam:
        return Beam(BeamState.LOW, BeamReason.UNAVAILABLE, [], [False] * self._settings.segments)

    def update(self, scene: Scene) -> Beam:
        if (lit := scene.lights) is None:
            return self.unavailable
        time_s, camera = scene.time_s, scene.camera
        bodies = [] if scene.daylight else self._vehicle_bodies(scene, lit) + _people(scene)
        dazzled = self._dazzled(lit, bodies, camera)
        causes = {
            BeamReason.UNAVAILABLE: scene.fault is not None,
            BeamReason.DAYLIGHT: scene.daylight,
            BeamReason.LOW_SPEED: self._speed_gate.too_slow(scene.signals.speed_mps),
            BeamReason.ONCOMING: BeamReason.ONCOMING in dazzled,
            BeamReason.PRECEDING: BeamReason.PRECEDING in dazzled,
            BeamReason.LIT_AREA: self._lit_area.update(time_s, lit.detections, camera),
        }
        applying = [reason for reason, applies in causes.items() if applies]
        general = next((reason for reason in applying if reason not in _VEHICLE_REASONS), None)
        # These last causes have no known place to shade, so they put out the LEDs too.
        glow = self._glow.update(time_s, scene.glow_log_odds, scene.single_frame) and not applying
        blaze = self._blaze.update(time_s, scene.blaze and not applying, self._state is BeamState.HIGH)
        if glow or blaze:
            general = BeamReason.ONCOMING
        if self._field.update(time_s, scene.visibility, camera):
            general = general or BeamReason.UNAVAILABLE
        hold_s = 0.0 if scene.single_frame else HOLD_S
        self._state, reason = self._switch.update(time_s, next(iter(applying), general), scene.interrupted, hold_s)
        leds_on = self._led_switch.update(time_s, general, scene.interrupted, hold_s)[0] is BeamState.HIGH
        shadows = self._lamp_shadows(lit, camera) + [shadow_of_body(span_deg) for span_deg, _, _ in bodies]
        shadows = self._shadow_hold.update(time_s, self._within_reach(shadows, camera))
        segments = lit_segments(shadows, self._settings) if leds_on else [False] * self._settings.segments
        return Beam(self._state, reason, shadows, segments, glow)

    def _dazzled(self, lit: Lights, bodies: list[_Body], camera: Camera) -> set[BeamReason | None]:
        bearings_deg = camera.bearings_deg(lit.lamps.points).tolist()
        by_lamps = [
            ([bearings_deg[row] for row in v.rows], _nearest_m(v.distance_m, v.sigma), _reason(v.oncoming))
            for v in lit.vehicles
        ]
        return {reason for span_deg, distance_m, reason in by_lamps + bodies if self._dazzles(distance_m, span_deg)}

    def _vehicle_bodies(self, scene: Scene, lit: Lights) -> list[_Body]:
        """Of those in traffic."""
        if not (vehicles := scene.vehicles):
            return []
        suspects = lit.detections[lit.suspects]
        holds = box.contains(vehicles.boxes, np.concatenate([lit.lamps.points, suspects.points]))
        facing = np.concatenate([lit.lamps.head_log_odds, suspects.log_odds[:, HEAD]]) @ holds > 0
        moving = self._traffic.update(scene.time_s, vehicles, holds.sum(axis=0) > 0, scene.ego)
        return _bodies(vehicles, moving, [_reason(faces) for faces in facing], scene.camera)

    def _dazzles(self, distance_m: float, bearings_deg: list[float]) -> bool:
        if self._settings.policy == DipPolicy.ALWAYS:
            return True
        off_axis_deg = max(min(bearings_deg), -max(bearings_deg), 0.0)
        return distance_m / math.cos(math.radians(off_axis_deg)) <= dip_distance_m(off_axis_deg)

    def _lamp_shadows(self, lit: Lights, camera: Camera) -> list[Interval]:
        if not lit.vehicles and not lit.suspects.any():
            return []
        lamps, suspects = lit.lamps, lit.detections[lit.suspects]
        nearest_m = np.concatenate([np.zeros(len(lamps.ids)), _nearest_m(*lit.ranges[:, lit.suspects])])
        paired = np.ones(len(nearest_m), bool)
        for vehicle in lit.vehicles:
            for row in vehicle.rows:
                nearest_m[row], paired[row] = _nearest_m(vehicle.distance_m, vehicle.sigma), len(vehicle.rows) == 2
        points = np.concatenate([lamps.points, suspects.points])
        rates = np.concatenate([lamps.rates, 0 * suspects.points])
        radii_px = np.concatenate([lamps.radii_px, suspects.radii_px])
        return shadows_around(points, rates, radii_px, nearest_m, paired, camera, self._settings.latency_s)

    def _within_reach(self, shadows: list[Interval], camera: Camera) -> list[Interval]:
        """Cut to what the picture shows or the LEDs light, whichever is the wider."""
        if not shadows:
            return []
        edges = np.array([(0, camera.horizon.y), (camera.width_px - 1, camera.horizon.y)])
        (left_deg, right_deg), half_deg = camera.bearings_deg(edges).tolist(), self._settings.field_deg / 2
        cut = ((max(low, min(right_deg, -half_deg)), min(high, max(left_deg, half_deg))) for low, high in shadows)
        return [(low, high) for low, high in cut if low < high]


def _reason(oncoming: bool) -> BeamReason:
    return BeamReason.ONCOMING if oncoming else BeamReason.PRECEDING


def _bodies(tracks: Tracks, counted: np.ndarray, reasons: list[BeamReason | None], camera: Camera) -> list[_Body]:
    spans_deg = camera.bearings_deg(tracks.boxes.reshape(-1, 2)).reshape(-1, 2).tolist()
    return list(compress(zip(spans_deg, tracks.motion.distances_m.tolist(), reasons, strict=True), counted))


def _people(scene: Scene) -> list[_Body]:
    """Everyone gets a shadow, and a rider dips the beam too."""
    if not (people := scene.people):
        return []
    reasons = [BeamReason.PRECEDING if rides else None for rides in people.cues["rider_log_odds"] > 0]
    return _bodies(people, (people.ids > 0) | (people.scores >= START_SCORE), reasons, scene.camera)


def _nearest_m(distance_m: Any, sigma: Any) -> Any:
    """One sigma nearer than the estimate, for numbers or arrays."""
    return distance_m / (1 + np.minimum(sigma, 1.0))
