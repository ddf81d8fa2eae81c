"""Which vehicles have a driver who could be dazzled, and which are parked: a pure state machine over time."""

import numpy as np

from lbnet.core.motion import DISTANCE_RATE, EgoMotion
from lbnet.core.scene import Tracks
from lbnet.tracking.priors import PASSING_MPS
from lbnet.tracking.vehicles import START_SCORE

UNLIT_S = 10.0  # a dark car that stays beside us for longer than this is parked, and so are we
_STANDING_SHARE = 0.3  # what we gain on at our own speed, give or take this share, stands still
_FASTEST_PASSING_MPS = 25.0  # nobody drives past parked cars faster than this
_VIDEO_SPEED_MARGIN = 1.6  # speed from video is only as right as the focal length and the camera's height


class Traffic:
    def __init__(self) -> None:
        self._active_s: dict[int, float] = {}  # when each track was first seen, or last lit or in our path

    def update(self, time_s: float, vehicles: Tracks, lit: np.ndarray, ego: EgoMotion) -> np.ndarray:
        """(N,) which vehicles are in traffic. `lit` (N,) says which show a lamp."""
        active, closing_mps = vehicles.lead | lit, vehicles.motion.closing_mps
        since_s = np.where(active, time_s, [self._active_s.get(track, time_s) for track in vehicles.ids.tolist()])
        self._active_s = dict(zip(vehicles.ids.tolist(), since_s.tolist(), strict=True))
        if ego.speed_from_signals:
            moves = np.abs(closing_mps - ego.speed_mps) > max(_STANDING_SHARE * ego.speed_mps, PASSING_MPS)
        else:
            oncoming = closing_mps > np.fmin(_VIDEO_SPEED_MARGIN * ego.speed_mps + PASSING_MPS, _FASTEST_PASSING_MPS)
            moves = oncoming | ((closing_mps < PASSING_MPS) & (time_s - since_s <= UNLIT_S))
        # Until its speed is known it counts as parked, or each car of a parked row would dip the beam in its turn.
        moves &= vehicles.motion.sigma(DISTANCE_RATE) < PASSING_MPS
        return ((vehicles.ids > 0) | (vehicles.scores >= START_SCORE)) & (active | moves)
