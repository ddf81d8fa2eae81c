"""Chooses the earlier picture that a mirror's flow is measured against."""

from collections import deque

import numpy as np

from lbnet.perception.crops import Crop

FLOW_STEP_S = 0.09  # flow is measured over about this long, whatever the frame rate
_MAX_STEP_S = 0.25
_MAX_KEPT = 32


class EarlierPictures:
    """With `stills` it keeps none."""

    def __init__(self, stills: bool = False) -> None:
        self._kept: deque[tuple[float, Crop | tuple[Crop, ...], np.ndarray]] = deque(maxlen=0 if stills else _MAX_KEPT)

    def update(self, time_s: float, crops: Crop | tuple[Crop, ...], picture: np.ndarray) -> tuple[float, np.ndarray]:
        """The step in seconds back to a picture of the same crops, and that picture; or else zero, and this one."""
        usable = [(time_s - t, old) for t, were, old in self._kept if 0 < time_s - t <= _MAX_STEP_S and were == crops]
        self._kept.append((time_s, crops, picture))
        return min(usable, key=lambda entry: abs(entry[0] - FLOW_STEP_S), default=(0.0, picture))
