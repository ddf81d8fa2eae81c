"""One labelled image, whatever data set it came from."""

import unicodedata
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.calibration.files import read_camera


class Role(StrEnum):
    """What a label means to us."""

    VEHICLE = "vehicle"  # a car, van, lorry or bus
    UNSURE = "unsure"  # counts neither way: other vehicles, crowds and areas left unlabelled
    PEDESTRIAN = "pedestrian"
    RIDER = "rider"  # of a bicycle or a motorcycle
    HEAD = "head"
    TAIL = "tail"
    STREET = "street"
    SIGN = "sign"
    OTHER = "other"


_NAMES = {
    Role.VEHICLE: "car van truck lorry bus vehicle suv pickup fourwheeler",
    Role.UNSURE: "dontcare misc tram train trailer othervehicle otherperson motorcycle motorbike motor twowheeler "
    "unsurevehicle unsureperson unsurelight",
    Role.PEDESTRIAN: "pedestrian person people",
    Role.RIDER: "rider cyclist bicyclist biker motorcyclist",
    Role.HEAD: "head headlight headlamp",
    Role.TAIL: "tail taillight taillamp rearlight brakelight",
    Role.STREET: "street streetlight streetlamp",
    Role.SIGN: "sign trafficsign trafficlight stopsign reflector",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}


@lru_cache(maxsize=4096)
def role_of(name: str, crowd: bool = False) -> Role:
    """A crowd of anything that we use counts neither way."""
    plain = "".join(filter(str.isalpha, unicodedata.normalize("NFKC", name).lower()))
    role = _ROLES.get(plain) or _ROLES.get(plain.removesuffix("s"), Role.OTHER)
    return Role.UNSURE if crowd and role is not Role.OTHER else role


@dataclass(frozen=True)
class Label:
    name: str
    role: Role
    box: tuple[float, float, float, float]
    distance_m: float = np.nan  # forward, to the nearest point
    lateral_m: float = np.nan
    hard: bool = False  # mostly hidden or cut off: trained on, but not scored
    crowd: bool = field(default=False, repr=False)  # several things in one box, or one that is marked to be ignored


@dataclass(frozen=True)
class Sample:
    """`labels` is None for an image that nobody labelled, which is not the same as an empty road."""

    image: Path
    group: str  # the drive or ride; splits keep it together
    labels: list[Label] | None
    night: bool | None = None
    calibration: Path | None = None
    faults: list[str] = field(default_factory=list)  # what was wrong with its label file

    def having(self, *roles: Role) -> list[Label]:
        return [label for label in self.labels or () if label.role in roles]

    def boxes(self, *roles: Role) -> np.ndarray:
        """(N, 4)."""
        return np.reshape([label.box for label in self.having(*roles)], (-1, 4)).astype(float)


def sample_camera(sample: Sample, width_px: int, height_px: int) -> Camera:
    return (
        read_camera(sample.calibration, (width_px, height_px))
        if sample.calibration
        else Camera.centred(width_px, height_px)
    )
