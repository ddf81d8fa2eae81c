"""Fits what makes a track real, on clips whose vehicles are boxed in every frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.alarm import Alarm
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.motion import EgoMotion
from lbnet.functions.loading import perception
from lbnet.io.footage.sources import open_frames
from lbnet.models.folder import Model
from lbnet.models.runtime import Runtime
from lbnet.pipeline import Pipeline
from lbnet.results import Function, Method
from lbnet.tracking.scene import IN_PATH_M
from lbnet.tracking.vehicles import ObjectTracker
from lbnet_training.tasks.alarm.recordings import read_table

MATCH_IOU = 0.4
_LEAST_HEIGHT_SHARE = 0.03  # of the picture's width; smaller vehicles are too far off to matter
_LEAST_GAIN = 0.01  # of the errors, for a step of the search


@dataclass(frozen=True)
class BoxedFrame:
    context: FrameContext  # without its picture
    found: Detections
    labelled: np.ndarray  # (N, 4); empty where the frame has lost its labels


def boxed_frames(clip: Path, model: Model | None = None) -> list[BoxedFrame]:
    """What a model finds in a clip. NAME.boxes.csv beside it has the columns frame, x, y, width and height."""
    table = read_table(clip.with_suffix(".boxes.csv"), ("frame", "x", "y", "width", "height"))
    perceive = perception(model or Model.shipped(Function.FORWARD, Method.LEARNED), Runtime(), False, far_lamps=False)
    frames, corners = list[BoxedFrame](), np.hstack([table[:, 1:3], table[:, 1:3] + table[:, 3:]])

    def noted(context: FrameContext) -> Evidence:
        found = (perceive(context).vehicles or Detections.none()).outside_mask(context)
        frames.append(BoxedFrame(replace(context, image=np.zeros((0, 0))), found, labelled))
        return Evidence()

    pipeline = Pipeline(Function.FORWARD, perception=noted)
    for number, frame in enumerate(open_frames(clip)):
        labelled = corners[table[:, 0] == number]
        pipeline.process(frame.image, frame.time_s)
    return frames


def _errors(alarm: Alarm, clips: Sequence[Sequence[BoxedFrame]]) -> int:
    """Confirmed tracks that are on no vehicle, and vehicles that have none, over all frames."""
    count = 0
    for frames in clips:
        tracker = ObjectTracker(alarm, IN_PATH_M, measure_growth=False)
        for frame in frames:
            boxes = tracker.update(frame.context, frame.found, EgoMotion(), lambda found: 0 * found.scores).boxes
            matched, least_px = (
                box.iou(boxes, frame.labelled) > MATCH_IOU,
                _LEAST_HEIGHT_SHARE * frame.context.camera.width_px,
            )
            for own, partnered in ((boxes, matched.any(axis=1)), (frame.labelled, matched.any(axis=0))):
                count += int(np.sum(~partnered & (box.sizes(own)[:, 1] > least_px))) if len(frame.labelled) else 0
    return count


def fit_existence(alarm: Alarm, clips: Sequence[Path]) -> Alarm:
    """A coordinate search from the alarm's own values, for the fewest errors."""
    boxed = [boxed_frames(clip) for clip in clips]
    best = _errors(alarm, boxed)
    for factor in (1.5, 1.2):
        for name, value in vars(alarm.existence).items():
            for change in (factor, 1 / factor):
                trial = replace(alarm, existence=replace(alarm.existence, **{name: value * change}))
                if (errors := _errors(trial, boxed)) < best * (1 - _LEAST_GAIN):
                    best, alarm = errors, trial
                    break
    return alarm
