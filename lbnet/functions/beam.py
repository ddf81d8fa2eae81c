"""The beam function: decide from the tracked lamps, and from the vehicles that are seen by their bodies."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.settings import BeamSettings, DipPolicy
from lbnet.decisions.beam import HOLD_S, BeamSwitch, GlowWatch, LitArea, SpeedGate
from lbnet.decisions.glare import Interval, ShadowHold, dip_distance_m, lit_segments, shadow_of_body, shadows_around
from lbnet.decisions.traffic import Traffic
from lbnet.decisions.visibility import BEAM_FIELD, RegionWatch
from lbnet.functions.lamps import LampStep, Lit
from lbnet.perception.blaze import unexplained_blaze
from lbnet.results import Beam, BeamReason, BeamState, Person, PersonKind, Result, Vehicle
from lbnet.tracking.vehicles import START_SCORE

_VEHICLE_REASONS = (BeamReason.ONCOMING, BeamReason.PRECEDING)


class BeamFunction:
    """It runs after `lamps`, and after any step that finds vehicles. With `stills`, one sighting is enough to dip."""

    def __init__(self, lamps: LampStep, settings: BeamSettings | None = None, stills: bool = False) -> None:
        self._lamps, self._settings = lamps, settings or BeamSettings()
        self._traffic, self._lit_area, self._shadow_hold = Traffic(), LitArea(), ShadowHold()
        self._speed_gate = SpeedGate(self._settings.min_speed_mps)
        self._glow, self._field = GlowWatch(stills), RegionWatch(BEAM_FIELD)
        # The LEDs may light around vehicles, so they have a switch that vehicles do not trip.
        self._switch, self._led_switch = (BeamSwitch(0.0 if stills else HOLD_S) for _ in range(2))

    def unavailable(self, result: Result) -> Result:
        return replace(result, beam=Beam(BeamState.LOW, BeamReason.UNAVAILABLE, [], [False] * self._settings.segments))

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        if (lit := self._lamps.latest) is None:
            return self.unavailable(result)
        time_s, camera = context.time_s, context.camera
        bodies = [] if context.daylight else self._bodies(context, lit, result.vehicles or [])
        lamp_bearings_deg = camera.bearings_deg(lit.lamps.points).tolist()
        oncoming = [
            vehicle.oncoming
            for vehicle in lit.vehicles
            if self._dazzles(
                _nearest_m(vehicle.distance_m, vehicle.sigma), [lamp_bearings_deg[r] for r in vehicle.rows]
            )
        ]
        oncoming += [facing for span_deg, distance_m, facing in bodies if self._dazzles(distance_m, span_deg)]
        people = [] if context.daylight else _people(camera, result.people or [])
        oncoming += [
            False
            for span_deg, person in people
            if person.kind is PersonKind.RIDER and self._dazzles(person.distance_m, span_deg)
        ]
        causes = {
            BeamReason.UNAVAILABLE: context.fault is not None,
            BeamReason.DAYLIGHT: context.daylight,
            BeamReason.LOW_SPEED: self._speed_gate.too_slow(context.signals.speed_mps),
            BeamReason.ONCOMING: any(oncoming),
            BeamReason.PRECEDING: bool(oncoming),
            BeamReason.LIT_AREA: self._lit_area.update(time_s, lit.lights, camera),
        }
        applying = [reason for reason, applies in causes.items() if applies]
        general = next((reason for reason in applying if reason not in _VEHICLE_REASONS), None)
        # These last causes have no known place to shade, so they put out the LEDs too.
        glow = self._glow.update(time_s, evidence.glow_log_odds) and not applying
        if glow or (not applying and unexplained_blaze(context.image, camera, lit.lights)):
            general = BeamReason.ONCOMING
        if self._field.update(time_s, evidence.visibility, camera):
            general = general or BeamReason.UNAVAILABLE
        state, reason = self._switch.update(time_s, next(iter(applying), general))
        leds_on = self._led_switch.update(time_s, general)[0] is BeamState.HIGH
        shadows = self._lamp_shadows(lit, camera) + [shadow_of_body(span_deg) for span_deg, _, _ in bodies]
        shadows += [shadow_of_body(span_deg) for span_deg, _ in people]
        shadows = self._shadow_hold.update(time_s, self._within_reach(shadows, camera))
        segments = lit_segments(shadows, self._settings) if leds_on else [False] * self._settings.segments
        return replace(result, beam=Beam(state, reason, shadows, segments, glow))

    def _bodies(
        self, context: FrameContext, lit: Lit, vehicles: list[Vehicle]
    ) -> list[tuple[list[float], float, bool]]:
        """For each vehicle in traffic: the bearings of its sides, its distance, and whether it faces us."""
        if not vehicles:
            return []
        boxes, suspects = np.array([vehicle.box for vehicle in vehicles]), lit.lights[lit.suspects]
        holds = box.contains(boxes, np.concatenate([lit.lamps.points, suspects.points]))
        head_log_odds = np.concatenate([lit.lamps.head_log_odds, suspects.log_odds[:, HEAD]]) @ holds
        shining = [bool(lamps.any()) for lamps in holds.T]
        moving = self._traffic.update(context.time_s, vehicles, shining, context.signals.speed_mps)
        spans_deg = context.camera.bearings_deg(boxes.reshape(-1, 2)).reshape(-1, 2).tolist()
        rows = zip(spans_deg, vehicles, head_log_odds.tolist(), moving, strict=True)
        return [(span_deg, vehicle.distance_m, head > 0) for span_deg, vehicle, head, counts in rows if counts]

    def _dazzles(self, distance_m: float, bearings_deg: list[float]) -> bool:
        if self._settings.policy == DipPolicy.ALWAYS:
            return True
        off_axis_deg = max(min(bearings_deg), -max(bearings_deg), 0.0)
        return distance_m / math.cos(math.radians(off_axis_deg)) <= dip_distance_m(off_axis_deg)

    def _lamp_shadows(self, lit: Lit, camera: Camera) -> list[Interval]:
        if not lit.vehicles and not lit.suspects.any():
            return []
        lamps, suspects = lit.lamps, lit.lights[lit.suspects]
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


def _people(camera: Camera, people: list[Person]) -> list[tuple[list[float], Person]]:
    """Each person, with the bearings of the sides of their box."""
    return [
        (camera.bearings_deg(np.reshape(person.box, (2, 2))).tolist(), person)
        for person in people
        if person.track is not None or person.score >= START_SCORE
    ]


def _nearest_m(distance_m: Any, sigma: Any) -> Any:
    """One sigma nearer than the estimate, for numbers or arrays."""
    return distance_m / (1 + np.minimum(sigma, 1.0))
