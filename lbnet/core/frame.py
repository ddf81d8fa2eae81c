"""A frame as it is read, and as the functions see it."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.settings import LANE_M, NEXT_LANE_M
from lbnet.core.signals import Signals

FAULT_AFTER_S = 0.3  # a wiper or a bridge's shadow passes sooner


class CameraFault(StrEnum):
    BLACK = "black"
    BLINDED = "blinded"
    COVERED = "covered"
    FROZEN = "frozen"  # or cycling through old frames
    STALLED = "stalled"  # no frame came in time
    BLURRED = "blurred"  # by defocus, fog, ice or water
    INVERTED = "inverted"  # upside down, or on its side


@dataclass(frozen=True)
class Lanes:
    """Our own lane. Its lines are points from near to far; offsets and turns are positive to the left."""

    left: list[tuple[float, float]] | None = None
    right: list[tuple[float, float]] | None = None
    confidence: float = 0.0
    width_m: float | None = None
    centre_m: float | None = None
    heading_deg: float | None = None
    curvature_per_m: float | None = None


@dataclass(frozen=True)
class Frame:
    image: np.ndarray  # upright uint8, (H, W, 3) RGB or (H, W) grey
    time_s: float
    file: str | None = None
    short: np.ndarray | None = None  # a short exposure of the same instant


@dataclass(frozen=True)
class FrameContext:
    """A frame with everything that the functions share about it."""

    image: np.ndarray
    time_s: float
    camera: Camera  # aimed at the best horizon we have
    daylight: bool = False  # the picture is as bright as day. Whether it is day is for the `Scene` to say
    fault: CameraFault | None = None
    short: np.ndarray | None = None
    signals: Signals = field(default_factory=Signals)
    lanes: Lanes = field(default_factory=Lanes)
    hill_per_m: float = 0.0  # the road's vertical curvature, where the beam function has estimated it
    ignore: np.ndarray | None = None  # (H, W) booleans
    picture: tuple[int, int, int, int] | None = None  # left, top, right and bottom, if black bars frame the picture
    own_car: np.ndarray | None = None  # booleans over the whole frame, in coarse cells: our bonnet, dashboard and mount
    standing: bool = False  # by the picture: hardly anything in it moves
    straight_back: bool = False  # for `mirror`: the camera is in the middle of our car, and not beside it
    darkness_ev: float = 0.0  # how many stops the picture is darker than the dimmest day
    flipped: bool = False  # for `mirror`: this is the mirror image of the frame that came
    repeated: bool = False  # the same picture as the frame before
    interrupted: bool = False  # frames stopped, or their clock went back, just before this one
    recovering: bool = False  # tracks were lost a moment ago, and have not had time to form again

    @property
    def next_lane_m(self) -> float:
        """For `mirror`: from the camera to the middle of the next lane, as usual."""
        return LANE_M if self.straight_back else NEXT_LANE_M

    def ignored(self, points: np.ndarray) -> np.ndarray:
        """(N,) which of (N, 2) points lie under the user's ignore mask, on our own car, or in a black bar."""
        return self.under(self.ignore, points) | self.under(self.own_car, points) | self.in_bars(points)

    def in_bars(self, points: np.ndarray) -> np.ndarray:
        """(N,) which of (N, 2) points lie outside `picture`."""
        if self.picture is None:
            return np.zeros(len(points), bool)
        return ((points + 0.5 < self.picture[:2]) | (points + 0.5 > self.picture[2:])).any(axis=1)

    def under(self, mask: np.ndarray | None, points: np.ndarray) -> np.ndarray:
        """(N,) the values at (N, 2) points of a mask of any size."""
        if mask is None:
            return np.zeros(len(points), bool)
        rows, columns = mask.shape
        cells = ((points + 0.5) * (columns / self.camera.width_px, rows / self.camera.height_px)).astype(int)
        x, y = np.minimum(np.maximum(cells, 0), (columns - 1, rows - 1)).T
        return mask[y, x]
