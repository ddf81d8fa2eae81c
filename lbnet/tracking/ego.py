"""Our own speed, braking and yaw rate: from the vehicle's signals, and otherwise from the video."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lbnet.core.evidence import SPEEDS_MPS, Odometry
from lbnet.core.motion import EgoMotion
from lbnet.core.signals import Signals
from lbnet.tracking.priors import INDEPENDENT_S, LATELY_S, MOVING_MPS

VIDEO_SPEED_SMOOTHING_S = 0.3
_FLOW_EXPIRY_S = 0.3
_SPEED_WANDER_MPS = 1.6  # in a second
_MATCH_WEIGHT = 0.15  # neighbouring cells of the road are not independent
_CLEAR_MATCH_SIGMAS = 10.0
_SCENERY_M = 30.0  # how far off the nearer scenery is, until a clear match of the road has shown it
_SCENERY_MEMORY_S = 5.0
_SCENERY_WEIGHT = 1.5
_LOST_CHANCE = 1e-4  # that the speed is anywhere else, so that a wrong one can be left
_SURE_SHARE = 0.25  # a speed counts as known if it probably lies within this share of itself, or 1 m/s


class _SpeedHistogram:
    """A Bayes filter over `SPEEDS_MPS`. A road matches itself at several speeds, and only one of them lasts.

    The flow of the scenery carries it over road that has no texture.
    """

    def __init__(self) -> None:
        self._chances, self._log_scenery_m = np.ones(len(SPEEDS_MPS)), math.log(_SCENERY_M)

    def update(self, seen: Odometry) -> float:
        """The speed, or NaN while it is in doubt."""
        wander = _SPEED_WANDER_MPS * math.sqrt(seen.step_s) / SPEEDS_MPS[1]
        chances = gaussian_filter1d(self._chances, wander) + _LOST_CHANCE / len(SPEEDS_MPS)
        matches = np.zeros(len(SPEEDS_MPS)) if seen.road_matches is None else seen.road_matches
        # On an open road the scenery is far off and stands still, so a clear match of the road overrules it.
        clear = matches.max() > _CLEAR_MATCH_SIGMAS and SPEEDS_MPS[matches.argmax()] > MOVING_MPS
        if seen.standing and not clear:
            chances *= np.exp(-SPEEDS_MPS.clip(0, 3))
        else:
            chances *= np.exp(_MATCH_WEIGHT * (matches - matches.max()))
        if seen.streaming_per_s is not None:
            misses = np.log((SPEEDS_MPS + 1) / (math.exp(self._log_scenery_m) * seen.streaming_per_s + 1))
            chances *= np.exp(-_SCENERY_WEIGHT * np.minimum(misses**2, 1.0))
            self._log_scenery_m += clear * misses[matches.argmax()] * seen.step_s / _SCENERY_MEMORY_S
        self._chances = chances = chances / chances.sum()
        likeliest_mps = SPEEDS_MPS[chances.argmax()]
        near = chances * (np.abs(SPEEDS_MPS - likeliest_mps) <= max(_SURE_SHARE * likeliest_mps, 1.0))
        return float(near @ SPEEDS_MPS / near.sum()) if near.sum() > 0.5 else math.nan


class EgoTracker:
    """`direction` is -1 for a camera that looks back."""

    def __init__(self, direction: int = 1) -> None:
        self._direction, self._histogram, self._latest = direction, _SpeedHistogram(), EgoMotion()
        self._video_mps = self._video_radps = self._mean_mps = math.nan
        self._time_s = self._seen_s = -math.inf

    def update(self, time_s: float, signals: Signals, seen: Odometry | None, flipped: bool = False) -> EgoMotion:
        """With `flipped`, the frames are mirror images, in which we turn the other way."""
        self._watch(time_s, seen)
        step_s, self._time_s, before = max(time_s - self._time_s, 1e-6), time_s, self._latest
        speed_mps, yaw_radps = (_finite(value) for value in (signals.speed_mps, signals.yaw_rate_radps))
        speed_given, yaw_given = not math.isnan(speed_mps), not math.isnan(yaw_radps)
        speed_mps = self._direction * (speed_mps if speed_given else self._video_mps)
        yaw_radps = (-yaw_radps if flipped else yaw_radps) if yaw_given else self._video_radps
        lag_s = INDEPENDENT_S if speed_given else VIDEO_SPEED_SMOOTHING_S
        mean_mps = self._mean_mps if speed_given == before.speed_from_signals else math.nan
        self._mean_mps = _followed(mean_mps, speed_mps, step_s / lag_s)
        change_mps2 = 0.0 if math.isnan(mean_mps) else (self._mean_mps - mean_mps) / step_s
        acceleration_mps2 = _followed(before.acceleration_mps2, change_mps2 + 0 * speed_mps, step_s / (2 * lag_s))
        recent_radps = _followed(before.recent_yaw_rate_radps, yaw_radps, step_s / LATELY_S)
        self._latest = EgoMotion(speed_mps, acceleration_mps2, yaw_radps, recent_radps, speed_given, yaw_given)
        return self._latest

    def _watch(self, time_s: float, seen: Odometry | None) -> None:
        if seen is not None:
            self._video_mps = self._histogram.update(seen)
        if seen is not None and seen.yaw_rate_radps is not None:
            self._video_radps, self._seen_s = seen.yaw_rate_radps, time_s
        if time_s - self._seen_s > _FLOW_EXPIRY_S:  # the flow has shown nothing since
            self._video_mps = self._video_radps = math.nan


def _finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan


def _followed(mean: float, value: float, time_constants: float) -> float:
    """An exponential mean, which starts again after NaN."""
    return value if math.isnan(mean) else value + math.exp(-time_constants) * (mean - value)
