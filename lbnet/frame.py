"""A frame as it is read, and as the functions see it."""

from dataclasses import dataclass

import numpy as np

from lbnet.camera import Camera
from lbnet.results import CameraFault


@dataclass(frozen=True)
class Frame:
    image: np.ndarray  # upright uint8, (H, W, 3) RGB or (H, W) grey
    time_s: float
    file: str | None = None


@dataclass(frozen=True)
class Moment:
    """A frame with everything that the functions share about it."""

    image: np.ndarray
    time_s: float
    camera: Camera  # aimed at the best horizon we have
    daylight: bool = False
    fault: CameraFault | None = None
