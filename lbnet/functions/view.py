"""One way of looking at the road: a camera's aim, a perception, and the functions that it feeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.evidence import BatchPerception, Detections, Evidence, LightDetections, Perception
from lbnet.core.flow import Flow
from lbnet.core.frame import FrameContext, Lanes
from lbnet.core.timing import Stages
from lbnet.decisions.visibility import PATH_AHEAD, RegionWatch
from lbnet.functions.base import DriverFunction
from lbnet.perception.flow import FlowMeter
from lbnet.perception.markings import find_markings
from lbnet.perception.odometry import with_odometry
from lbnet.perception.own_car import OwnCarFinder
from lbnet.perception.vanishing import FlowAim
from lbnet.results import Result
from lbnet.tracking.lanes.tracker import LaneTracker
from lbnet.tracking.vehicles import START_SCORE

_BLIND = Evidence(LightDetections.none(), Detections.none())


@dataclass
class _Memory:
    """What a view knows of the road so far."""

    function: DriverFunction
    watch: RegionWatch = field(default_factory=lambda: RegionWatch(PATH_AHEAD))
    own_car: OwnCarFinder = field(default_factory=OwnCarFinder)
    lane: LaneTracker | None = None


@dataclass
class PreparedFrame:
    """A frame that has been aimed, and waits for its decision."""

    context: FrameContext
    memory: _Memory
    flow: Flow | None
    evidence: Evidence | None = None  # if it has been perceived in a batch


class View:
    """The road ahead. `make_function` gives what it feeds, in its start-up state.

    With `perceive_faulty`, a picture is perceived even if the camera has a fault.
    """

    _direction = 1  # of our motion, along the view

    def __init__(
        self,
        perceive: Perception,
        make_function: Callable[[], DriverFunction],
        stages: Stages,
        perceive_faulty: bool = False,
    ) -> None:
        self._perceive, self._make_function = stages.wrap("perceive", perceive), make_function
        self._batch = stages.wrap("perceive", perceive.batch) if isinstance(perceive, BatchPerception) else None
        self._perceive_faulty, self._stages = perceive_faulty, stages
        self._sees_people = False
        self.reset()

    @property
    def function(self) -> DriverFunction:
        return self._memory.function

    def reset(self) -> None:
        self._flow, self._aim = FlowMeter(), self._stages.wrap("lanes", FlowAim().update)
        self._forget_the_road()

    def _forget_the_road(self) -> None:
        self._memory = _Memory(self._make_function())

    def starting_camera(self, width_px: int, height_px: int, given: Camera | None) -> Camera:
        """The camera to start from, for frames of this size."""
        return given.resized(width_px, height_px) if given else Camera.centred(width_px, height_px)

    def prepare(self, context: FrameContext) -> PreparedFrame:
        """Aims the camera. This needs no perception, so it may run some frames ahead of `decide`."""
        camera, flow = context.camera, self._measure_flow(context)
        camera = self._aim(camera, flow, context.time_s, not (camera.has_yaw or camera.has_pitch))
        return self._prepared(replace(context, camera=camera), flow)

    def _measure_flow(self, context: FrameContext) -> Flow | None:
        if context.fault:
            return None
        return self._stages.wrap("lanes", self._flow.update)(context.image, context.time_s)

    def _prepared(self, context: FrameContext, flow: Flow | None, lane_aside_m: float = 0.0) -> PreparedFrame:
        memory = self._memory
        if memory.lane is None or not memory.lane.remount(context.camera, lane_aside_m):
            memory.lane = LaneTracker(context.camera, find_markings, lane_aside_m)
        lane = memory.lane
        if not context.fault:
            self._stages.wrap("lanes", lane.update)(context.image, context.time_s, memory.own_car.standing)
        if flow:
            self._stages.wrap("condition", memory.own_car.update)(flow, context.time_s, lane.camera)
        lanes = Lanes() if context.fault else lane.lanes
        context = replace(context, own_car=memory.own_car.mask, standing=memory.own_car.standing)
        return PreparedFrame(replace(context, camera=lane.camera, lanes=lanes), memory, flow)

    def perceive_together(self, frames: Sequence[PreparedFrame]) -> None:
        """Fills in their evidence, if the perception takes batches."""
        clear = [frame for frame in frames if not self._blind(frame.context)]
        if self._batch and clear:
            for frame, evidence in zip(clear, self._batch([frame.context for frame in clear]), strict=True):
                frame.evidence = evidence

    def decide(self, frame: PreparedFrame, result: Result) -> tuple[Result, Camera]:
        """The result with this view's fields, and the camera as it is now aimed."""
        memory = frame.memory
        context = replace(frame.context, hill_per_m=memory.function.hill_per_m)
        evidence = self._evidence(context, frame.evidence)
        unseen = memory.watch.update(context.time_s, evidence.visibility, context.camera)
        if memory.watch.hidden and not self._perceive_faulty:
            evidence, context = self._nothing(), replace(context, lanes=Lanes())
        context = replace(context, fault=context.fault or unseen)
        fault = context.fault or result.camera_fault
        result = replace(result, camera_fault=fault, horizon=context.camera.horizon, lanes=context.lanes)
        evidence = with_odometry(evidence, frame.flow, context, self._direction, START_SCORE)
        return memory.function.update(context, evidence, result), context.camera

    def _blind(self, context: FrameContext) -> bool:
        return context.fault is not None and not self._perceive_faulty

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
