"""What is really in a simulated frame."""

from dataclasses import dataclass, field

import numpy as np

from lbnet.core.camera import Camera


@dataclass(frozen=True)
class TrueLight:
    """A lamp or reflector in plain view."""

    x: float
    y: float
    radius_px: float  # of the thing itself, without its bloom
    source: str  # "head", "tail", "street", or what else it is: "sign", "post", "stud", "house", "signal", "moon"
    distance_m: float
    flux: float  # luminance summed over pixels, in cd/m2
    vehicle: int | None = None

    @property
    def kind(self) -> str:
        return self.source if self.source in ("head", "tail", "street") else "nuisance"


@dataclass(frozen=True)
class TrueVehicle:
    """A vehicle whose box touches the frame. It is `visible` when one of its lamps is in plain view."""

    id: int
    body: str
    facing_us: bool
    box: tuple[float, float, float, float]
    distance_m: float
    lateral_m: float
    bearings_deg: tuple[float, float]  # of the two sides of its near end
    visible: bool


@dataclass(frozen=True)
class TruePerson:
    """A pedestrian or a cyclist whose box touches the frame."""

    id: int
    kind: str
    box: tuple[float, float, float, float]
    distance_m: float
    lateral_m: float


@dataclass(frozen=True)
class Truth:
    time_s: float
    camera: Camera  # with this instant's pitch
    lights: list[TrueLight]
    vehicles: list[TrueVehicle]
    people: list[TruePerson] = field(default_factory=list)


@dataclass(frozen=True)
class SimFrame:
    image: np.ndarray  # (H, W, 3) RGB or (H, W) grey, uint8
    short: np.ndarray | None  # the short exposure, when asked for
    truth: Truth
    glow: np.ndarray | None = None  # (H / 4, W / 4) grey levels that oncoming beams add to the road, verges and haze
