"""The learned method: cheap peaks, then the network on views of each."""

import numpy as np

from lbnet.core.curvature import level_rows
from lbnet.core.evidence import Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.legacy.perception.light_views import cut_views
from lbnet.models.folder import Manifest
from lbnet.models.interfaces import Usage
from lbnet.models.runtime import Network
from lbnet.perception.light_peaks import Candidates, Pyramid, find_candidates

VIDEO_LIGHTS = 40  # bounds a frame's cost; a scene with more is a town, where the beam is low anyway
STILL_LIGHTS = 192


class LearnedLights:
    def __init__(self, network: Network, limit: int) -> None:
        self._network, self._limit = network, limit

    @classmethod
    def from_model(cls, network: Network, manifest: Manifest, usage: Usage) -> "LearnedLights":
        return cls(network, STILL_LIGHTS if usage.stills else VIDEO_LIGHTS)

    def __call__(self, context: FrameContext) -> Evidence:
        return Evidence(lights=self.detect(context))

    def detect(self, context: FrameContext) -> LightDetections:
        pyramid = Pyramid(context.image)
        return self.judge(context, pyramid, find_candidates(pyramid, context.camera.horizon, self._limit))

    def judge(self, context: FrameContext, pyramid: Pyramid, candidates: Candidates) -> LightDetections:
        if not len(candidates.points):
            return LightDetections.none()
        rows = level_rows(candidates.points, candidates.radii_px, context.camera, context.hill_per_m)
        views = cut_views(pyramid, candidates, context.camera.horizon, context.short, rows)
        head, tail, street, nuisance = self._network(views)[0].T.astype(float)
        vehicle = np.logaddexp(head, tail) - np.logaddexp(street, nuisance)
        return LightDetections(
            candidates.points,
            candidates.radii_px,
            candidates.peaks,
            np.column_stack([vehicle, head - tail, street - nuisance]),
        )
