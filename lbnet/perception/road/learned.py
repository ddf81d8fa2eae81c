"""The learned method for `beam` and `forward`: one call of the road network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.evidence import MIN_REPORTED_SCORE, Detections, Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.models import road_layout as layout
from lbnet.models.folder import Manifest
from lbnet.models.runtime import Network
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import BAND_PX, band_crop, band_inputs, idle_band_inputs, picture_crop, road_rows
from lbnet.perception.road.lamps import decode_lamps
from lbnet.perception.road.objects import VIDEO_FLOOR_SCORE, Scaling, decode_objects

VIDEO_LIGHTS, STILL_LIGHTS = 40, 192  # the first bounds a frame's cost; a scene with more is a town
# After so long at such odds it is day by any account, and lamps are not sought.
_DAY_LOG_ODDS, _PLAINLY_DAY_S = -3.0, 5.0
_BAND_EDGE_PX = 3  # a light this close to the band's edge may be cut by it


class RoadPerception:
    """With `stills` it reports weak candidates too. Without `far_lamps` it saves the cost of the band."""

    def __init__(self, network: Network, manifest: Manifest, stills: bool = False, far_lamps: bool = True) -> None:
        self._network, self._manifest, self._stills, self._far_lamps = network, manifest, stills, far_lamps
        self._plainly_day, self._dim_s = False, -math.inf

    def __call__(self, context: FrameContext) -> Evidence:
        bundled = self._manifest.bundle is not None  # its band costs the same, whatever is in it
        inputs, picture, band = self._inputs(context, self._far_lamps and (bundled or not self._plainly_day))
        return self._evidence([planes[0] for planes in self._network(inputs)], picture, band, context)

    def batch(self, contexts: Sequence[FrameContext]) -> list[Evidence]:
        """One call for each run of frames of one shape. Their bands go in before we know whether it is day."""
        if isinstance(self._manifest.inputs["picture"][0], int):  # as in a bundle
            return [self(context) for context in contexts]
        prepared, found = [(*self._inputs(context, self._far_lamps), context) for context in contexts], []
        for _, alike in groupby(prepared, lambda frame: [array.shape for array in frame[0].values()]):
            frames = list(alike)
            outputs = self._network({name: np.concatenate([f[0][name] for f in frames]) for name in frames[0][0]})
            for row, (_, picture, band, context) in enumerate(frames):
                own = [planes[row] for planes in outputs]
                found.append(self._evidence(own, picture, None if self._plainly_day else band, context))
        return found

    def _inputs(self, context: FrameContext, with_band: bool) -> tuple[dict[str, np.ndarray], Crop, Crop | None]:
        """The network's inputs, and the crops of its picture and its band."""
        camera, manifest = context.camera, self._manifest
        whole = (0, 0, camera.width_px, camera.height_px)
        left, top, right, bottom = whole if manifest.bundle else context.picture or whole  # a bundle has one shape
        picture = picture_crop(right - left, bottom - top, (left, top))
        if not self._stills and manifest.bundle is None:
            picture = road_rows(picture, camera.horizon)
        inputs = {"picture": picture.cut(context.image)}
        if "band" not in manifest.inputs:
            return inputs, picture, None
        if not with_band:
            return inputs | idle_band_inputs(picture), picture, None
        band = band_crop(camera, BAND_PX if manifest.bundle else None)
        return inputs | band_inputs(context.image, context.short, band, picture, camera.horizon), picture, band

    def _evidence(self, planes: list[np.ndarray], picture: Crop, band: Crop | None, context: FrameContext) -> Evidence:
        outputs = dict(zip(self._manifest.outputs, planes, strict=True))
        night_log_odds = outputs["night"].item()
        if night_log_odds >= _DAY_LOG_ODDS or self._stills:
            self._dim_s = context.time_s
        self._plainly_day = not 0 <= context.time_s - self._dim_s < _PLAINLY_DAY_S
        evidence = Evidence(LightDetections.none(), night_log_odds=night_log_odds)
        if not self._plainly_day:
            evidence = replace(evidence, lights=self._lights(outputs, picture, band, context.image))
        if layout.OBJECT_OUTPUTS[0] in outputs:
            vehicles, people = (self._objects(outputs, kind, picture, context) for kind in layout.CLASSES)
            evidence = replace(evidence, vehicles=vehicles, people=people)
        return evidence

    def _objects(self, outputs: dict[str, np.ndarray], kind: int, crop: Crop, context: FrameContext) -> Detections:
        scaling = Scaling.of(self._manifest.thresholds, kind)
        floor = scaling.floor(MIN_REPORTED_SCORE if self._stills else VIDEO_FLOOR_SCORE)
        levels = [outputs[level] for level in layout.OBJECT_OUTPUTS]
        return scaling(decode_objects(levels, kind, crop, context.camera, floor))

    def _lights(
        self, outputs: dict[str, np.ndarray], picture: Crop, band: Crop | None, image: np.ndarray
    ) -> LightDetections:
        """Within the band its own head has the word, and elsewhere the picture's."""
        limit = STILL_LIGHTS if self._stills else VIDEO_LIGHTS
        if band is None:
            return decode_lamps(outputs["lamps"], layout.STRIDES_PX[0], picture, image, limit)
        (left, top), (width, height), edge = band.corner, band.span, _BAND_EDGE_PX
        window = np.array([[left + edge, top + edge, left + width - edge, top + height - edge]])
        near = decode_lamps(outputs["lamps"], layout.STRIDES_PX[0], picture, image, limit, outside=window)
        far = decode_lamps(outputs["far_lamps"], layout.BAND_STRIDE_PX, band, image, limit)
        return far[box.contains(window, far.points)[:, 0]] + near
