"""Makes one account of a frame from what the road network gave for each view of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections, LightDetections, Visibility
from lbnet.models import road_layout as layout
from lbnet.perception.crops import Crop
from lbnet.perception.road.lamps import decode_lamps
from lbnet.perception.road.objects import class_cells, from_cells
from lbnet.perception.road.views import network_horizon_y

LIGHT_EDGE_PX = 3  # a light this close to a view's edge may be cut by it
CUT_PX = 3  # of the strip; so may a box this close
WHOLE_PX = 8  # of the strip; a box this far inside is surely whole in it
RESOLVED_PX = 40  # of the overview; its score for a lower box counts in proportion, where the strip sees that too
LEAST_WEIGHT = 0.3


@dataclass(frozen=True)
class ViewOutput:
    """One view of a frame, and the network's (planes, h, w) for it by name."""

    crop: Crop
    planes: dict[str, np.ndarray]
    band: Crop | None = None

    def cells(self, kind: int, camera: Camera, floor: float) -> Detections:
        return class_cells([self.planes[name] for name in layout.OBJECT_OUTPUTS], kind, self.crop, camera, floor)


def _within_strip(boxes: np.ndarray, strip: Crop, whole: Crop, margin_px: float) -> np.ndarray:
    """(N,) which boxes keep so far from the strip's top and bottom, where those are not the picture's own."""
    (top, bottom), (first, last) = ((crop.corner[1], crop.corner[1] + crop.span[1]) for crop in (strip, whole))
    margin_px *= strip.zoom[1]
    highest, lowest = top + margin_px if top > first else -math.inf, bottom - margin_px if bottom < last else math.inf
    return (boxes[:, 1] > highest) & (boxes[:, 3] < lowest)


def merged_objects(by_view: Sequence[ViewOutput], kind: int, camera: Camera, floor: float) -> Detections:
    """The strip gives the objects that lie wholly inside it, and the overview the rest. Large ones come from both."""
    whole, cells = by_view[0], by_view[0].cells(kind, camera, floor)
    for strip in by_view[1:]:
        fine = strip.cells(kind, camera, floor)
        if len(cells.scores):
            resolved = (box.sizes(cells.boxes)[:, 1] / whole.crop.zoom[1] / RESOLVED_PX).clip(LEAST_WEIGHT, 1)
            weights = np.where(_within_strip(cells.boxes, strip.crop, whole.crop, WHOLE_PX), resolved, 1)
            cells = replace(cells, scores=cells.scores * weights)
            cells = cells[cells.scores > expit(floor)]
        if len(fine.scores):
            cells = cells + fine[_within_strip(fine.boxes, strip.crop, whole.crop, CUT_PX)]
    return from_cells(cells, camera)


def _window(crop: Crop, across_px: float) -> np.ndarray:
    (left, top), (width, height), down_px = crop.corner, crop.span, LIGHT_EDGE_PX
    return np.array([[left + across_px, top + down_px, left + width - across_px, top + height - down_px]])


def merged_lights(by_view: Sequence[ViewOutput], image: np.ndarray, limit: int) -> LightDetections:
    """Each light comes from the finest view that holds it: the band, the strip, or the whole picture."""
    lights, finer = LightDetections.none(), np.zeros((0, 4))
    if (band := by_view[-1].band) is not None:
        lights = decode_lamps(by_view[-1].planes["far_lamps"], layout.BAND_STRIDE_PX, band, image, limit)
        finer = _window(band, LIGHT_EDGE_PX)
        lights = lights[box.contains(finer, lights.points)[:, 0]]
    for output in reversed(by_view):
        own = decode_lamps(output.planes["lamps"], layout.STRIDES_PX[0], output.crop, image, limit, outside=finer)
        if output is not by_view[0]:
            window = _window(output.crop, -1)
            own, finer = own[box.contains(window, own.points)[:, 0]], np.vstack([finer, window])
        lights = lights + own
    return lights


def visibility(overview: ViewOutput) -> Visibility:
    planes, (left, top), (width, height) = overview.planes[layout.CONDITIONS], overview.crop.corner, overview.crop.span
    covered, blurred, inverted = expit(planes[layout.FAULTS])
    horizon_y = network_horizon_y(planes, overview.crop)
    return Visibility((left, top, left + width, top + height), covered, blurred, float(inverted.mean()), horizon_y)


def glow_log_odds(by_view: Sequence[ViewOutput]) -> float:
    """The sum over the views of each one's likeliest cell. A false glow seldom deceives both."""
    return sum(float(output.planes[layout.CONDITIONS][layout.GLOW].max()) for output in by_view)
