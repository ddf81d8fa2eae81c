"""Which vehicles have a driver who could be dazzled, and which are parked: a pure state machine over time."""

import math

import numpy as np

from lbnet.core.motion import DISTANCE_RATE
from lbnet.core.scene import Tracks
from lbnet.tracking.priors import PASSING_MPS
from lbnet.tracking.vehicles import START_SCORE

UNLIT_S = 10.0  # a dark car that stays beside us for longer than this is parked, and so are we
_STANDING_SHARE = 0.3  # what we gain on at our own speed, give or take this share, stands still


class Traffic:
    def __init__(self) -> None:
        self._plain_s: dict[int, float] = {}  # when each track was first seen, or last lit or in our path

    def update(self, time_s: float, vehicles: Tracks, lit: np.ndarray, own_speed_mps: float) -> np.ndarray:
        """(N,) which vehicles are in traffic. `lit` (N,) says which show a lamp. An unknown speed is NaN."""
        plain, closing_mps = vehicles.lead | lit, vehicles.motion.closing_mps
        since_s = np.where(plain, time_s, [self._plain_s.get(track, time_s) for track in vehicles.ids.tolist()])
        self._plain_s = dict(zip(vehicles.ids.tolist(), since_s.tolist(), strict=True))
        if math.isnan(own_speed_mps):
            moves = (closing_mps < PASSING_MPS) & (time_s - since_s <= UNLIT_S)
        else:
            moves = np.abs(closing_mps - own_speed_mps) > max(_STANDING_SHARE * own_speed_mps, PASSING_MPS)
        # Until its speed is known it counts as parked, or each car of a parked row would dip the beam in its turn.
        moves &= vehicles.motion.sigma(DISTANCE_RATE) < PASSING_MPS
        return ((vehicles.ids > 0) | (vehicles.scores >= START_SCORE)) & (plain | moves)
