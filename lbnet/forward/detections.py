"""The vehicles of one frame, as either method reports them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lbnet.frame import Moment

MIN_REPORTED_SCORE = 0.02


@dataclass(frozen=True)
class Detections:
    boxes: np.ndarray  # (N, 4) in source pixels
    scores: np.ndarray  # (N,) the chance that it is a vehicle
    distances_m: np.ndarray  # (N,)
    sigmas: np.ndarray  # (N,) of the distance, as a share of it

    @classmethod
    def none(cls) -> "Detections":
        return cls(np.zeros((0, 4)), np.zeros(0), np.zeros(0), np.zeros(0))

    def __getitem__(self, chosen: np.ndarray) -> "Detections":
        return Detections(self.boxes[chosen], self.scores[chosen], self.distances_m[chosen], self.sigmas[chosen])

    def __add__(self, other: "Detections") -> "Detections":
        return Detections(
            *(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class VehiclePerception(Protocol):
    def __call__(self, moment: Moment) -> Detections: ...
