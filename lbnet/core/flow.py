"""How the picture has moved since a moment ago."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Flow:
    before: np.ndarray  # (h, w) grey, and smaller than the frame
    now: np.ndarray
    step_s: float
    points: np.ndarray  # (N, 2) corners of the earlier frame, in the frame's own pixels
    moves: np.ndarray  # (N, 2) where they went

    def flipped(self, width_px: int) -> "Flow":
        """That of the frames' mirror images."""
        before, now = (np.ascontiguousarray(np.fliplr(picture)) for picture in (self.before, self.now))
        return Flow(before, now, self.step_s, self.points * (-1, 1) + (width_px - 1, 0), self.moves * (-1, 1))
