"""Version 0.1's learned method: each crop, and the same crop a moment ago, through the mirror network."""

from dataclasses import replace

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import Evidence
from lbnet.core.frame import FrameContext
from lbnet.legacy.perception.crops import Crop, Crops, prepare
from lbnet.legacy.perception.decoding import calibrated, decode
from lbnet.legacy.perception.vehicles import VIDEO_FLOOR
from lbnet.models.folder import Manifest
from lbnet.models.interfaces import Usage
from lbnet.models.runtime import Network
from lbnet.perception.earlier import EarlierPictures
from lbnet.perception.ranging import along_the_road

_FINE_FRAME_WIDTH_PX = 752
_FINE_PX = (320, 96)
_COARSE_WIDTH_PX = 192


def mirror_crops(camera: Camera) -> Crops:
    """A fast vehicle must be seen at 80 m and more, so the fine crop keeps full detail beside the vanishing point."""
    longest = max(camera.width_px, camera.height_px)
    fine = Crop.around(camera, min(_FINE_FRAME_WIDTH_PX / longest, 1.25), _FINE_PX, (0.15, 0.5))
    return fine, Crop.whole(camera, _COARSE_WIDTH_PX / longest)


def timing(crop: Crop, camera: Camera, step_s: float) -> tuple[float, float]:
    """The network's `timing` input for one crop. A step of zero says that there is no earlier picture."""
    return (camera.horizon.x - crop.corner[0]) / crop.zoom[0], 1 / step_s if step_s else 0.0


class LearnedMirror:
    def __init__(self, network: Network, thresholds: dict[str, float], stills: bool = False) -> None:
        self._network, self._thresholds = network, thresholds
        self._earlier = {name: EarlierPictures(stills) for name in ("image", "coarse")}

    @classmethod
    def from_model(cls, network: Network, manifest: Manifest, usage: Usage) -> "LearnedMirror":
        return cls(network, manifest.thresholds, usage.stills)

    def __call__(self, context: FrameContext) -> Evidence:
        camera, time_s = context.camera, context.time_s
        crops = mirror_crops(camera)
        inputs = prepare(context.image, camera, crops)
        earlier, timings = {}, []
        for (name, pictures), crop in zip(self._earlier.items(), crops, strict=True):
            step_s, earlier[f"{name}_before"] = pictures.update(time_s, crop, inputs[name])
            timings.append(timing(crop, camera, step_s))
        outputs = self._network(inputs | earlier | {"timing": np.array([timings], np.float32)})
        found = decode([planes[0] for planes in outputs], crops, camera, VIDEO_FLOOR)
        found = calibrated(found, camera, self._thresholds)
        return Evidence(vehicles=replace(found, distances_m=along_the_road(found.boxes, found.distances_m, camera)))
