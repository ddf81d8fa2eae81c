"""How a detector's boxes and ranges err from frame to frame. The alarm's virtual detector is set by such figures."""

from collections.abc import Iterator

import numpy as np

from lbnet.core import boxes as box
from lbnet.tracking.vehicles import START_SCORE
from lbnet_training.evaluation.check import Evaluation, Metric, metric
from lbnet_training.tasks.alarm.existence import MATCH_IOU, BoxedFrame, boxed_frames

_LEAST_HEIGHT_PX = 20
_PARTIAL_SHARE = 0.75  # of the labelled box's width


def _matches(frames: list[BoxedFrame]) -> dict[str, np.ndarray]:
    errors, ghosts, missed = [np.zeros(0)], [], []
    for frame in (frame for frame in frames if len(frame.labelled)):
        found, labelled = frame.found.boxes[frame.found.scores >= START_SCORE], frame.labelled
        overlaps = box.iou(found, labelled)
        matched = overlaps.max(axis=1) > MATCH_IOU
        errors.append(np.log(box.sizes(found)[:, 0] / box.sizes(labelled[overlaps.argmax(axis=1)])[:, 0])[matched])
        ghosts += (overlaps.max(axis=1) < 0.1).tolist()
        missed += (overlaps.max(axis=0, initial=0) <= MATCH_IOU)[box.sizes(labelled)[:, 1] >= _LEAST_HEIGHT_PX].tolist()
    return {"widths": np.concatenate(errors), "ghosts": np.array(ghosts), "missed": np.array(missed)}


def box_errors(evaluation: Evaluation) -> Iterator[Metric]:
    clips = [path.with_suffix("").with_suffix(".mp4") for path in sorted(evaluation.data.glob("clips/*.boxes.csv"))]
    if not clips or not evaluation.models:
        return
    found = {
        name: _matches([f for clip in clips for f in boxed_frames(clip, m)]) for name, m in evaluation.models.items()
    }
    yield metric("Boxed clips: median error of width", found, lambda m: np.median(np.abs(m["widths"])))
    yield metric("Boxed clips: partial boxes", found, lambda m: np.mean(m["widths"] < np.log(_PARTIAL_SHARE)))
    yield metric("Boxed clips: boxes on no vehicle", found, lambda m: m["ghosts"].mean())
    yield metric("Boxed clips: vehicles missed", found, lambda m: m["missed"].mean())
