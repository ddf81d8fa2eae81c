"""What we believe about the road now. Tracking makes it, and the decisions read nothing else."""

from dataclasses import dataclass, field

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import LightDetections, Visibility
from lbnet.core.frame import CameraFault
from lbnet.core.motion import RECORD, EgoMotion, Motion
from lbnet.core.signals import Signals

# What a perception may say of an object besides its box and range. Zero means that it said nothing.
CUES = np.dtype(
    [
        ("rider_log_odds", float),  # of a person: a rider against a pedestrian
        ("gaining_log_odds", float),  # of a vehicle behind: that it gains on us
        ("growth_per_s", float),  # of a vehicle behind: how fast its image grows, by the optical flow
    ]
)


@dataclass(frozen=True)
class Tracks:
    """Vehicles or people. Every array has one row for each."""

    ids: np.ndarray  # zero in a single frame, where nothing is tracked
    boxes: np.ndarray  # (N, 4)
    scores: np.ndarray  # the latest, fading while the track coasts
    cues: np.ndarray  # (N,) records of `CUES`, smoothed over time
    motion: Motion
    in_path: np.ndarray  # or in the lane that is watched
    near_path: np.ndarray  # now, or by the time that we reach it

    @classmethod
    def none(cls) -> "Tracks":
        flags, motion = np.zeros(0, bool), Motion(np.zeros(0, RECORD))
        return cls(np.zeros(0, int), np.zeros((0, 4)), np.zeros(0), np.zeros(0, CUES), motion, flags, flags)

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def seen(self) -> np.ndarray:
        """In this frame."""
        return self.motion.records["unseen_s"] == 0

    @property
    def lead(self) -> np.ndarray:
        """True for the nearest one in our path."""
        distances_m = np.where(self.in_path, self.motion.distances_m, np.inf)
        return self.in_path & (np.arange(len(self)) == distances_m.argmin()) if len(self) else self.in_path


@dataclass(frozen=True)
class Lamps:
    """The confirmed vehicle lamps, coasting ones included. Every array has one row per lamp."""

    ids: np.ndarray
    points: np.ndarray  # (N, 2)
    rates: np.ndarray  # (N, 2) pixels per second
    radii_px: np.ndarray
    peaks: np.ndarray
    head_log_odds: np.ndarray
    seen: np.ndarray  # in this frame

    @classmethod
    def none(cls) -> "Lamps":
        points, values = np.zeros((0, 2)), np.zeros(0)
        return cls(values.astype(int), points, points, values, values, values, values.astype(bool))


@dataclass(frozen=True)
class LitVehicle:
    """A vehicle as its lamps show it."""

    id: int
    rows: tuple[int, ...]  # of `Lamps`
    oncoming: bool
    distance_m: float  # forward
    sigma: float  # as a share of the distance
    spacing_px: float  # NaN for one round light


@dataclass(frozen=True)
class Lights:
    """What the lights of one frame amount to."""

    detections: LightDetections  # with their log-odds judged over their tracks
    ids: np.ndarray  # (N,) of those tracks, or zero
    suspects: np.ndarray  # (N,) which may be a vehicle's, and are not yet confirmed
    ranges: np.ndarray  # (2, N) distances and relative sigmas, of the suspects and the lights that score as lamps
    lamps: Lamps
    vehicles: list[LitVehicle]

    @classmethod
    def none(cls) -> "Lights":
        return cls(LightDetections.none(), np.zeros(0, int), np.zeros(0, bool), np.zeros((2, 0)), Lamps.none(), [])


@dataclass(frozen=True)
class Scene:
    """`lights`, `vehicles` and `people` are None where the perception does not look for them."""

    time_s: float
    camera: Camera
    signals: Signals = field(default_factory=Signals)
    ego: EgoMotion = field(default_factory=EgoMotion)
    fault: CameraFault | None = None
    interrupted: bool = False  # frames stopped, or their clock went back, just before this one
    recovering: bool = False  # frames were lost, and tracks have not had time to form again
    single_frame: bool = False  # no frame will follow, so a decision cannot wait for one
    daylight: bool = False  # as judged over the last seconds
    lane_trust: float = 0.0  # 0 to 1: how far the tracks' offsets are from a lane that is seen
    hill_per_m: float = 0.0
    lights: Lights | None = None
    vehicles: Tracks | None = None
    people: Tracks | None = None
    visibility: Visibility | None = None
    glow_log_odds: float | None = None
    blaze: bool = False  # a large burnt-out light that the perception does not explain
