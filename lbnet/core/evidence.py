"""What a perception reports of one frame, whichever method it uses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.frame import FrameContext

VEHICLE, HEAD, STREET = range(3)
MIN_REPORTED_SCORE = 0.02
# The columns of `Detections.extras`, which tracking reads into the `lbnet.core.scene.CUES` of these names.
PERSON_EXTRAS = ("rider_log_odds",)
MIRROR_EXTRAS = ("gaining_log_odds", "growth_per_s")
GAINING, GROWTH_PER_S = range(len(MIRROR_EXTRAS))
GAINING_PER_S = 0.04  # growth faster than this, a time to contact under 25 s, is gaining
SPEEDS_MPS = np.arange(0, 50, 0.2)


@dataclass(frozen=True)
class LightDetections:
    """`log_odds` are (N, 3): vehicle against not, head against tail, and street against nuisance."""

    points: np.ndarray  # (N, 2)
    radii_px: np.ndarray  # (N,)
    peaks: np.ndarray  # (N,) grey level
    log_odds: np.ndarray

    @classmethod
    def none(cls) -> "LightDetections":
        return cls(np.zeros((0, 2)), np.zeros(0), np.zeros(0), np.zeros((0, 3)))

    def __getitem__(self, chosen: np.ndarray) -> "LightDetections":
        return LightDetections(self.points[chosen], self.radii_px[chosen], self.peaks[chosen], self.log_odds[chosen])

    def __add__(self, other: "LightDetections") -> "LightDetections":
        return LightDetections(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def _unknown() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True)
class Detections:
    """Vehicles or people. What a perception leaves out, or gives as NaN, tracking works out for itself."""

    boxes: np.ndarray  # (N, 4) in source pixels
    scores: np.ndarray  # (N,) the chance that it is real
    distances_m: np.ndarray  # (N,)
    sigmas: np.ndarray  # (N,) of the distance, as a share of it
    extras: np.ndarray = field(default_factory=_unknown)  # (N, E): `PERSON_EXTRAS` or `MIRROR_EXTRAS`
    lane_offsets_m: np.ndarray = field(default_factory=_unknown)  # (N,) left of the middle of the lane that is watched
    growths_per_s: np.ndarray = field(default_factory=_unknown)  # (N,) of the log of its size in the picture

    def __post_init__(self) -> None:
        count = len(self.scores)
        if self.extras.ndim != 2 or len(self.extras) != count:
            object.__setattr__(self, "extras", np.zeros((count, 0)))
        for name in ("lane_offsets_m", "growths_per_s"):
            if len(getattr(self, name)) != count:
                object.__setattr__(self, name, np.full(count, np.nan))

    @classmethod
    def none(cls) -> "Detections":
        return cls.from_rows([])

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[float]]) -> "Detections":
        """Each row holds the box, the score, the distance, its sigma, and any extras."""
        table = np.array(rows, float).reshape(len(rows), -1 if rows else 7)
        return cls(table[:, :4], table[:, 4], table[:, 5], table[:, 6], table[:, 7:])

    def outside_mask(self, context: FrameContext) -> "Detections":
        """Those that the user has not asked us to ignore, and that are in no black bar and no part of our own car.

        Whatever reaches the horizon stands on the road, however much of it our bonnet hides.
        """
        if not len(self.scores) or (context.ignore is None and context.own_car is None and context.picture is None):
            return self
        centres, horizon_y = box.centres(self.boxes), context.camera.horizon.y
        ours = context.under(context.own_car, centres) & (
            (self.boxes[:, 1] > horizon_y) | (self.boxes[:, 3] < horizon_y)
        )
        dropped = ours | context.under(context.ignore, centres) | context.in_bars(centres)
        return self[~dropped] if dropped.any() else self

    def offsets_or(self, derived_m: np.ndarray) -> np.ndarray:
        """(N,) the perception's lane offsets where it gives them, and otherwise these."""
        return np.where(np.isnan(self.lane_offsets_m), derived_m, self.lane_offsets_m)

    def __getitem__(self, chosen: Any) -> "Detections":
        return Detections(*(column[chosen] for column in vars(self).values()))

    def __add__(self, other: "Detections") -> "Detections":
        return Detections(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Visibility:
    """Where the scene can be seen, as chances on a coarse grid."""

    picture: tuple[int, int, int, int]  # what the grid spans: left, top, right and bottom
    covered: np.ndarray  # (h, w)
    blurred: np.ndarray  # (h, w)
    inverted: float
    horizon_y: float  # as this frame alone shows it


@dataclass(frozen=True)
class Odometry:
    """What the last `step_s` of video shows of our own motion."""

    step_s: float
    yaw_rate_radps: float | None = None
    standing: bool = False
    road_matches: np.ndarray | None = None  # how well the road's surface fits each of `SPEEDS_MPS`
    streaming_per_s: float | None = None  # our speed over the distance of the nearer scenery


@dataclass(frozen=True)
class Evidence:
    """What is in one frame. None means that the perception did not look, and an empty array that it saw nothing."""

    lights: LightDetections | None = None
    vehicles: Detections | None = None
    people: Detections | None = None
    night_log_odds: float | None = None  # without it, the picture's brightness decides
    visibility: Visibility | None = None  # without it, only a blank or frozen picture is a fault
    glow_log_odds: float | None = None  # that a vehicle which is still hidden lights the scene
    odometry: Odometry | None = None  # without it, the optical flow gives our own motion


@runtime_checkable
class Perception(Protocol):
    """The second step of the flow, and the only one that differs between methods."""

    def __call__(self, context: FrameContext) -> Evidence: ...


@runtime_checkable
class BatchPerception(Perception, Protocol):
    """One that can also take several frames in a row at once, with the same results."""

    def batch(self, contexts: Sequence[FrameContext]) -> list[Evidence]: ...
