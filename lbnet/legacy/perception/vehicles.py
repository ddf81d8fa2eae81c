"""The learned method: two crops through the detector."""

from lbnet.core.evidence import MIN_REPORTED_SCORE, Evidence
from lbnet.core.frame import FrameContext
from lbnet.legacy.perception.crops import forward_crops, prepare
from lbnet.legacy.perception.decoding import calibrated, decode
from lbnet.models.folder import Manifest
from lbnet.models.interfaces import Usage
from lbnet.models.runtime import Network

VIDEO_FLOOR = -1.8  # logits below these are not decoded; the tracker would not take them
STILL_FLOOR = -3.0


class LearnedVehicles:
    """With `stills` it reports weak candidates too. With `whole` it looks finely at all of the frame."""

    def __init__(
        self, network: Network, thresholds: dict[str, float], stills: bool = False, whole: bool = False
    ) -> None:
        self._network, self._thresholds, self._stills, self._whole = network, thresholds, stills, whole

    @classmethod
    def from_model(cls, network: Network, manifest: Manifest, usage: Usage) -> "LearnedVehicles":
        return cls(network, manifest.thresholds, usage.stills, whole=usage.stills and manifest.bundle is None)

    def __call__(self, context: FrameContext) -> Evidence:
        camera = context.camera
        crops = forward_crops(camera, self._whole)
        outputs = [planes[0] for planes in self._network(prepare(context.image, camera, crops))]
        found = decode(outputs, crops, camera, STILL_FLOOR if self._stills else VIDEO_FLOOR)
        found = calibrated(found, camera, self._thresholds)
        return Evidence(vehicles=found[found.scores >= MIN_REPORTED_SCORE])
