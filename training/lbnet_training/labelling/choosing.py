"""Picks the frames that are worth labelling."""

import math
from collections.abc import Sequence

import numpy as np

_SHORTLIST_FACTOR = 1.5  # the teachers see this many frames for each that is kept
_VARIED_SHARE = 0.5  # of the kept frames, by looks alone: disagreement by itself would pick only crowds


def shortlist(descriptors: np.ndarray, frames: int) -> list[int]:
    """Rows of (N, D) descriptors by farthest-point sampling: each is the least like all those before it."""
    points = descriptors.astype(np.float32)
    squares, nearest = np.einsum("nd,nd->n", points, points), np.full(len(points), np.inf, np.float32)
    chosen: list[int] = []
    for _ in range(min(math.ceil(_SHORTLIST_FACTOR * frames), len(points))):
        chosen.append(row := int(nearest.argmax()) if chosen else len(points) // 2)
        nearest = np.minimum(nearest, squares + squares[row] - 2 * (points @ points[row]))
        nearest[row] = -np.inf
    return chosen


def worth_labelling(disagreements: Sequence[float], frames: int) -> list[int]:
    """Places in the shortlist: its first, and of the rest, those on which the teachers disagree most."""
    varied = min(math.ceil(_VARIED_SHARE * frames), len(disagreements))
    disputed = sorted(range(varied, len(disagreements)), key=lambda place: -disagreements[place])
    return [*range(varied), *disputed[: frames - varied]]
