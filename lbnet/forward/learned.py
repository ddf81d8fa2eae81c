"""The learned method: two looks through the detector."""

from lbnet.forward.decoding import calibrated, decode
from lbnet.forward.detections import MIN_REPORTED_SCORE, Detections
from lbnet.forward.looks import forward_looks, prepare
from lbnet.frame import Moment
from lbnet.runtime import Network

VIDEO_FLOOR, STILL_FLOOR = -1.8, -3.0  # logits below these are not decoded; the tracker would not take them


class LearnedVehicles:
    """With `stills` it reports weak candidates too. With `whole` it looks finely at all of the frame."""

    def __init__(
        self, network: Network, thresholds: dict[str, float], stills: bool = False, whole: bool = False
    ) -> None:
        self._network, self._thresholds, self._stills, self._whole = network, thresholds, stills, whole

    def __call__(self, moment: Moment) -> Detections:
        camera = moment.camera
        looks = forward_looks(camera, self._whole)
        outputs = [planes[0] for planes in self._network(prepare(moment.image, camera, looks))]
        found = decode(outputs, looks, camera, STILL_FLOOR if self._stills else VIDEO_FLOOR)
        found = calibrated(found, camera, self._thresholds)
        return found[found.scores >= MIN_REPORTED_SCORE]
