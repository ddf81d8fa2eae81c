"""The road paint that one frame shows."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Markings:
    """Rows of x, y, direction and weight. Lengths are in frame widths; a direction is in radians from straight down."""

    points: np.ndarray  # (N, 4), one for each image row that a marking crosses
    strokes: np.ndarray  # (M, 4), the middle of each straight run of points
