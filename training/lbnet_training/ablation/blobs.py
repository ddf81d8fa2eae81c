"""Makes a learned model judge the classic method's blobs, so that only the judge differs between variants."""

from typing import Protocol, runtime_checkable

import numpy as np

from lbnet.baselines.lights import RULED_OUT_LOG_ODDS, ClassicOptions, describe_frame
from lbnet.core.evidence import VEHICLE, Evidence, LightDetections, Perception
from lbnet.core.frame import FrameContext
from lbnet.perception.light_peaks import LEVELS, Candidates, Pyramid

_REACH_PX = 2.0  # beyond a blob's radius


@runtime_checkable
class _LightClassifier(Protocol):
    def judge(self, context: FrameContext, pyramid: Pyramid, candidates: Candidates) -> LightDetections: ...


class OnBlobs:
    """A net for single lights is shown each blob. With any other, a blob takes the odds of the best light on it."""

    def __init__(self, perceive: Perception, options: ClassicOptions) -> None:
        self._perceive, self._options = perceive, options

    def __call__(self, context: FrameContext) -> Evidence:
        found = describe_frame(context, self._options)
        points, radii_px, peaks = (column[found.in_region] for column in (found.points, found.radii_px, found.peaks))
        if isinstance(self._perceive, _LightClassifier):
            pyramid = Pyramid(context.image)
            levels = np.rint(np.log2(radii_px / pyramid.step_px / 2)).clip(0, LEVELS - 1).astype(int)
            return Evidence(self._perceive.judge(context, pyramid, Candidates(points, levels, peaks, radii_px)))
        lights, log_odds = self._perceive(context).lights, np.full((len(points), 3), RULED_OUT_LOG_ODDS)
        if lights is not None and len(lights.points):
            on = np.linalg.norm(points[:, None] - lights.points, axis=2) <= radii_px[:, None] + _REACH_PX
            best = np.where(on, lights.log_odds[:, VEHICLE], -np.inf).argmax(axis=1)
            log_odds[on.any(axis=1)] = lights.log_odds[best[on.any(axis=1)]]
        return Evidence(LightDetections(points, radii_px, peaks, log_odds))
