"""Decides whether street lamps light the road."""

import numpy as np
from scipy.special import expit

from lbnet.beam.sightings import STREET, VEHICLE, Sightings
from lbnet.camera import Camera

LIT_LAMPS = 2.0  # one lamp is a farm or a junction
LIT_HOLD_S = 2.0  # lamps pass out of the top of the frame, and trees hide the next
TOWN_LIGHTS = 40  # the paper's rule: this many bright lights are a town, whatever they are
_BRIGHT_LEVEL = 230
_MIN_ELEVATION_RAD = 0.015  # a lamp lower than this is hundreds of metres off, and lights no road of ours
_SMOOTHING_S = 0.2


class LitArea:
    def __init__(self) -> None:
        self._level = 0.0
        self._time_s = self._lit_s = -np.inf

    def update(self, time_s: float, sightings: Sightings, camera: Camera) -> bool:
        raised = (
            camera.horizon.y - sightings.points[:, 1] > (_MIN_ELEVATION_RAD - camera.pitch_sigma_rad) * camera.fy_px
        )
        street = expit(-sightings.log_odds[:, VEHICLE]) * expit(sightings.log_odds[:, STREET])
        bright = np.count_nonzero(raised & (sightings.peaks >= _BRIGHT_LEVEL))
        level = max(street[raised & (street > 0.5)].sum() / LIT_LAMPS, bright / TOWN_LIGHTS)
        self._level += (1 - np.exp((self._time_s - time_s) / _SMOOTHING_S)) * (min(level, 2.0) - self._level)
        self._time_s = time_s
        if self._level >= 1:
            self._lit_s = time_s
        return bool(time_s - self._lit_s <= LIT_HOLD_S)
