"""How a vehicle moves against us, from its recent ranges and the growth of its image."""

import math
from dataclasses import dataclass, replace

from lbnet.tracking.priors import ACCELERATION_SIGMA_MPS2, LATELY_S, SETTLING_S, SURE_SIGMAS
from lbnet.tracking.trend import Trend

MAX_TTC_S = 60.0
LEAST_CLOSING_MPS, _LEAST_DISTANCE_M = 0.1, 0.1
# How things move, before we have seen them: along the road, and across it.
_SPEED_SIGMA_MPS = 15.0
_LATERAL_SIGMA_MPS, _LATERAL_SIGMA_MPS2 = 2.0, 1.0
# How measurements err, as shares of the distance: from frame to frame, and by drifting for a second.
_GROWTH_NOISE_PX, _BEARING_NOISE_RAD = 0.12, 0.003
_DRIFT_NOISES = 2.0  # of either
_RANGE_NOISE, _RANGE_DRIFT_SIGMAS = 0.01, 0.3  # the second is in the range's own sigmas
_BOX_DRIFT_PX = 1.2


@dataclass(frozen=True)
class Motion:
    distance_m: float
    closing_mps: float = 0.0
    closing_sigma_mps: float = math.inf
    gaining_mps2: float = 0.0  # how fast the closing speed rises, less what could be noise
    lateral_m: float = 0.0  # positive to the left
    lateral_mps: float = 0.0
    lateral_sigma_mps: float = _LATERAL_SIGMA_MPS
    swept_mps: float = 0.0  # its greatest sideways speed in the last second or so

    def later(self, time_s: float) -> "Motion":
        """Where it is after going unseen for so long."""
        distance_m = max(self.distance_m - self.closing_mps * time_s, _LEAST_DISTANCE_M)
        return replace(self, distance_m=distance_m, lateral_m=self.lateral_m + self.lateral_mps * time_s)

    def ttc_s(self, own_speed_mps: float | None = None) -> float | None:
        """When the gap closes, if it does. A braking lead stops rather than reverses, if we know our own speed."""
        gap_m, speed, gaining = self.distance_m, self.closing_mps, self.gaining_mps2
        root = speed**2 + 2 * gaining * gap_m
        if speed <= max(SURE_SIGMAS * self.closing_sigma_mps, LEAST_CLOSING_MPS) or root <= 0:
            return None
        ttc_s = 2 * gap_m / (speed + math.sqrt(root))
        if own_speed_mps is not None and gaining > 0 and speed + gaining * ttc_s > own_speed_mps:
            top_mps = max(own_speed_mps, speed)
            stops_s = (top_mps - speed) / gaining
            ttc_s = stops_s + (gap_m - (speed + top_mps) / 2 * stops_s) / top_mps
        return ttc_s if ttc_s < MAX_TTC_S else None


class MotionFilter:
    """Growth gives the shape of an approach, and the ranges together give its scale. Either will do alone."""

    def __init__(self, time_s: float, distance_m: float, lateral_m: float) -> None:
        self._born_s = self._time_s = self._grown_s = time_s
        self._by_range = Trend(distance_m, _RANGE_NOISE * distance_m, _SPEED_SIGMA_MPS, ACCELERATION_SIGMA_MPS2)
        self._by_growth: Trend | None = None
        self._grown_m = distance_m
        self._swept_mps, self._size_px, self._hidden_drift = 0.0, math.inf, 0.0
        self._lateral = Trend(lateral_m, _BEARING_NOISE_RAD * distance_m, _LATERAL_SIGMA_MPS, _LATERAL_SIGMA_MPS2)

    def add(
        self, time_s: float, distance_m: float, sigma: float, lateral_m: float, size_px: float, hidden: float = 0.0
    ) -> None:
        """`sigma` is the distance's, as a share of it. `size_px` is the box's, and `hidden` its share behind others."""
        step_s = time_s - self._time_s
        if step_s <= 0:
            return
        self._time_s = time_s
        # What comes out from behind another seems to grow. A hidden corner moves no edge of its box.
        self._size_px, self._hidden_drift = size_px, min(hidden, 1.0) ** 2
        drift = math.hypot(_RANGE_DRIFT_SIGMAS * sigma, _BOX_DRIFT_PX / size_px, self._hidden_drift)
        self._by_range.update(step_s, distance_m, _RANGE_NOISE * distance_m, drift * distance_m)
        noise_m = _BEARING_NOISE_RAD * distance_m
        self._lateral.update(step_s, lateral_m, noise_m, _DRIFT_NOISES * noise_m)
        self._swept_mps = max(abs(self._lateral.rate), math.exp(-step_s / LATELY_S) * self._swept_mps)

    def add_growth(self, growth: float | None) -> None:
        """After `add`: the log of the image's growth since the last call, or None if that was lost."""
        step_s, self._grown_s, range_m = self._time_s - self._grown_s, self._time_s, self._range_m
        if growth is None or step_s <= 0:
            self._by_growth, self._grown_m = None, range_m
            return
        noise_m = _GROWTH_NOISE_PX / self._size_px * range_m
        if self._by_growth is None:
            self._by_growth = Trend(self._grown_m, noise_m, _SPEED_SIGMA_MPS, ACCELERATION_SIGMA_MPS2)
        self._grown_m *= math.exp(-growth)
        drift_m = math.hypot(_DRIFT_NOISES * noise_m, self._hidden_drift * range_m)
        self._by_growth.update(step_s, self._grown_m, noise_m, drift_m)
        factor = (range_m / self._grown_m) ** (1 - math.exp(-step_s / SETTLING_S))
        self._by_growth.rescale(factor)
        self._grown_m *= factor

    @property
    def _range_m(self) -> float:
        return max(self._by_range.value, _LEAST_DISTANCE_M)

    def motion(self) -> Motion:
        ranged, grown, lateral = self._by_range, self._by_growth, self._lateral
        if self._time_s - self._born_s < SETTLING_S:
            return Motion(self._range_m, lateral_m=lateral.value)
        distance_m, rate, variance = self._range_m, ranged.rate, ranged.rate_variance
        acceleration, acceleration_variance = ranged.acceleration, ranged.acceleration_variance
        if grown is not None:
            age_s = self._time_s - self._grown_s
            gap = grown.rate + age_s * grown.acceleration - rate
            distance_m = max(grown.value + age_s * grown.rate, _LEAST_DISTANCE_M)
            total = variance + grown.rate_variance
            rate += variance / total * gap
            # When the two flatly disagree, one has lost the vehicle.
            variance *= grown.rate_variance / total * max(gap**2 / total, 1.0)
            if grown.acceleration_variance < acceleration_variance:
                acceleration, acceleration_variance = grown.acceleration, grown.acceleration_variance
        gaining_mps2 = -acceleration * max(1 - acceleration_variance / (acceleration**2 + 1e-9), 0.0)
        sideways = (lateral.value, lateral.rate, math.sqrt(lateral.rate_variance), self._swept_mps)
        return Motion(distance_m, -rate, math.sqrt(variance), gaining_mps2, *sideways)
