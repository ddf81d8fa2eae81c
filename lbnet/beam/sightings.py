"""The lights of one frame, as either method reports them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lbnet.frame import Moment

VEHICLE, HEAD, STREET = range(3)


@dataclass(frozen=True)
class Sightings:
    """`log_odds` are (N, 3): vehicle against not, head against tail, and street against nuisance."""

    points: np.ndarray  # (N, 2)
    radii_px: np.ndarray  # (N,)
    peaks: np.ndarray  # (N,) grey level
    log_odds: np.ndarray

    @classmethod
    def none(cls) -> "Sightings":
        return cls(np.zeros((0, 2)), np.zeros(0), np.zeros(0), np.zeros((0, 3)))

    def __getitem__(self, chosen: np.ndarray) -> "Sightings":
        return Sightings(self.points[chosen], self.radii_px[chosen], self.peaks[chosen], self.log_odds[chosen])


class LightPerception(Protocol):
    def __call__(self, moment: Moment) -> Sightings: ...
