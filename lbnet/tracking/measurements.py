"""Turns one frame's detections into what the motion filter observes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.core.scene import CUES
from lbnet.tracking.motion import Observations
from lbnet.tracking.placing import box_edges

TYPICAL_HEIGHT_M = 1.6  # ranges a detection that comes without a distance
_GUESSED_SIGMA = 0.2
Offsets = Callable[[Detections], np.ndarray]  # (N,) to the left of our path, or of the lane that is watched


def finite(found: Detections) -> Detections:
    return found[np.isfinite(found.boxes).all(axis=1) & np.isfinite(found.scores)]


def named_cues(found: Detections, names: tuple[str, ...]) -> np.ndarray:
    """(N,) records of `CUES`. `names` are those of the columns of `found.extras`."""
    cues = np.zeros(len(found.scores), CUES)
    for name, column in zip(names, found.extras.T, strict=False):
        cues[name] = np.where(np.isfinite(column), column, 0.0)
    return cues


def with_distances(found: Detections, camera: Camera, heights_m: np.ndarray | float) -> Detections:
    """With a distance from the height of its box for each that came without one."""
    ranged = np.isfinite(found.distances_m) & (found.distances_m > 0)
    sure = ranged & np.isfinite(found.sigmas)
    if sure.all():
        return found
    by_height_m = heights_m * camera.fy_px / np.maximum(box.sizes(found.boxes)[:, 1], 1)
    distances_m = np.where(ranged, found.distances_m, by_height_m)
    return replace(found, distances_m=distances_m, sigmas=np.where(sure, found.sigmas, _GUESSED_SIGMA))


def observations(found: Detections, camera: Camera, offsets: Offsets, hidden: np.ndarray) -> Observations:
    edges, cut = box_edges(found.boxes, camera)
    count, heights_rad = len(edges), np.maximum(box.sizes(found.boxes)[:, 1], 1) / camera.fy_px
    return Observations(
        seen=np.ones(count, bool),
        distances_m=found.distances_m,
        sigmas=found.sigmas,
        edges=edges,
        heights_rad=heights_rad,
        cut=cut,
        hidden=hidden,
        scores=found.scores,
        offsets_m=found.offsets_or(offsets(found)),
        growths=np.full(count, np.nan),
        growth_lost=np.zeros(count, bool),
    )
