"""What a detector finds in one frame, in the same terms for every teacher."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

# Columns of a table of lights.
POINT = slice(0, 2)
RADIUS = 2
VEHICLE_LOG_ODDS = 3
HEAD_LOG_ODDS = 4
LIGHT_COLUMNS = 5

Row = tuple[np.ndarray, float, str]  # a box, its score and its name


class Family(StrEnum):
    """Classes whose boxes are matched with each other, since detectors disagree on which of them an object is."""

    VEHICLE = "vehicle"
    PERSON = "person"
    TWO_WHEELER = "two-wheeler"


FAMILIES = {
    "car": Family.VEHICLE,
    "truck": Family.VEHICLE,
    "bus": Family.VEHICLE,
    "pedestrian": Family.PERSON,
    "rider": Family.PERSON,
    "motorcycle": Family.TWO_WHEELER,
    "bicycle": Family.TWO_WHEELER,
}


@dataclass(frozen=True)
class Findings:
    boxes: np.ndarray  # (N, 4)
    scores: np.ndarray  # (N,) the chance that each is real
    names: np.ndarray  # (N,) keys of `FAMILIES`
    sought: frozenset[Family] = frozenset(Family)  # finding nothing of another family is no evidence against it
    lights: np.ndarray = field(default_factory=lambda: np.zeros((0, LIGHT_COLUMNS)))  # at night only

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[Any, float, str]], **further: Any) -> "Findings":
        """Each row holds a box, its score and its name."""
        boxes, scores, names = list(zip(*rows, strict=True)) or ((), (), ())
        return cls(
            np.reshape(boxes, (-1, 4)).astype(float), np.array(scores, float), np.array(names, object), **further
        )

    def rows(self) -> list[Row]:
        return list(zip(self.boxes, self.scores.tolist(), self.names.tolist(), strict=True))

    def __getitem__(self, chosen: np.ndarray) -> "Findings":
        return replace(self, boxes=self.boxes[chosen], scores=self.scores[chosen], names=self.names[chosen])

    def of(self, family: Family) -> "Findings":
        """Best first."""
        rows = np.flatnonzero([FAMILIES[name] is family for name in self.names])
        return self[rows[np.argsort(-self.scores[rows], kind="stable")]]
