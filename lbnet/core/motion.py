"""How we move, and how tracked vehicles and people move against us. Lateral values are positive to the left."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

# The state, from our camera. The width is that of the box, and so takes in a flank. The growth offset links the
# growth that is measured in the pixels to the distance.
DISTANCE, LATERAL, DISTANCE_RATE, LATERAL_RATE, DISTANCE_ACCELERATION, LATERAL_ACCELERATION, WIDTH, OFFSET = range(8)
STATES = 8
LEAST_DISTANCE_M = 0.1
MAX_TTC_S = 60.0
_LEAST_CLOSING_MPS = 0.1
_SURE_SIGMAS = 2.0

RECORD = np.dtype(
    [
        ("state", float, STATES),
        ("covariance", float, (STATES, STATES)),
        ("started", bool),
        ("age_s", float),
        ("step_s", float),  # since the frame before
        ("unseen_s", float),
        ("own_acceleration_mps2", float),  # the part of ours that the state leaves out
        ("growth", float),  # the sum of what has been measured, as a logarithm
        ("growth_share", float),  # of the last second or so, in which it was measured
        ("squared_residuals", float, 3),  # recent means, in sigmas squared: of the range, the edges and the growth
        ("residuals", float, 3),  # recent signed means, which show where the filter lags
        ("earlier", float, 4),  # recent means of the closing rate, the lateral speed, the width and `offset_m`
        ("offset_m", float),  # of its middle, from our path or from the lane that is watched
        ("score", float),  # a recent mean
        ("sigma", float),  # of the distance, as a share of it
        ("height_m", float),
        ("size_rad", float),
        ("hidden", float),  # its share behind nearer ones
        ("cut", bool, 2),  # by the frame, at the left and at the right
    ]
)


@dataclass(frozen=True)
class EgoMotion:
    """Along the camera's view, so a camera that looks back has a negative speed. NaN is unknown.

    Each field is a number, or in training an array with a row for each track.
    """

    speed_mps: Any = math.nan
    acceleration_mps2: Any = math.nan
    yaw_rate_radps: Any = math.nan
    recent_yaw_rate_radps: Any = math.nan  # its mean over the last second or so
    speed_from_signals: Any = False
    yaw_from_signals: Any = False


@dataclass(frozen=True)
class Motion:
    """The filters of N tracks. Every property is (N,)."""

    records: np.ndarray  # of `RECORD`

    def mean(self, index: int) -> np.ndarray:
        return self.records["state"][:, index]

    def sigma(self, index: int) -> np.ndarray:
        return np.sqrt(np.abs(self.records["covariance"][:, index, index]))

    @property
    def distances_m(self) -> np.ndarray:
        return np.maximum(self.mean(DISTANCE), LEAST_DISTANCE_M)

    @property
    def closing_mps(self) -> np.ndarray:
        return -self.mean(DISTANCE_RATE)

    @property
    def gaining_mps2(self) -> np.ndarray:
        """How fast the closing speed rises."""
        return self.records["own_acceleration_mps2"] - self.mean(DISTANCE_ACCELERATION)

    @property
    def surely_closing(self) -> np.ndarray:
        return self.closing_mps > np.maximum(_SURE_SIGMAS * self.sigma(DISTANCE_RATE), _LEAST_CLOSING_MPS)

    @property
    def soonest_ttcs_s(self) -> np.ndarray:
        """If the closing speed goes on rising, or else stays as it is. Infinite if the gap does not close."""
        root = np.sqrt(self.closing_mps**2 + 2 * np.maximum(self.gaining_mps2, 0) * self.distances_m)
        with np.errstate(divide="ignore"):
            return 2 * self.distances_m / np.maximum(self.closing_mps + root, 0)

    def ttcs_s(self, own_speed_mps: float = math.nan) -> list[float | None]:
        """The time to collision of each track whose gap surely closes."""
        gaining = self.gaining_mps2
        gaining = gaining * np.maximum(1 - self.sigma(DISTANCE_ACCELERATION) ** 2 / (gaining**2 + 1e-9), 0)
        columns = (self.surely_closing, self.distances_m, self.closing_mps, gaining)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            time_to_collision_s(gap, speed, gain, own_speed_mps) if sure else None for sure, gap, speed, gain in rows
        ]


def time_to_collision_s(
    gap_m: float, closing_mps: float, gaining_mps2: float, own_speed_mps: float = math.nan
) -> float | None:
    """When the gap closes, if it does. Given our own speed, a braking lead stops rather than reverses."""
    root = closing_mps**2 + 2 * gaining_mps2 * gap_m
    if root <= 0:
        return None
    ttc_s = 2 * gap_m / (closing_mps + math.sqrt(root))
    if gaining_mps2 > 0 and closing_mps + gaining_mps2 * ttc_s > own_speed_mps:
        top_mps = max(own_speed_mps, closing_mps)
        stops_s = (top_mps - closing_mps) / gaining_mps2
        ttc_s = stops_s + (gap_m - (closing_mps + top_mps) / 2 * stops_s) / top_mps
    return ttc_s if ttc_s < MAX_TTC_S else None
