"""One way of looking at the road: a camera's aim, a perception, and the functions that it feeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from lbnet.core.camera import UNKNOWN_YAW_SIGMA_RAD, Camera
from lbnet.core.errors import InputError
from lbnet.core.evidence import BatchPerception, Detections, Evidence, LightDetections, Perception
from lbnet.core.frame import FrameContext, Lanes
from lbnet.core.timing import Stages
from lbnet.decisions.night import NightState
from lbnet.decisions.visibility import PATH_AHEAD, RegionWatch
from lbnet.functions.base import DriverFunction
from lbnet.perception.lanes.follower import LaneFollower
from lbnet.perception.own_car import OwnCarFinder
from lbnet.perception.vanishing import VanishingPointFinder
from lbnet.results import Result
from lbnet.tracking.priors import MAX_LOG_ODDS

_LOG_ODDS_PER_EV = 0.5  # beside a perception's opinion: a net knows night by its lamps, and an empty road has none
_BLIND = Evidence(LightDetections.none(), Detections.none())


@dataclass
class _Memory:
    """What a view knows of the road so far."""

    functions: Sequence[DriverFunction]
    night: NightState = field(default_factory=NightState)
    watch: RegionWatch = field(default_factory=lambda: RegionWatch(PATH_AHEAD))
    own_car: OwnCarFinder = field(default_factory=OwnCarFinder)
    follower: LaneFollower | None = None
    hill_per_m: float = 0.0


@dataclass
class Sight:
    """A frame that has been aimed, and waits for its decision."""

    context: FrameContext
    memory: _Memory
    evidence: Evidence | None = None  # if it has been perceived in a batch
    flipped: bool = False  # the context is the mirror image of the frame


class View:
    """The road ahead. `make_functions` gives the functions in their start-up state, in the order that they run."""

    def __init__(
        self, perceive: Perception, make_functions: Callable[[], Sequence[DriverFunction]], stills: bool, stages: Stages
    ) -> None:
        self._perceive, self._make_functions = stages.wrap("perceive", perceive), make_functions
        self._batch = stages.wrap("perceive", perceive.batch) if isinstance(perceive, BatchPerception) else None
        self._stills, self._stages = stills, stages
        self._sees_people = False
        self.reset()

    @property
    def functions(self) -> Sequence[DriverFunction]:
        return self._memory.functions

    def reset(self) -> None:
        self._vanishing = VanishingPointFinder()
        self._by_flow: Camera | None = None
        self._forget_the_road()

    def _forget_the_road(self) -> None:
        self._memory = _Memory(self._make_functions())

    def starting_camera(self, width_px: int, height_px: int, given: Camera | None) -> Camera:
        """The camera to start from, for frames of this size."""
        return given.resized(width_px, height_px) if given else Camera.centred(width_px, height_px)

    def look(self, context: FrameContext) -> Sight:
        """Aims the camera. This needs no perception, so it may run some frames ahead of `decide`."""
        camera = context.camera
        return self._sight(replace(context, camera=self._mounted(context, not (camera.has_yaw or camera.has_pitch))))

    def _mounted(self, context: FrameContext, find_yaw: bool, yaw_sigma_rad: float = UNKNOWN_YAW_SIGMA_RAD) -> Camera:
        """The frame's camera, with the angles that nobody has stated taken from how the scenery moves.

        `yaw_sigma_rad` is how far its yaw may be off. A first turn must not pass for the way that it points.
        """
        camera, finder = context.camera, self._vanishing
        wanted = (find_yaw or not camera.has_pitch) and not context.fault and not self._stills
        if wanted and self._stages.wrap("lanes", finder.update)(context.image, context.time_s) and finder.horizon:
            row = camera.horizon if camera.has_pitch else finder.horizon
            gain = find_yaw / (1 + (finder.column_sigma_px / (yaw_sigma_rad * camera.fx_px)) ** 2)
            aimed = camera.aimed_at(replace(row, x=camera.horizon.x + gain * (finder.horizon.x - camera.horizon.x)))
            self._by_flow = replace(aimed, yaw_known=True)
        return self._by_flow or camera

    def _sight(self, context: FrameContext, lane_aside_m: float = 0.0) -> Sight:
        memory = self._memory
        if memory.follower is None or not memory.follower.remount(context.camera, lane_aside_m):
            memory.follower = LaneFollower(context.camera, lane_aside_m)
        follower = memory.follower
        if not context.fault:
            self._stages.wrap("lanes", follower.update)(context.image, context.time_s, memory.own_car.standing)
        if not context.fault and not self._stills:
            self._stages.wrap("condition", memory.own_car.update)(context.image, context.time_s, follower.camera)
        lanes = Lanes() if context.fault else follower.lanes
        context = replace(context, own_car=memory.own_car.mask, standing=memory.own_car.standing)
        return Sight(replace(context, camera=follower.camera, lanes=lanes), memory)

    def perceive_together(self, sights: Sequence[Sight]) -> None:
        """Fills in their evidence, if the perception takes batches."""
        clear = [sight for sight in sights if not self._blind(sight.context)]
        if self._batch and len(clear) > 1:
            for sight, evidence in zip(clear, self._batch([sight.context for sight in clear]), strict=True):
                sight.evidence = evidence

    def decide(self, sight: Sight, result: Result) -> tuple[Result, Camera]:
        """The result with this view's fields, and the camera as it is now aimed."""
        memory = sight.memory
        context = replace(sight.context, hill_per_m=memory.hill_per_m)
        evidence = self._evidence(context, sight.evidence)
        unseen = memory.watch.update(context.time_s, evidence.visibility, context.camera)
        if memory.watch.hidden and not self._stills:
            evidence, context = self._nothing(), replace(context, lanes=Lanes())
        elif not self._blind(context):
            memory.night.update(context.time_s, _night_log_odds(context, evidence))
        context = replace(context, daylight=not memory.night.night, fault=context.fault or unseen)
        fault = context.fault or result.camera_fault
        result = replace(result, camera_fault=fault, horizon=context.camera.horizon, lanes=context.lanes)
        for function in memory.functions:
            result = function.update(context, evidence, result)
        memory.hill_per_m = result.hill_per_m or 0.0
        return result, context.camera

    def _blind(self, context: FrameContext) -> bool:
        return context.fault is not None and not self._stills

    def _nothing(self) -> Evidence:
        return replace(_BLIND, people=Detections.none() if self._sees_people else None)

    def _evidence(self, context: FrameContext, known: Evidence | None) -> Evidence:
        if self._blind(context):
            return self._nothing()
        evidence = known or self._perceive(context)
        if not isinstance(evidence, Evidence):
            raise InputError("perception", f"returned {type(evidence).__name__}", "Return an lbnet.Evidence")
        self._sees_people = evidence.people is not None
        return evidence


def _night_log_odds(context: FrameContext, evidence: Evidence) -> float:
    if evidence.night_log_odds is None:
        return -MAX_LOG_ODDS if context.daylight else MAX_LOG_ODDS
    return evidence.night_log_odds + _LOG_ODDS_PER_EV * context.darkness_ev
