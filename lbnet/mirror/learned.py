"""The learned method: each look, and the same look a moment ago, through the mirror network."""

from collections import deque

import numpy as np

from lbnet.camera import Camera
from lbnet.forward.decoding import calibrated, decode
from lbnet.forward.detections import Detections
from lbnet.forward.learned import VIDEO_FLOOR
from lbnet.forward.looks import Look, Looks, prepare
from lbnet.frame import Moment
from lbnet.runtime import Network

FLOW_STEP_S = 0.09  # flow is measured over about this long, whatever the frame rate
_MAX_STEP_S = 0.25
_FINE_FRAME_WIDTH_PX, _FINE_PX, _COARSE_WIDTH_PX = 752, (320, 96), 192


def mirror_looks(camera: Camera) -> Looks:
    """A fast vehicle must be seen at 80 m and more, so the fine look keeps full detail beside the vanishing point."""
    longest = max(camera.width_px, camera.height_px)
    fine = Look.around(camera, min(_FINE_FRAME_WIDTH_PX / longest, 1.25), _FINE_PX, (0.15, 0.5))
    return fine, Look.whole(camera, _COARSE_WIDTH_PX / longest)


def timing(look: Look, camera: Camera, step_s: float) -> tuple[float, float]:
    """The network's `timing` input for one look. A step of zero says that there is no earlier picture."""
    return (camera.horizon.x - look.corner[0]) / look.zoom[0], 1 / step_s if step_s else 0.0


class LearnedMirror:
    def __init__(self, network: Network, thresholds: dict[str, float], stills: bool = False) -> None:
        self._network, self._thresholds = network, thresholds
        self._past: deque[tuple[float, Looks, dict[str, np.ndarray]]] = deque(maxlen=0 if stills else 32)

    def __call__(self, moment: Moment) -> Detections:
        camera, time_s = moment.camera, moment.time_s
        looks = mirror_looks(camera)
        inputs = prepare(moment.image, camera, looks)
        earlier, timings = {}, []
        for index, (name, look) in enumerate(zip(("image", "coarse"), looks, strict=True)):
            usable = [
                (time_s - t, old[name])
                for t, were, old in self._past
                if 0 < time_s - t <= _MAX_STEP_S and were[index] == look
            ]
            step_s, earlier[f"{name}_before"] = min(
                usable, key=lambda entry: abs(entry[0] - FLOW_STEP_S), default=(0.0, inputs[name])
            )
            timings.append(timing(look, camera, step_s))
        self._past.append((time_s, looks, inputs))
        outputs = self._network(inputs | earlier | {"timing": np.array([timings], np.float32)})
        return calibrated(
            decode([planes[0] for planes in outputs], looks, camera, VIDEO_FLOOR), camera, self._thresholds
        )
