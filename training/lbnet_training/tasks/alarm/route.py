"""A road's centre line, and things that are placed by their distance along it and their offset to its left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lbnet_training.tasks.alarm.episode import HEADING, STEP_S, Others

_RUN_OUT_M = 2000.0  # beyond its ends a route runs straight on
_HEADING_FROM_MPS = 0.3


@dataclass(frozen=True)
class Actor:
    along_m: np.ndarray  # (T,) of its middle
    left_m: np.ndarray  # (T,)
    size_m: tuple[float, float, float]
    person: bool = False
    resting_rad: float = 0.0  # its heading against the road, if it never moves


class Route:
    def __init__(self, along_m: np.ndarray, poses: np.ndarray) -> None:
        """(N,) rising distances, and the (N, 3) poses there."""
        ends = poses[[0, -1]]
        ends[:, :2] += _RUN_OUT_M * np.array([[-1], [1]]) * np.stack([np.cos(ends[:, 2]), np.sin(ends[:, 2])], axis=1)
        self._along_m = np.concatenate([[along_m[0] - _RUN_OUT_M], along_m, [along_m[-1] + _RUN_OUT_M]])
        self._poses = np.vstack([ends[0], poses, ends[1]])

    @classmethod
    def of_curvature(cls, along_m: np.ndarray, curvatures_per_m: np.ndarray) -> "Route":
        steps_m = np.gradient(along_m)
        heading = np.cumsum(curvatures_per_m * steps_m)
        x, y = np.cumsum(np.cos(heading) * steps_m), np.cumsum(np.sin(heading) * steps_m)
        return cls(along_m, np.stack([x, y, heading], axis=1))

    def at(self, along_m: np.ndarray, left_m: np.ndarray | float = 0.0) -> np.ndarray:
        """(..., 3) poses."""
        x, y, heading = (np.interp(along_m, self._along_m, column) for column in self._poses.T)
        return np.stack([x - left_m * np.sin(heading), y + left_m * np.cos(heading), heading], axis=-1)

    def place(self, actors: Sequence[Actor], steps: int) -> Others:
        if not actors:
            return Others(np.zeros((steps, 0, 3)), np.zeros((0, 3)), np.zeros(0, bool))
        along_m, left_m = (np.stack([getattr(a, name) for a in actors], axis=1) for name in ("along_m", "left_m"))
        poses, (forward, sideways) = self.at(along_m, left_m), np.gradient([along_m, left_m], STEP_S, axis=1)
        moving = np.hypot(forward, sideways) > _HEADING_FROM_MPS
        # What stops keeps the heading that it had, and what starts has the one that it will take.
        source = np.maximum(np.maximum.accumulate(moving * np.arange(steps)[:, None]), moving.argmax(axis=0))
        turned = np.unwrap(np.take_along_axis(np.arctan2(sideways, forward), source, axis=0), axis=0)
        poses[..., HEADING] += np.where(moving.any(axis=0), turned, [actor.resting_rad for actor in actors])
        return Others(poses, np.array([a.size_m for a in actors]), np.array([a.person for a in actors]))
