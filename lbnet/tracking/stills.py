"""Makes a `Scene` of a single picture. Nothing is tracked: each detection stands as it is."""

from dataclasses import replace
from functools import partial

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, MIRROR_EXTRAS, PERSON_EXTRAS, VEHICLE, Detections, Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.core.motion import Motion
from lbnet.core.scene import Lamps, Lights, Scene, Tracks
from lbnet.core.settings import MirrorSettings
from lbnet.tracking.ego import EgoTracker
from lbnet.tracking.lamp_range import Ranger
from lbnet.tracking.lamps import SUSPECT_LOG_ODDS
from lbnet.tracking.lights import ranged_lights
from lbnet.tracking.measurements import TYPICAL_HEIGHT_M, Offsets, finite, named_cues, observations, with_distances
from lbnet.tracking.motion import unfiltered
from lbnet.tracking.night import NightState, night_log_odds
from lbnet.tracking.path import Path, lane_trust
from lbnet.tracking.placing import offsets_from_next_lane_m
from lbnet.tracking.priors import MAX_LOG_ODDS
from lbnet.tracking.scene import IN_LANE_M, IN_PATH_M, bare_scene
from lbnet.tracking.vehicles import KEEP_SCORE, START_SCORE

_NUMBERED_LEVEL = 200  # every light this bright gets an id, as in version 0.1


class StillRoad:
    """Lights are reported by day too. `curvature` corrects the range of far lamps for hills."""

    hill_per_m = 0.0

    def __init__(self, curvature: bool = True) -> None:
        self._curvature = curvature

    def update(self, context: FrameContext, evidence: Evidence) -> Scene:
        camera, path, ranger = context.camera, Path(), Ranger(self._curvature)
        ego = EgoTracker().update(context.time_s, context.signals, evidence.odometry)
        path.update(context, ego, at_once=True)
        lights = people = vehicles = None
        if evidence.lights is not None:
            lights = _lights(context, evidence.lights[~context.ignored(evidence.lights.points)], ranger)
        if evidence.people is not None:
            offsets = partial(path.person_offsets_m, camera=camera)
            people = _objects(evidence.people.outside_mask(context), camera, offsets, IN_PATH_M, PERSON_EXTRAS)
        if evidence.vehicles is not None:
            offsets = partial(path.vehicle_offsets_m, camera=camera)
            vehicles = _objects(evidence.vehicles.outside_mask(context), camera, offsets, IN_PATH_M)
            vehicles = replace(vehicles, in_path=vehicles.in_path & (vehicles.scores >= START_SCORE))
        return replace(
            bare_scene(context, evidence, ego),
            single_frame=True,
            daylight=not NightState().update(context.time_s, night_log_odds(context, evidence)),
            lane_trust=path.lane_trust,
            hill_per_m=ranger.curvature_per_m,
            lights=lights,
            vehicles=vehicles,
            people=people,
        )


class StillMirror:
    hill_per_m = 0.0

    def __init__(self, settings: MirrorSettings) -> None:
        self._mirrored = settings.flipped

    def update(self, context: FrameContext, evidence: Evidence) -> Scene:
        flipped = context.flipped != self._mirrored
        ego = EgoTracker(direction=-1).update(context.time_s, context.signals, evidence.odometry, flipped)
        scene = replace(bare_scene(context, evidence, ego), single_frame=True, lane_trust=lane_trust(context.lanes))
        if evidence.vehicles is None:
            return scene
        found, offsets = evidence.vehicles.outside_mask(context), partial(offsets_from_next_lane_m, context=context)
        found = found[found.scores >= KEEP_SCORE]
        return replace(scene, vehicles=_objects(found, context.camera, offsets, IN_LANE_M, MIRROR_EXTRAS))


def _objects(
    found: Detections, camera: Camera, offsets: Offsets, reach_m: float, extras: tuple[str, ...] = ()
) -> Tracks:
    found = with_distances(finite(found), camera, TYPICAL_HEIGHT_M)
    observed = observations(found, camera, offsets, np.zeros(len(found.scores)))
    in_path, ids = np.abs(observed.offsets_m) < reach_m, np.zeros(len(found.scores), int)
    motion = Motion(unfiltered(observed))
    return Tracks(ids, found.boxes, found.scores, named_cues(found, extras), motion, in_path, in_path)


def _lights(context: FrameContext, seen: LightDetections, ranger: Ranger) -> Lights:
    """There is no next frame to wait for, so even odds confirm a lamp."""
    numbered = (seen.log_odds[:, VEHICLE] > -MAX_LOG_ODDS) | (seen.peaks >= _NUMBERED_LEVEL)
    ids, confirmed = numbered * np.cumsum(numbered), seen.log_odds[:, VEHICLE] >= 0
    own = seen[confirmed]
    rates, in_sight = np.zeros_like(own.points, float), np.ones(len(own.points), bool)
    lamps = Lamps(ids[confirmed], own.points, rates, own.radii_px, own.peaks, own.log_odds[:, HEAD], in_sight)
    suspects = (seen.log_odds[:, VEHICLE] > SUSPECT_LOG_ODDS) & ~confirmed
    return ranged_lights(context, seen, ids, suspects, lamps, ranger)
