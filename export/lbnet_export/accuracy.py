"""How much a lowered bundle differs from the float one."""

from collections.abc import Sequence
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
from scipy.special import expit

from lbnet.core import boxes as box
from lbnet.core.evidence import VEHICLE, Detections, Evidence, LightDetections
from lbnet.models.folder import Model

_LIGHT_PX = 3  # two lights agree within about two thirds of this
_CONFIDENT = 0.6  # a detection with a higher score must survive the export
_KEPT = 0.4  # with at least this score; near 0.5 any rounding would tip it


def _finds(evidence: Evidence) -> list[np.ndarray]:
    """(N, 5) boxes and scores, of each kind."""
    lights = evidence.lights or LightDetections.none()
    spots = np.column_stack([lights.points - _LIGHT_PX, lights.points + _LIGHT_PX, expit(lights.log_odds[:, VEHICLE])])
    objects = (found or Detections.none() for found in (evidence.vehicles, evidence.people))
    return [spots, *(np.column_stack([found.boxes, found.scores]) for found in objects)]


def agreement(before: Sequence[Evidence], after: Sequence[Evidence]) -> tuple[float, int]:
    """The share of either side's confident finds that the other makes too, and how many there were."""
    kept: list[bool] = []
    for frames in zip(before, after, strict=True):
        for kind in zip(*map(_finds, frames), strict=True):
            for one, other in (kind, kind[::-1]):
                overlaps = box.iou(one[one[:, 4] >= _CONFIDENT], other[other[:, 4] >= _KEPT])
                kept += list(overlaps.max(axis=1, initial=0) >= 0.5)
    return float(np.mean(kept)) if kept else np.nan, len(kept)


def labelled_score(model: Model, labels: Path) -> float:
    """By the scorer that the training package registers, since it has the readers of data sets."""
    return float(entry_points(group="lbnet.scorers")["labelled"].load()(model.folder, labels))
