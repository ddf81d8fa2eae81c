"""The two crops of a frame that the detector sees: a fine one near the horizon, and a coarse one at everything."""

import numpy as np

from lbnet.core.camera import Camera
from lbnet.legacy import layout
from lbnet.perception.crops import Crop

WORKING_WIDTH_PX = (480, 800)
_WORKING_SCALE = 0.635  # of the frame, within those widths
_BAND_ROWS = 160  # enough for any vehicle that is too small for the coarse crop
_BAND_ABOVE = 0.4


Crops = tuple[Crop, Crop]


def forward_crops(camera: Camera, whole: bool) -> Crops:
    """Small vehicles are all near the horizon, so unless it is to be `whole`, the fine crop is a band there."""
    longest = max(camera.width_px, camera.height_px)
    width = float(np.clip(longest * _WORKING_SCALE, *WORKING_WIDTH_PX))
    scale = width / longest
    fine = (
        Crop.whole(camera, scale)
        if whole
        else Crop.around(camera, scale, (round(width), _BAND_ROWS), (0.5, _BAND_ABOVE))
    )
    return fine, Crop.whole(camera, scale / layout.COARSE_FACTOR)


def geometry_of(crop: Crop, camera: Camera) -> tuple[float, ...]:
    """The network's `geometry` input for one crop."""
    horizon, zoom = camera.horizon, crop.span[1] / crop.size[1]
    return (horizon.y - crop.corner[1]) / zoom, horizon.sigma_px / zoom, camera.height_m, *crop.size


def prepare(image: np.ndarray, camera: Camera, crops: Crops) -> dict[str, np.ndarray]:
    """The inputs of `VehicleNet` by name, as a batch of one."""
    geometry = np.array([[geometry_of(crop, camera) for crop in crops]], np.float32)
    return {"image": crops[0].cut(image), "coarse": crops[1].cut(image), "geometry": geometry}
