"""The learned method for `beam` and `forward`: the road network on one picture, or on an overview and a strip."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from lbnet.core.camera import Horizon
from lbnet.core.evidence import MIN_REPORTED_SCORE, Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.models import road_layout as layout
from lbnet.models.folder import Manifest
from lbnet.models.interfaces import Usage
from lbnet.models.runtime import Network
from lbnet.perception.bars import Rectangle
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import BAND_PX, band_crop, band_inputs, idle_band_inputs, picture_crop, road_rows
from lbnet.perception.road.merging import ViewOutput, glow_log_odds, merged_lights, merged_objects, visibility
from lbnet.perception.road.objects import VIDEO_FLOOR_SCORE, Scaling
from lbnet.perception.road.views import Aim, network_horizon_y, overview_crop, strip_crop

VIDEO_LIGHTS = 40  # this bounds a frame's cost; a scene with more is a town
STILL_LIGHTS = 192
_DAY_LOG_ODDS = -3.0
_PLAINLY_DAY_S = 5.0  # after so long at those odds it is day by any account, and lamps are not sought

Inputs = dict[str, np.ndarray]
Request = tuple[Inputs, Crop, Crop | None]  # with the crops of its picture and its band


class RoadPerception:
    """With `stills` it reports weak candidates too. Without `far_lamps` it saves the cost of the band.

    A network with a head for the viewing conditions takes two views, as only that head can aim the second.
    `detail` scales the resolution of each.
    """

    def __init__(
        self, network: Network, manifest: Manifest, stills: bool = False, far_lamps: bool = True, detail: float = 1.0
    ) -> None:
        self._network, self._manifest, self._stills, self._detail = network, manifest, stills, detail
        self._far_lamps = far_lamps and "band" in manifest.inputs
        self._joined = layout.STRIP in manifest.inputs
        self._fixed = manifest.bundle is not None or self._joined  # every call has one shape, and one cost
        self._plainly_day, self._dim_s = False, -math.inf
        self._aim = Aim()
        self._network_y: float | None = None

    @classmethod
    def from_model(cls, network: Network, manifest: Manifest, usage: Usage) -> "RoadPerception":
        perception = cls(network, manifest, usage.stills, usage.far_lamps, usage.detail)
        perception._fixed |= usage.fixed_shapes
        return perception

    def __call__(self, context: FrameContext) -> Evidence:
        return self.batch([context])[0]

    def batch(self, contexts: Sequence[FrameContext]) -> list[Evidence]:
        """One call of the network for each view of each run of frames of one shape."""
        if self._joined:
            return [self._both_views_at_once(context) for context in contexts]
        if layout.CONDITIONS in self._manifest.outputs:
            return self._two_views(contexts)
        return self._one_view(contexts)

    def _one_view(self, contexts: Sequence[FrameContext]) -> list[Evidence]:
        # A batch's bands go in before we know whether it is day.
        with_band = self._fixed or len(contexts) > 1 or not self._plainly_day
        requests, found = [], []
        for context in contexts:
            left, top, right, bottom = self._picture(context)
            crop = picture_crop(right - left, bottom - top, (left, top), self._detail)
            crop = crop if self._stills or self._fixed else road_rows(crop, context.camera.horizon)
            requests.append(self._request(context, crop, context.camera.horizon if with_band else None))
        for context, output in zip(contexts, self._run(requests), strict=True):
            output = replace(output, band=None) if self._plainly_day and not self._fixed else output
            found.append(self._evidence([output], context, self._seeks_lamps(output, context)))
        return found

    def _two_views(self, contexts: Sequence[FrameContext]) -> list[Evidence]:
        crops = [overview_crop(self._picture(context), self._detail) for context in contexts]
        overviews = self._run([self._request(context, crop) for context, crop in zip(contexts, crops, strict=True)])
        seeking, requests = [], []
        for context, overview in zip(contexts, overviews, strict=True):
            self._note_horizon(overview)
            seeking.append(self._seeks_lamps(overview, context))
            requests.append(self._strip_request(context, seeking[-1] or self._fixed))
        frames = zip(overviews, self._run(requests), contexts, seeking, strict=True)
        return [self._evidence([overview, strip], context, seeks) for overview, strip, context, seeks in frames]

    def _both_views_at_once(self, context: FrameContext) -> Evidence:
        """The strip is aimed by the frame before. A still has none, so unless its camera is known it is run twice."""
        crop, names = overview_crop(self._picture(context), self._detail), self._manifest.outputs
        self._network_y = None if self._stills else self._network_y
        for _ in range(2 if self._network_y is None and not context.camera.has_pitch else 1):
            inputs, strip, band = self._strip_request(context, with_band=True)
            inputs |= {layout.STRIP: inputs["picture"], "picture": crop.cut(context.image)}
            outputs = {name: planes[0] for name, planes in zip(names, self._network(inputs), strict=True)}
            self._note_horizon(overview := ViewOutput(crop, outputs))
        prefix = f"{layout.STRIP}_"
        own = {name.removeprefix(prefix): planes for name, planes in outputs.items() if name.startswith(prefix)}
        return self._evidence([overview, ViewOutput(strip, own, band)], context, self._seeks_lamps(overview, context))

    def _picture(self, context: FrameContext) -> Rectangle:
        whole = (0, 0, context.camera.width_px, context.camera.height_px)
        return whole if self._fixed else context.picture or whole

    def _note_horizon(self, overview: ViewOutput) -> None:
        self._network_y = network_horizon_y(overview.planes[layout.CONDITIONS], overview.crop)

    def _strip_request(self, context: FrameContext, with_band: bool) -> Request:
        picture, self._aim = self._picture(context), Aim() if self._stills else self._aim
        horizon = self._aim.update(context.camera.horizon, self._network_y, picture[3] - picture[1])
        strip = strip_crop(picture, horizon.y, self._detail)
        return self._request(context, strip, horizon if with_band else None, band_rows_px=strip.span[1])

    def _request(
        self, context: FrameContext, crop: Crop, horizon: Horizon | None = None, band_rows_px: int | None = None
    ) -> Request:
        """With a `horizon`, the band around it goes in too."""
        inputs = {"picture": crop.cut(context.image)}
        if "band" not in self._manifest.inputs:
            return inputs, crop, None
        if horizon is None or not self._far_lamps:
            return inputs | idle_band_inputs(crop), crop, None
        band = band_crop(context.camera, BAND_PX if self._fixed else None, horizon, band_rows_px)
        return inputs | band_inputs(context.image, context.short, band, crop, horizon), crop, band

    def _run(self, requests: Sequence[Request]) -> list[ViewOutput]:
        by_view = []
        runs = groupby(requests, lambda request: [array.shape for array in request[0].values()])
        for alike in [[request] for request in requests] if self._fixed else [list(run) for _, run in runs]:
            inputs = alike[0][0]
            if len(alike) > 1:
                inputs = {name: np.concatenate([request[0][name] for request in alike]) for name in inputs}
            outputs = dict(zip(self._manifest.outputs, self._network(inputs), strict=True))
            for row, (_, crop, band) in enumerate(alike):
                by_view.append(ViewOutput(crop, {name: planes[row] for name, planes in outputs.items()}, band))
        return by_view

    def _seeks_lamps(self, whole: ViewOutput, context: FrameContext) -> bool:
        if whole.planes["night"].item() >= _DAY_LOG_ODDS or self._stills:
            self._dim_s = context.time_s
        self._plainly_day = not 0 <= context.time_s - self._dim_s < _PLAINLY_DAY_S
        return not self._plainly_day

    def _evidence(self, by_view: Sequence[ViewOutput], context: FrameContext, seeks_lamps: bool) -> Evidence:
        """`by_view` go from coarse to fine."""
        whole, limit = by_view[0], STILL_LIGHTS if self._stills else VIDEO_LIGHTS
        lights = merged_lights(by_view, context.image, limit) if seeks_lamps else LightDetections.none()
        evidence = Evidence(lights, night_log_odds=whole.planes["night"].item())
        if layout.CONDITIONS in whole.planes:
            evidence = replace(evidence, visibility=visibility(whole), glow_log_odds=glow_log_odds(by_view))
        if layout.OBJECT_OUTPUTS[0] not in whole.planes:
            return evidence
        found = []
        for kind in layout.CLASSES:
            scaling = Scaling.of(self._manifest.thresholds, kind)
            floor = scaling.floor(MIN_REPORTED_SCORE if self._stills else VIDEO_FLOOR_SCORE)
            found.append(scaling(merged_objects(by_view, kind, context.camera, floor)))
        return replace(evidence, vehicles=found[layout.VEHICLE], people=found[layout.PERSON])
