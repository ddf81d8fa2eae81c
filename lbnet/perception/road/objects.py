"""Turns the object planes into boxes and distances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.models import road_layout as layout
from lbnet.perception.crops import Crop
from lbnet.perception.ranging import with_ground
from lbnet.perception.suppression import vote

VIDEO_FLOOR_SCORE = 0.1  # weaker boxes are not decoded, as they could only keep ghosts alive
MAX_CELLS = 400


@dataclass(frozen=True)
class Scaling:
    """Turns one class's scores into chances, by the slope and offset that training fitted."""

    slope: float
    offset: float

    @classmethod
    def of(cls, thresholds: dict[str, float], kind: int) -> "Scaling":
        name = "vehicle" if kind == layout.VEHICLE else "person"
        return cls(thresholds.get(f"{name}_slope", 1.0), thresholds.get(f"{name}_offset", 0.0))

    def floor(self, chance: float) -> float:
        """The network's logit at that chance."""
        return (logit(chance) - self.offset) / self.slope

    def __call__(self, found: Detections) -> Detections:
        if not len(found.scores):
            return found
        return replace(found, scores=expit(self.slope * logit(found.scores) + self.offset))


@lru_cache(maxsize=32)
def _grid(rows: int, columns: int, stride_px: int) -> np.ndarray:
    """(rows * columns, 3): each cell's centre across and down, in strides, and the stride."""
    y, x = np.divmod(np.arange(rows * columns), columns)
    return np.column_stack([x + 0.5, y + 0.5, np.full(len(x), stride_px)])


def decode_objects(levels: Sequence[np.ndarray], kind: int, crop: Crop, camera: Camera, floor: float) -> Detections:
    """One picture's (planes, h, w) at each stride, to the objects of one class whose logit is above `floor`.

    For people, the one extra is the log-odds of a rider.
    """
    return from_cells(class_cells(levels, kind, crop, camera, floor), camera)


def class_cells(levels: Sequence[np.ndarray], kind: int, crop: Crop, camera: Camera, floor: float) -> Detections:
    extras = slice(layout.RIDER, layout.RIDER + (kind == layout.PERSON))
    return object_cells(levels, kind, crop, camera, floor, extras)


def from_cells(cells: Detections, camera: Camera) -> Detections:
    """One detection for each object, ranged by the road as well."""
    return with_ground(vote(cells, box.sizes(cells.boxes).min(axis=1) > 1), camera) if len(cells.scores) else cells


def object_cells(
    levels: Sequence[np.ndarray], kind: int, crop: Crop, camera: Camera, floor: float, extras: slice
) -> Detections:
    """What each such cell sees, before any suppression. `extras` are the planes to pass on."""
    parts = []
    for planes, stride_px in zip(levels, layout.STRIDES_PX, strict=True):
        cells = np.flatnonzero(planes[kind] > floor)
        if len(cells):
            values = planes.reshape(len(planes), -1)[:, cells].T
            parts.append(np.hstack([values, _grid(*planes.shape[1:], stride_px)[cells]]))
    if not parts:
        return replace(Detections.none(), extras=np.zeros((0, extras.stop - extras.start)))
    rows = np.concatenate(parts)
    rows = rows[np.argsort(-rows[:, kind], kind="stable")[:MAX_CELLS]]
    step_px = rows[:, -1:] * crop.zoom
    centres = (rows[:, -3:-1] + rows[:, layout.CENTRE]) * step_px + crop.corner
    sizes = np.exp(rows[:, layout.LOG_SIZE].clip(-4, 5)) * step_px
    boxes = np.hstack([centres - sizes / 2, centres + sizes / 2]).clip(0, (camera.width_px, camera.height_px) * 2)
    log_distances = np.log((camera.fx_px, camera.fy_px) / sizes) + rows[:, layout.LOG_SIZE_M]
    weights = np.exp(-2 * rows[:, layout.LOG_SIGMA].clip(-4, 1))
    distances_m = np.exp((weights * log_distances).sum(axis=1) / weights.sum(axis=1)) * camera.magnification(centres)
    # Width and height err together, so the two are hardly better than the better one.
    return Detections(boxes, expit(rows[:, kind]), distances_m, weights.max(axis=1) ** -0.5, rows[:, extras])
