"""Turns each frame's evidence into a `Scene`: one tracker for the road ahead, and one for the road behind."""

from dataclasses import replace

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.alarm import Alarm
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.motion import EgoMotion
from lbnet.core.scene import Lights, Scene, Tracks
from lbnet.core.settings import MirrorSettings
from lbnet.tracking.ego import EgoTracker
from lbnet.tracking.lights import LightTracker, vehicles_from_tail_lights
from lbnet.tracking.path import Path, lane_trust
from lbnet.tracking.placing import lateral_offsets_m, offsets_from_next_lane_m
from lbnet.tracking.vehicles import START_SCORE, ObjectTracker

IN_PATH_M = 1.3  # from our path to the middle of a vehicle or a person
IN_LANE_M = 1.6  # from the middle of the next lane
_ALONGSIDE_M = 3.0  # a vehicle this near and in our way would cover the middle of the view


def _bare_scene(context: FrameContext, evidence: Evidence, ego: EgoMotion) -> Scene:
    return Scene(
        context.time_s,
        context.camera,
        context.signals,
        ego,
        context.fault,
        context.interrupted,
        context.recovering,
        context.daylight,
        visibility=evidence.visibility,
        glow_log_odds=evidence.glow_log_odds,
    )


class RoadTracker:
    """With `stills`, lights are looked for by day too. `curvature` corrects the range of far lamps for hills."""

    def __init__(self, alarm: Alarm, stills: bool = False, curvature: bool = True) -> None:
        self._stills, self._ego, self._path, self._lights = (
            stills,
            EgoTracker(),
            Path(),
            LightTracker(stills, curvature),
        )
        self._vehicles = ObjectTracker(alarm, IN_PATH_M, True, stills)
        self._people = ObjectTracker(alarm, IN_PATH_M, False, stills)  # limbs spoil the alignment of pixels

    @property
    def hill_per_m(self) -> float:
        return self._lights.hill_per_m

    def update(self, context: FrameContext, evidence: Evidence) -> Scene:
        ego = self._ego.update(context.time_s, context.signals, evidence.odometry)
        self._path.update(context, ego, at_once=self._stills)
        lights = people = vehicles = None
        if evidence.lights is not None:
            lit = self._stills or not context.daylight
            lights = self._lights.update(context, evidence.lights) if lit else Lights.none()
        if evidence.people is not None:
            people = self._follow_people(context, evidence.people.outside_mask(context), ego)
        if evidence.vehicles is not None:
            vehicles = self._follow_vehicles(context, evidence.vehicles.outside_mask(context), lights, ego)
        scene = replace(_bare_scene(context, evidence, ego), lights=lights, vehicles=vehicles, people=people)
        return replace(scene, lane_trust=self._path.lane_trust, hill_per_m=self.hill_per_m)

    def _follow_people(self, context: FrameContext, found: Detections, ego: EgoMotion) -> Tracks:
        def offsets(found: Detections) -> np.ndarray:
            laterals_m = -context.camera.slopes(box.centres(found.boxes))[:, 0] * found.distances_m
            return laterals_m - self._path.lateral_m(found.distances_m)

        return self._people.update(context, found, ego, offsets)

    def _follow_vehicles(
        self, context: FrameContext, found: Detections, lights: Lights | None, ego: EgoMotion
    ) -> Tracks:
        def offsets(found: Detections) -> np.ndarray:
            return lateral_offsets_m(found, context.camera) - self._path.lateral_m(found.distances_m)

        if lights and lights.vehicles and not self._stills:  # they fill in where the detector saw nothing
            by_lamps = vehicles_from_tail_lights(lights, context.camera.horizon)
            detected = box.contains(found.boxes[found.scores >= START_SCORE], box.centres(by_lamps.boxes)).any(axis=1)
            found = replace(found, extras=np.zeros(0)) + by_lamps[~detected]
        tracks = self._vehicles.update(context, found, ego, offsets)
        if self._stills:
            return replace(tracks, in_path=tracks.in_path & (tracks.scores >= START_SCORE))
        across = (tracks.boxes[:, 0] < context.camera.horizon.x) & (context.camera.horizon.x < tracks.boxes[:, 2])
        return replace(tracks, in_path=tracks.in_path & (across | (tracks.motion.distances_m >= _ALONGSIDE_M)))


class MirrorTracker:
    """It sees the view of a left mirror: our own flank at the left edge, and the next lane to its right."""

    def __init__(self, alarm: Alarm, settings: MirrorSettings, stills: bool = False) -> None:
        self._ego, self._mirrored = EgoTracker(direction=-1), settings.flipped
        self._vehicles = ObjectTracker(alarm, IN_LANE_M, settings.measure_growth, stills)

    def update(self, context: FrameContext, evidence: Evidence) -> Scene:
        ego = self._ego.update(context.time_s, context.signals, evidence.odometry, context.flipped != self._mirrored)
        scene = replace(_bare_scene(context, evidence, ego), lane_trust=lane_trust(context.lanes))
        if evidence.vehicles is None:
            return scene
        found = evidence.vehicles.outside_mask(context)
        tracks = self._vehicles.update(context, found, ego, lambda found: offsets_from_next_lane_m(found, context))
        return replace(scene, vehicles=tracks)
