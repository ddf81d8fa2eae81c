"""The learned method for `mirror`: two crops, now and a moment ago, through the rear network."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.models import rear_layout as layout
from lbnet.models.folder import Manifest
from lbnet.models.interfaces import Usage
from lbnet.models.road_layout import STRIDES_PX, VEHICLE
from lbnet.models.runtime import Network
from lbnet.perception.crops import Crop
from lbnet.perception.earlier import EarlierPictures
from lbnet.perception.ranging import along_the_road, with_ground
from lbnet.perception.road.objects import VIDEO_FLOOR_SCORE, Scaling, object_cells
from lbnet.perception.road.rear_inputs import place_planes, rear_crops, stacked, vanishing_points
from lbnet.perception.suppression import vote

# In the fine crop's pixels, from its edge. Nearer than the first, its box may be cut; past the second, it has the word.
_CUT_PX = 3
_WHOLE_PX = 10


class RearPerception:
    def __init__(self, network: Network, manifest: Manifest, stills: bool = False) -> None:
        self._network, self._scaling = network, Scaling.of(manifest.thresholds, VEHICLE)
        self._earlier = EarlierPictures(stills)
        self._sees_motion = manifest.options.get("flow", True) is not None

    @classmethod
    def from_model(cls, network: Network, manifest: Manifest, usage: Usage) -> "RearPerception":
        return cls(network, manifest, usage.stills)

    def __call__(self, context: FrameContext) -> Evidence:
        camera, time_s = context.camera, context.time_s
        crops = rear_crops(camera, context.picture and context.picture[::2])
        picture = stacked(context.image, crops)
        step_s, before = self._earlier.update(time_s, crops, picture)
        place = place_planes(vanishing_points(camera, crops), step_s)[None]
        levels = [planes[0] for planes in self._network({"picture": picture, "before": before, "place": place})]
        found = decode_rear(levels, crops, camera, self._scaling.floor(VIDEO_FLOOR_SCORE))
        if not self._sees_motion:  # from one picture it only guesses who gains, and would overrule the measured speed
            found = replace(found, extras=np.zeros(0))
        return Evidence(vehicles=self._scaling(found))


def decode_rear(levels: Sequence[np.ndarray], crops: tuple[Crop, Crop], camera: Camera, floor: float) -> Detections:
    """One picture's (planes, h, w) at each stride, to the vehicles whose logit is above `floor`."""
    halves = [
        np.split(planes, [layout.ROWS[0] // stride], axis=1) for planes, stride in zip(levels, STRIDES_PX, strict=True)
    ]
    fine, coarse = (
        object_cells(own, VEHICLE, crop, camera, floor, layout.EXTRAS)
        for own, crop in zip(zip(*halves, strict=True), crops, strict=True)
    )
    if not len(fine.scores) + len(coarse.scores):
        return fine
    parts = fine[_within(fine, crops[0], camera, _CUT_PX)], coarse[~_within(coarse, crops[0], camera, _WHOLE_PX)]
    cells = parts[0] + parts[1]
    found = vote(cells, box.sizes(cells.boxes).min(axis=1) > 1)
    return with_ground(replace(found, distances_m=along_the_road(found.boxes, found.distances_m, camera)), camera)


def _within(found: Detections, crop: Crop, camera: Camera, margin_px: float) -> np.ndarray:
    """(N,) which boxes keep so far from each of the crop's edges that is not also the frame's."""
    first, last, margin = np.array(crop.corner), np.add(crop.corner, crop.span), margin_px * crop.zoom
    lowest = np.where(first > 0, first + margin, -np.inf)
    highest = np.where(last < (camera.width_px, camera.height_px), last - margin, np.inf)
    return np.asarray(((found.boxes[:, :2] > lowest) & (found.boxes[:, 2:] < highest)).all(axis=1))
