"""`beam` and `forward`: one scene of the road ahead, handed to the decision of each."""

from collections.abc import Collection
from dataclasses import replace

from lbnet.core.alarm import Alarm
from lbnet.core.evidence import Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.scene import Scene
from lbnet.core.settings import BeamSettings, Sensitivity
from lbnet.decisions.collision import CollisionAlarm
from lbnet.decisions.headlamps import HeadlampControl
from lbnet.functions.reporting import reported_ego, reported_lights, reported_people, reported_vehicles
from lbnet.perception.blaze import unexplained_blaze
from lbnet.perception.captions import without_captions
from lbnet.results import Collision, CollisionState, Function, Result
from lbnet.tracking.scene import RoadTracker, SceneTracker


class AheadFunctions:
    """Everything is tracked whichever is chosen, as tail lights make vehicles, and vehicles dip the beam."""

    def __init__(
        self,
        chosen: Collection[Function],
        alarm: Alarm,
        beam: BeamSettings | None = None,
        sensitivity: Sensitivity = Sensitivity.NORMAL,
        tracker: SceneTracker | None = None,
    ) -> None:
        beam = beam or BeamSettings()
        self._tracker = tracker or RoadTracker(alarm, beam.curvature)
        self._headlamps = HeadlampControl(beam) if Function.BEAM in chosen else None
        self._collision = CollisionAlarm(alarm.hit, sensitivity) if Function.FORWARD in chosen else None

    @property
    def hill_per_m(self) -> float:
        return self._tracker.hill_per_m

    def unavailable(self, result: Result) -> Result:
        if self._headlamps:
            result = replace(result, lights=[], beam=self._headlamps.unavailable)
        if self._collision:
            result = replace(result, vehicles=[], collision=Collision(CollisionState.UNAVAILABLE))
        return result

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        scene = self._scene(context, evidence)
        result = replace(result, hill_per_m=scene.hill_per_m, ego=reported_ego(scene.ego))
        if self._headlamps:
            lights = reported_lights(scene.lights, scene.camera) if scene.lights else []
            result = replace(result, lights=lights, beam=self._headlamps.update(scene))
        if self._collision:
            vehicles = reported_vehicles(scene.vehicles, scene.ego) if scene.vehicles else []
            people = None if scene.people is None else reported_people(scene.people, scene.ego) if scene.people else []
            result = replace(result, vehicles=vehicles, people=people, collision=self._collision.update(scene))
        return result

    def _scene(self, context: FrameContext, evidence: Evidence) -> Scene:
        scene = self._tracker.update(context, without_captions(evidence, context.camera))
        if self._headlamps and scene.lights and not (scene.daylight or scene.fault or scene.lights.vehicles):
            return replace(scene, blaze=unexplained_blaze(context.image, context.camera, scene.lights.detections))
        return scene
