"""What a pipeline says about one frame. The field names are those of the JSON Lines."""

import math
from dataclasses import dataclass, field, is_dataclass
from enum import StrEnum
from typing import Any

from lbnet.core.camera import Horizon
from lbnet.core.frame import CameraFault as CameraFault
from lbnet.core.frame import Lanes as Lanes

SCHEMA = 1


class Function(StrEnum):
    BEAM = "beam"
    FORWARD = "forward"
    MIRROR = "mirror"


class Method(StrEnum):
    LEARNED = "learned"
    CLASSIC = "classic"


class LightKind(StrEnum):
    HEAD = "head"
    TAIL = "tail"
    STREET = "street"
    NUISANCE = "nuisance"


class BeamState(StrEnum):
    HIGH = "high"
    LOW = "low"


class BeamReason(StrEnum):
    CLEAR = "clear"
    ONCOMING = "oncoming"
    PRECEDING = "preceding"
    LIT_AREA = "lit_area"
    DAYLIGHT = "daylight"
    LOW_SPEED = "low_speed"
    HOLD = "hold"
    UNAVAILABLE = "unavailable"


class CollisionState(StrEnum):
    CLEAR = "clear"
    CAUTION = "caution"
    WARNING = "warning"
    UNAVAILABLE = "unavailable"


class CollisionCause(StrEnum):
    VEHICLE = "vehicle"
    PERSON = "person"


class PersonKind(StrEnum):
    PEDESTRIAN = "pedestrian"
    RIDER = "rider"  # of a bicycle or a motorcycle


class MirrorState(StrEnum):
    CLEAR = "clear"
    CLOSING = "closing"
    BLIND_SPOT = "blind_spot"
    UNAVAILABLE = "unavailable"


class EgoSource(StrEnum):
    SIGNALS = "signals"
    VIDEO = "video"


class Alert(StrEnum):
    NONE = "none"
    NOTICE = "notice"  # something is coming in the next lane, with time to spare
    WARNING = "warning"
    ALARM = "alarm"  # and we are indicating or steering towards it


class FailSafe(StrEnum):
    """Why a live run put a safe output in the place of a result."""

    STARTING = "starting"
    NO_FRAMES = "no_frames"  # the camera is absent or silent
    LATE = "late"  # processing hangs, or is too slow
    FAILED = "failed"  # processing raised an error, or its process died
    STOPPED = "stopped"  # the run or the recording has ended
    # With these two the camera still works, so its warnings still go out.
    NO_SIGNALS = "no_signals"
    NO_LOG = "no_log"


@dataclass(frozen=True)
class Light:
    x: float
    y: float
    kind: LightKind  # head or tail exactly when `vehicle_score` is 0.5 or more
    vehicle_score: float
    track: int | None
    distance_m: float | None
    radius_px: float
    vehicle: int | None  # shared by the lamps of one confirmed vehicle
    distance_sigma_m: float | None = None
    lateral_m: float | None = None  # positive to the left
    range_m: float | None = None  # in a straight line, where `distance_m` is the forward part


@dataclass(frozen=True)
class Beam:
    state: BeamState
    reason: BeamReason
    shadows_deg: list[tuple[float, float]] = field(default_factory=list)  # bearings to keep dark, ascending
    segments: list[bool] = field(default_factory=list)  # which LEDs may be on, from left to right
    glow: bool = False  # a hidden vehicle's glow is the only sign of it


@dataclass(frozen=True)
class Vehicle:
    box: list[float]  # left, top, right, bottom
    score: float
    track: int | None
    lead: bool
    distance_m: float
    ttc_s: float | None  # for a vehicle in or near our path that we are closing on
    distance_sigma_m: float
    closing_mps: float | None = None
    seen: bool = True  # false while the track coasts


@dataclass(frozen=True)
class Person:
    box: list[float]
    score: float
    track: int | None
    kind: PersonKind
    distance_m: float
    ttc_s: float | None  # for someone in or near our path whom we are closing on
    distance_sigma_m: float
    seen: bool = True  # false while the track coasts


@dataclass(frozen=True)
class Collision:
    state: CollisionState
    cause: CollisionCause | None = None  # of a caution or a warning
    # These two explain the decision, and two equal decisions may differ in them.
    risk: float | None = field(default=None, compare=False)  # the highest chance of a hit
    track: int | None = field(default=None, compare=False)  # whose it is, or the track that raised the state


@dataclass(frozen=True)
class Ego:
    """Our own motion."""

    speed_mps: float | None
    yaw_rate_radps: float | None  # positive to the left
    source: EgoSource


@dataclass(frozen=True)
class Target:
    box: list[float]
    track: int | None
    approaching: bool
    distance_m: float  # back from the camera
    ttc_s: float | None  # until it reaches our rear bumper
    closing_mps: float | None
    next_lane: bool
    score: float
    seen: bool = True  # false while the track coasts


@dataclass(frozen=True)
class Mirror:
    state: MirrorState
    targets: list[Target]
    alert: Alert


@dataclass(frozen=True)
class Result:
    """The fields of a function that did not run are None."""

    frame: int
    time_s: float
    file: str | None = None
    camera_fault: CameraFault | None = None
    lights: list[Light] | None = None
    beam: Beam | None = None
    horizon: Horizon | None = None
    lanes: Lanes | None = None
    vehicles: list[Vehicle] | None = None
    collision: Collision | None = None
    mirror: Mirror | None = None
    people: list[Person] | None = None  # None too if the perception does not look for them
    hill_per_m: float | None = None  # the road's vertical curvature, as `beam` estimates it from far lamps
    ego: Ego | None = None  # None while nothing tells our speed or yaw rate
    # Only a live run fills in the rest.
    capture_unix_s: float | None = None  # when the frame was captured, on the system's clock
    latency_s: float | None = None  # from then until the result was handed to the outputs
    fail_safe: FailSafe | None = None

    def to_record(self) -> dict[str, Any]:
        """The JSON object for this frame."""
        always = ("file", "camera_fault")
        return {"schema": SCHEMA} | {k: plain(v) for k, v in vars(self).items() if v is not None or k in always}


def plain(value: Any) -> Any:
    """Dataclasses and numbers as JSON values, with null for what is not finite."""
    if isinstance(value, float):
        return round(float(value), 4) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, StrEnum):
        return value.value
    return {key: plain(item) for key, item in vars(value).items()} if is_dataclass(value) else value
