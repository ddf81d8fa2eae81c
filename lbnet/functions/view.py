"""One way of looking at the road: a camera's aim, a perception, and the functions that it feeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lbnet.core.camera import UNKNOWN_YAW_SIGMA_RAD, Camera
from lbnet.core.errors import InputError
from lbnet.core.evidence import BatchPerception, Detections, Evidence, LightDetections, Perception
from lbnet.core.flow import Flow
from lbnet.core.frame import FrameContext, Lanes
from lbnet.core.timing import Stages
from lbnet.decisions.night import NightState
from lbnet.decisions.visibility import PATH_AHEAD, RegionWatch
from lbnet.functions.base import DriverFunction
from lbnet.perception.flow import FlowMeter
from lbnet.perception.lanes.follower import LaneFollower
from lbnet.perception.odometry import odometry
from lbnet.perception.own_car import OwnCarFinder
from lbnet.perception.vanishing import VanishingPointFinder
from lbnet.results import Result
from lbnet.tracking.priors import MAX_LOG_ODDS
from lbnet.tracking.vehicles import START_SCORE

_LOG_ODDS_PER_EV = 0.5  # beside a perception's opinion: a net knows night by its lamps, and an empty road has none
_BLIND = Evidence(LightDetections.none(), Detections.none())


@dataclass
class _Memory:
    """What a view knows of the road so far."""

    function: DriverFunction
    night: NightState = field(default_factory=NightState)
    watch: RegionWatch = field(default_factory=lambda: RegionWatch(PATH_AHEAD))
    own_car: OwnCarFinder = field(default_factory=OwnCarFinder)
    follower: LaneFollower | None = None


@dataclass
class Sight:
    """A frame that has been aimed, and waits for its decision."""

    context: FrameContext
    memory: _Memory
    flow: Flow | None
    evidence: Evidence | None = None  # if it has been perceived in a batch


class View:
    """The road ahead. `make_function` gives what it feeds, in its start-up state."""

    _direction = 1  # of our motion, along the view

    def __init__(
        self, perceive: Perception, make_function: Callable[[], DriverFunction], stills: bool, stages: Stages
    ) -> None:
        self._perceive, self._make_function = stages.wrap("perceive", perceive), make_function
        self._batch = stages.wrap("perceive", perceive.batch) if isinstance(perceive, BatchPerception) else None
        self._stills, self._stages = stills, stages
        self._sees_people = False
        self.reset()

    @property
    def function(self) -> DriverFunction:
        return self._memory.function

    def reset(self) -> None:
        self._flow, self._vanishing = FlowMeter(), VanishingPointFinder()
        self._by_flow: Camera | None = None
        self._forget_the_road()

    def _forget_the_road(self) -> None:
        self._memory = _Memory(self._make_function())

    def starting_camera(self, width_px: int, height_px: int, given: Camera | None) -> Camera:
        """The camera to start from, for frames of this size."""
        return given.resized(width_px, height_px) if given else Camera.centred(width_px, height_px)

    def look(self, context: FrameContext) -> Sight:
        """Aims the camera. This needs no perception, so it may run some frames ahead of `decide`."""
        camera, flow = context.camera, self._measure_flow(context)
        camera = self._mounted(context, flow, not (camera.has_yaw or camera.has_pitch))
        return self._sight(replace(context, camera=camera), flow)

    def _measure_flow(self, context: FrameContext) -> Flow | None:
        if context.fault or self._stills:
            return None
        return self._stages.wrap("lanes", self._flow.update)(context.image, context.time_s)

    def _mounted(
        self, context: FrameContext, flow: Flow | None, find_yaw: bool, yaw_sigma_rad: float = UNKNOWN_YAW_SIGMA_RAD
    ) -> Camera:
        """The frame's camera, with the angles that nobody has stated taken from how the scenery moves.

        `yaw_sigma_rad` is how far its yaw may be off. A first turn must not pass for the way that it points.
        """
        camera, finder = context.camera, self._vanishing
        wanted, update = find_yaw or not camera.has_pitch, self._stages.wrap("lanes", finder.update)
        if wanted and flow and update(flow, context.time_s, camera.width_px, camera.height_px) and finder.horizon:
            row = camera.horizon if camera.has_pitch else finder.horizon
            gain = find_yaw / (1 + (finder.column_sigma_px / (yaw_sigma_rad * camera.fx_px)) ** 2)
            aimed = camera.aimed_at(replace(row, x=camera.horizon.x + gain * (finder.horizon.x - camera.horizon.x)))
            self._by_flow = replace(aimed, yaw_known=True)
        return self._by_flow or camera

    def _sight(self, context: FrameContext, flow: Flow | None, lane_aside_m: float = 0.0) -> Sight:
        memory = self._memory
        if memory.follower is None or not memory.follower.remount(context.camera, lane_aside_m):
            memory.follower = LaneFollower(context.camera, lane_aside_m)
        follower = memory.follower
        if not context.fault:
            self._stages.wrap("lanes", follower.update)(context.image, context.time_s, memory.own_car.standing)
        if flow:
            self._stages.wrap("condition", memory.own_car.update)(flow, context.time_s, follower.camera)
        lanes = Lanes() if context.fault else follower.lanes
        context = replace(context, own_car=memory.own_car.mask, standing=memory.own_car.standing)
        return Sight(replace(context, camera=follower.camera, lanes=lanes), memory, flow)

    def perceive_together(self, sights: Sequence[Sight]) -> None:
        """Fills in their evidence, if the perception takes batches."""
        clear = [sight for sight in sights if not self._blind(sight.context)]
        if self._batch and len(clear) > 1:
            for sight, evidence in zip(clear, self._batch([sight.context for sight in clear]), strict=True):
                sight.evidence = evidence

    def decide(self, sight: Sight, result: Result) -> tuple[Result, Camera]:
        """The result with this view's fields, and the camera as it is now aimed."""
        memory = sight.memory
        context = replace(sight.context, hill_per_m=memory.function.hill_per_m)
        evidence = self._evidence(context, sight.evidence)
        unseen = memory.watch.update(context.time_s, evidence.visibility, context.camera)
        if memory.watch.hidden and not self._stills:
            evidence, context = self._nothing(), replace(context, lanes=Lanes())
        elif not self._blind(context):
            memory.night.update(context.time_s, _night_log_odds(context, evidence))
        context = replace(context, daylight=not memory.night.night, fault=context.fault or unseen)
        fault = context.fault or result.camera_fault
        result = replace(result, camera_fault=fault, horizon=context.camera.horizon, lanes=context.lanes)
        return memory.function.update(
            context, self._with_odometry(context, evidence, sight.flow), result
        ), context.camera

    def _with_odometry(self, context: FrameContext, evidence: Evidence, flow: Flow | None) -> Evidence:
        signals = context.signals
        if not flow or evidence.odometry or None not in (signals.speed_mps, signals.yaw_rate_radps):
            return evidence
        kinds = (found or Detections.none() for found in (evidence.vehicles, evidence.people))
        boxes = np.concatenate([found.boxes[found.scores >= START_SCORE] for found in kinds])
        return replace(
            evidence, odometry=odometry(flow, context, boxes[np.isfinite(boxes).all(axis=1)], self._direction)
        )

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
