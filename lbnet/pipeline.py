"""The Python API: build a pipeline, feed it a frame and its time, get a typed result."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from lbnet.beam.function import BeamFunction
from lbnet.beam.settings import BeamSettings
from lbnet.camera import Camera
from lbnet.condition import ConditionMonitor
from lbnet.errors import InputError
from lbnet.forward.function import ForwardFunction
from lbnet.forward.lamps import vehicles_from_tail_lights
from lbnet.frame import Moment
from lbnet.imaging import check_image
from lbnet.lanes.follower import LaneFollower
from lbnet.model import Model, choose_models
from lbnet.perception import light_perception, vehicle_perception
from lbnet.results import Function, Method, Result
from lbnet.runtime import Runtime
from lbnet.signals import Signals

DEFAULT_FUNCTIONS = (Function.BEAM, Function.FORWARD)
_LAMP_STEP_S = 0.09  # how often to look for tail lights when only `forward` wants them


class Pipeline:
    """Runs the chosen functions on the frames of one camera, in order of time.

    Args:
        functions: which to run.
        method: `learned` or `classic`. By default, that of the given model, or else `learned`.
        camera: without one, a typical dashcam is assumed and distances are approximate.
        models: model folders to use in place of the shipped ones.
        stills: treat each frame as a scene of its own.
        runtime: where the networks run.
        beam: the dipping policy, minimum speed and row of LEDs.
    """

    def __init__(
        self,
        functions: Iterable[Function | str] | str = DEFAULT_FUNCTIONS,
        method: Method | str | None = None,
        *,
        camera: Camera | None = None,
        models: Iterable[Path | str] = (),
        stills: bool = False,
        runtime: Runtime | None = None,
        beam: BeamSettings | None = None,
    ) -> None:
        self.models = choose_models([functions] if isinstance(functions, str) else functions, method, models)
        self._given_camera, self._stills, runtime = camera, stills, runtime or Runtime()
        self._see_lights = self._see_vehicles = None
        if model := self.models.get(Function.FORWARD):
            self._see_vehicles = vehicle_perception(model, runtime, stills)
            model = None if stills else Model.shipped(Function.BEAM, model.manifest.method)  # for tail lights at night
        if model := self.models.get(Function.BEAM, model):
            self._see_lights = light_perception(model, runtime, stills)
        self._beam_settings, self._frames = beam, 0
        self.reset()

    def reset(self, camera: Camera | None = None) -> None:
        """Forget the road so far, as at start-up, and change to another camera if one is given."""
        self._given_camera = camera or self._given_camera
        self.camera: Camera | None = None  # for the latest frame, aimed at the horizon found so far
        self._follower: LaneFollower | None = None
        self._time_s = -math.inf
        self._condition = ConditionMonitor()
        self._beam = self._see_lights and BeamFunction(self._see_lights, self._beam_settings, self._stills)
        self._forward = self._see_vehicles and ForwardFunction(self._see_vehicles, self._stills)
        self._lamps_s = -math.inf

    def process(
        self,
        image: np.ndarray,
        time_s: float,
        *,
        short: np.ndarray | None = None,
        signals: Signals | None = None,
        file: str | None = None,
    ) -> Result:
        """`image` is upright uint8, (H, W, 3) RGB or (H, W) grey. `short` is a short exposure of the same instant."""
        image = check_image(image, file or "image")
        short = None if short is None else check_image(short, "short")
        if short is not None and short.shape[:2] != image.shape[:2]:
            raise InputError("short", "differs in size from the long exposure", "Record both at one resolution")
        if not math.isfinite(time_s):
            raise InputError("time_s", f"is {time_s}", "Give the frame's time in seconds")
        height, width = image.shape[:2]
        resized = self.camera is not None and (self.camera.width_px, self.camera.height_px) != (width, height)
        if self._stills or resized or time_s < self._time_s:
            self.reset()
        self._time_s = time_s
        if self._follower is None:
            given = self._given_camera
            self._follower = LaneFollower(given.resized(width, height) if given else Camera.centred(width, height))
        self._condition.update(image, time_s)
        self._follower.update(image, time_s)
        self.camera, lanes, fault = self._follower.camera, self._follower.lanes, self._condition.fault
        moment = Moment(image, time_s, self.camera, self._condition.daylight, fault, short, signals or Signals(), lanes)
        self._frames += 1
        return self._run(
            moment, Result(self._frames - 1, float(time_s), file, fault, horizon=self.camera.horizon, lanes=lanes)
        )

    def _run(self, moment: Moment, result: Result) -> Result:
        lights, horizon = None, moment.camera.horizon
        if self._beam and Function.BEAM in self.models:
            lights, beam = self._beam.update(moment)
            result = replace(result, lights=lights, beam=beam)
        elif self._beam and not moment.daylight and moment.time_s - self._lamps_s >= _LAMP_STEP_S:
            (lights, _), self._lamps_s = self._beam.update(moment), moment.time_s
        if self._forward:
            by_lamps = (
                vehicles_from_tail_lights(lights, horizon.y, horizon.sigma_px) if lights and not self._stills else None
            )
            vehicles, collision = self._forward.update(moment, by_lamps)
            result = replace(result, vehicles=vehicles, collision=collision)
        return result
