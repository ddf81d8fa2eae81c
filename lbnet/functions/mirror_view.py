"""The road behind, turned to look as it does from a left mirror: the lane to watch is right of the vanishing point."""

import math
from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import Perception
from lbnet.core.frame import FrameContext
from lbnet.core.settings import NEXT_LANE_M, MirrorSettings
from lbnet.core.timing import Stages
from lbnet.functions.base import DriverFunction
from lbnet.functions.mirror import unflipped
from lbnet.functions.view import PreparedFrame, View
from lbnet.results import Result


class MirrorView(View):
    _direction = -1

    def __init__(
        self,
        perceive: Perception,
        make_function: Callable[[], DriverFunction],
        stages: Stages,
        settings: MirrorSettings,
        perceive_faulty: bool = False,
    ) -> None:
        self._settings, self._flipping = settings, settings.reversed
        super().__init__(perceive, make_function, stages, perceive_faulty)

    def starting_camera(self, width_px: int, height_px: int, given: Camera | None) -> Camera:
        typical = self._settings.typical_camera(width_px, height_px)
        camera = given.resized(width_px, height_px) if given else typical
        # A yaw that is marked as not known is an estimate from an earlier drive, and is found again from there.
        return (
            camera
            if camera.has_yaw or camera.yaw_known is False
            else replace(camera, yaw_rad=typical.yaw_rad, yaw_known=False)
        )

    def prepare(self, context: FrameContext) -> PreparedFrame:
        flow = self._measure_flow(context)
        context = replace(
            context, camera=self._aim(context.camera, flow, context.time_s, not context.camera.has_yaw, math.inf)
        )
        flipping, straight_back = self._settings.outlook(context.camera)
        if flipping != self._flipping:
            self._flipping = flipping
            self._forget_the_road()
        context = replace(_flipped(context) if flipping else context, straight_back=straight_back)
        flow = flow.flipped(context.camera.width_px) if flow and flipping else flow
        return self._prepared(context, flow, 0.0 if straight_back else NEXT_LANE_M)

    def decide(self, frame: PreparedFrame, result: Result) -> tuple[Result, Camera]:
        result, camera = super().decide(frame, result)
        return (unflipped(result, camera.width_px), camera.flipped()) if frame.context.flipped else (result, camera)


def _flipped(context: FrameContext) -> FrameContext:
    ignore = None if context.ignore is None else np.fliplr(context.ignore)
    flipped = replace(
        context, image=cv2.flip(context.image, 1), camera=context.camera.flipped(), ignore=ignore, flipped=True
    )
    if context.picture is None:
        return flipped
    (left, top, right, bottom), width_px = context.picture, context.camera.width_px
    return replace(flipped, picture=(width_px - right, top, width_px - left, bottom))
