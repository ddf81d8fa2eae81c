"""Turns each frame's evidence into a `Scene`: one tracker for the road ahead, and one for the road behind."""

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.alarm import Alarm
from lbnet.core.evidence import MIRROR_EXTRAS, PERSON_EXTRAS, Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.judge import Judge
from lbnet.core.motion import EgoMotion
from lbnet.core.scene import Lights, Scene, Tracks
from lbnet.core.settings import MirrorSettings
from lbnet.tracking.ego import EgoTracker
from lbnet.tracking.lamps import SUMMED_LOG_ODDS
from lbnet.tracking.lights import LightTracker, vehicles_from_tail_lights
from lbnet.tracking.night import NightState, night_log_odds
from lbnet.tracking.path import Path, lane_trust
from lbnet.tracking.placing import offsets_from_next_lane_m
from lbnet.tracking.vehicles import START_SCORE, ObjectTracker

IN_PATH_M = 1.3  # from our path to the middle of a vehicle or a person
IN_LANE_M = 1.6  # from the middle of the next lane
_ALONGSIDE_M = 3.0  # a vehicle this near and in our way would cover the middle of the view


class SceneTracker(Protocol):
    @property
    def hill_per_m(self) -> float:
        """The road's vertical curvature as tracked so far, which a perception may use on the next frame."""
        ...

    def update(self, context: FrameContext, evidence: Evidence) -> Scene: ...


def bare_scene(context: FrameContext, evidence: Evidence, ego: EgoMotion) -> Scene:
    """With no lights, vehicles or people yet."""
    return Scene(
        context.time_s,
        context.camera,
        context.signals,
        ego,
        context.fault,
        context.interrupted,
        context.recovering,
        visibility=evidence.visibility,
        glow_log_odds=evidence.glow_log_odds,
    )


class RoadTracker:
    """`curvature` corrects the range of far lamps for hills."""

    def __init__(self, alarm: Alarm, curvature: bool = True, lamp_judge: Judge | None = None) -> None:
        self._ego, self._path, self._night = EgoTracker(), Path(), NightState()
        self._lights = LightTracker(lamp_judge or SUMMED_LOG_ODDS, curvature)
        self._vehicles = ObjectTracker(alarm, IN_PATH_M, measure_growth=True)
        # Limbs spoil the alignment of pixels.
        self._people = ObjectTracker(alarm, IN_PATH_M, measure_growth=False, extras=PERSON_EXTRAS)

    @property
    def hill_per_m(self) -> float:
        return self._lights.hill_per_m

    def update(self, context: FrameContext, evidence: Evidence) -> Scene:
        ego = self._ego.update(context.time_s, context.signals, evidence.odometry)
        self._path.update(context, ego)
        if evidence.night_log_odds is not None or not context.fault:
            self._night.update(context.time_s, night_log_odds(context, evidence))
        lights = people = vehicles = None
        if evidence.lights is not None:
            lights = self._lights.update(context, evidence.lights, ego) if self._night.night else Lights.none()
        if evidence.people is not None:
            offsets = partial(self._path.person_offsets_m, camera=context.camera)
            people = self._people.update(context, evidence.people.outside_mask(context), ego, offsets)
        if evidence.vehicles is not None:
            vehicles = self._follow_vehicles(context, evidence.vehicles.outside_mask(context), lights, ego)
        scene = replace(bare_scene(context, evidence, ego), lights=lights, vehicles=vehicles, people=people)
        return replace(
            scene, daylight=not self._night.night, lane_trust=self._path.lane_trust, hill_per_m=self.hill_per_m
        )

    def _follow_vehicles(
        self, context: FrameContext, found: Detections, lights: Lights | None, ego: EgoMotion
    ) -> Tracks:
        camera = context.camera
        if lights and lights.vehicles:  # they fill in where the detector saw nothing
            by_lamps = vehicles_from_tail_lights(lights, camera.horizon)
            detected = box.contains(found.boxes[found.scores >= START_SCORE], box.centres(by_lamps.boxes)).any(axis=1)
            found = replace(found, extras=np.zeros(0)) + by_lamps[~detected]
        tracks = self._vehicles.update(context, found, ego, partial(self._path.vehicle_offsets_m, camera=camera))
        across = (tracks.boxes[:, 0] < camera.horizon.x) & (camera.horizon.x < tracks.boxes[:, 2])
        return replace(tracks, in_path=tracks.in_path & (across | (tracks.motion.distances_m >= _ALONGSIDE_M)))


class MirrorTracker:
    """It sees the view of a left mirror: our own flank at the left edge, and the next lane to its right."""

    hill_per_m = 0.0

    def __init__(self, alarm: Alarm, settings: MirrorSettings) -> None:
        self._ego, self._mirrored = EgoTracker(direction=-1), settings.flipped
        self._vehicles = ObjectTracker(alarm, IN_LANE_M, settings.measure_growth, MIRROR_EXTRAS)

    def update(self, context: FrameContext, evidence: Evidence) -> Scene:
        ego = self._ego.update(context.time_s, context.signals, evidence.odometry, context.flipped != self._mirrored)
        scene = replace(bare_scene(context, evidence, ego), lane_trust=lane_trust(context.lanes))
        if evidence.vehicles is None:
            return scene
        found, offsets = evidence.vehicles.outside_mask(context), partial(offsets_from_next_lane_m, context=context)
        return replace(scene, vehicles=self._vehicles.update(context, found, ego, offsets))
