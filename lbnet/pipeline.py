"""The Python API: build a pipeline, feed it a frame and its time, get a typed result."""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.clock import FrameClock
from lbnet.core.errors import InputError, choice
from lbnet.core.evidence import Perception
from lbnet.core.frame import Frame, FrameContext
from lbnet.core.imaging import check_image, to_grey
from lbnet.core.settings import BeamSettings, MirrorSettings, Sensitivity
from lbnet.core.signals import Signals
from lbnet.core.timing import Stages
from lbnet.functions.choosing import make_views
from lbnet.functions.view import PreparedFrame
from lbnet.models.alarm import open_alarm
from lbnet.models.folder import Interface, check_detail, choose_functions, choose_models
from lbnet.models.runtime import Runtime
from lbnet.perception.bars import is_boxed
from lbnet.perception.condition import ConditionMonitor
from lbnet.results import CameraFault, Function, Method, Result

DEFAULT_FUNCTIONS = (Function.BEAM, Function.FORWARD)

_Prepared = tuple[Result, list[PreparedFrame]]  # a frame before perception, for each view


class Pipeline:
    """Runs the chosen functions on the frames of one camera, in order of time.

    Args:
        functions: which to run.
        method: `learned` or `classic`. By default, that of the given model, or else `learned`.
        camera: without one, a typical camera is assumed and distances are approximate.
        models: model folders to use in place of the shipped ones.
        stills: treat each frame as a scene of its own.
        runtime: where the networks run.
        beam: the dipping policy, minimum speed and row of LEDs.
        mirror: the side of the mirror camera, and whether it flips its image.
        ignore: a picture of any size that is white where lights and vehicles are to be ignored.
        perception: your own, in place of any model. Functions for which it gives no evidence are unavailable.
        stages: times the stages, for the benchmark.
        detail: scales the road network's resolution, from 0.6 to 2. Higher sees further, and takes longer.
        sensitivity: of the collision warning: `early`, `normal` or `late`.
        alarm: a folder that `lbnet train alarm` wrote, in place of the shipped one.
        overlap: gives one of the runtime's threads to the work outside the road network, in `process_batch`.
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
        mirror: MirrorSettings | None = None,
        ignore: np.ndarray | None = None,
        perception: Perception | None = None,
        stages: Stages | None = None,
        detail: float | None = None,
        sensitivity: Sensitivity | str = Sensitivity.NORMAL,
        alarm: Path | str | None = None,
        overlap: bool = False,
    ) -> None:
        chosen, folders = choose_functions(functions), list(models)
        if perception is not None and (folders or method or not callable(perception)):
            raise InputError(
                "perception", "must be callable, and replaces the models", "Give no model or method with it"
            )
        self.models = choose_models(chosen, method, folders) if perception is None else {}
        runtime = runtime or Runtime()
        runtime = runtime if detail is None else replace(runtime, detail=detail)
        check_detail(runtime.detail, self.models.values())
        interfaces = {model.manifest.interface for model in self.models.values()}
        self.overlaps = overlap and runtime.threads > 1 and Interface.ROAD in interfaces
        runtime = replace(runtime, threads=runtime.threads - self.overlaps)
        self._given_camera, self._stills, self._stages = camera, stills, stages or Stages()
        self._views = make_views(
            chosen,
            perception,
            self.models,
            runtime,
            beam,
            mirror or MirrorSettings(),
            stills,
            self._stages,
            open_alarm(alarm),
            choice(Sensitivity, sensitivity, "sensitivity"),
        )
        self._ignore = None if ignore is None else to_grey(check_image(ignore, "the ignore mask")) > 127
        if self._ignore is not None and (self._ignore.all() or not self._ignore.any()):
            raise InputError("the ignore mask", "is all one shade", "Paint white what is to be ignored, on black")
        self._frames = 0
        self.reset()

    def reset(self, camera: Camera | None = None) -> None:
        """Forget the road so far, as at start-up, and change to another camera if one is given."""
        self._given_camera = camera or self._given_camera
        self._clock = FrameClock()
        self._forget()

    def _forget(self) -> None:
        self.camera: Camera | None = None  # for the latest frame, aimed at the horizon found so far
        self._condition, self._cameras = ConditionMonitor(), list[Camera]()
        for view in self._views:
            view.reset()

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
        return self._decide(*self._prepare(Frame(image, time_s, file, short), signals))

    def process_batch(self, frames: Sequence[Frame], signals: Sequence[Signals | None] = ()) -> Iterator[Result]:
        """What `process` gives for each in turn, with one call of the network for them all, as suits a GPU.

        With `overlap`, the network takes them one by one instead, while this thread prepares and tracks the others.
        """
        refusals: list[InputError] = []

        def until_refused() -> Iterator[_Prepared]:
            try:
                for frame, its_signals in zip_longest(frames, signals[: len(frames)]):
                    yield self._prepare(frame, its_signals)
            except InputError as error:
                refusals.append(error)  # the frames before it still get their results

        if self.overlaps:
            perceived: Iterable[_Prepared] = self._perceived_in_a_thread(until_refused())
        else:
            perceived = self._perceived(list(until_refused())) if len(frames) > 1 else until_refused()
        for result, for_views in perceived:
            yield self._decide(result, for_views)
        if refusals:
            raise refusals[0]

    def _perceived_in_a_thread(self, frames: Iterable[_Prepared]) -> Iterator[_Prepared]:
        with ThreadPoolExecutor(1) as network:
            for future in [network.submit(self._perceived, [frame]) for frame in frames]:
                yield from future.result()

    def _perceived(self, batch: list[_Prepared]) -> list[_Prepared]:
        for number, view in enumerate(self._views):
            view.perceive_together([for_views[number] for _, for_views in batch])
        return batch

    def _prepare(self, frame: Frame, signals: Signals | None) -> _Prepared:
        """All that comes before perception."""
        time_s, file, short = frame.time_s, frame.file, frame.short
        image = check_image(frame.image, file or "image")
        short = None if short is None else check_image(short, "short")
        if short is not None and short.shape[:2] != image.shape[:2]:
            raise InputError("short", "differs in size from the long exposure", "Record both at one resolution")
        if not math.isfinite(time_s):
            raise InputError("time_s", f"is {time_s}", "Give the frame's time in seconds")
        resized = bool(self._cameras) and (self._cameras[0].height_px, self._cameras[0].width_px) != image.shape[:2]
        if self._stills:
            self._clock = FrameClock()
        tick = self._clock.tick(float(time_s))
        if self._stills or resized or tick.restart:
            self._forget()
        if not self._cameras:
            self._start(*image.shape[1::-1])
        signals, condition = signals or Signals(), self._condition
        self._stages.wrap("condition", condition.update)(image, tick.time_s)
        if condition.fault or (resized and not self._stills):
            self._clock.lose_tracks()
        result = Result(self._frames, float(time_s), file, condition.fault)
        self._frames += 1
        picture = condition.picture if is_boxed(condition.picture, image) else None
        context = FrameContext(
            image,
            tick.time_s,
            self._cameras[0],
            condition.daylight,
            condition.fault,
            short,
            signals,
            ignore=self._mask,
            picture=picture,
            darkness_ev=condition.darkness_ev,
            repeated=condition.repeated,
            interrupted=tick.interrupted,
            recovering=self._clock.recovering,
        )
        views = zip(self._views, self._cameras, strict=True)
        return result, [view.prepare(replace(context, camera=camera)) for view, camera in views]

    def _decide(self, result: Result, for_views: list[PreparedFrame]) -> Result:
        for view, prepared in zip(self._views, for_views, strict=True):
            result, self.camera = self._stages.wrap("track and decide", view.decide)(prepared, result)
        return result

    def stalled(self, time_s: float, file: str | None = None) -> Result:
        """The safe result for when frames have stopped coming.

        If they come back within a second the tracks are kept, and otherwise the next frame starts afresh.
        """
        self._clock.stall()
        result = Result(self._frames, time_s, file, CameraFault.STALLED)
        self._frames += 1
        for view in self._views:
            result = view.function.unavailable(result)
        return result

    def warm_up(self, image: np.ndarray) -> None:
        """Runs the networks once on a frame of the camera's size, and then resets.

        A first call allocates memory, and in TensorRT builds the engine, which may take minutes.
        """
        if self.models:  # a user's own perception may keep a state that we cannot reset
            frames = self._frames
            self.process(image, 0.0)
            self._frames = frames
            self.reset()

    def _start(self, width_px: int, height_px: int) -> None:
        """Fit the cameras and the mask to frames of this size."""
        self._cameras = [view.starting_camera(width_px, height_px, self._given_camera) for view in self._views]
        self._mask = None
        if self._ignore is not None:
            self._mask = (
                cv2.resize(self._ignore.view(np.uint8), (width_px, height_px), interpolation=cv2.INTER_NEAREST) > 0
            )
