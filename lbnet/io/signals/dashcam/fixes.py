"""Puts a GPS receiver's records on one time line."""

import math
from typing import NamedTuple

import numpy as np

from lbnet.core.signals import Readings
from lbnet.io.signals.units import LIMITS, SPEED

DAY_S = 86_400
HOLD_S = 3.0  # receivers report once a second, and recorders drop a record now and then
_USUAL_STEP_S = 1.0


class Fix(NamedTuple):
    """Without a fix both are NaN: a receiver's clock is then unset, or in another time zone."""

    time_of_day_s: float = math.nan
    speed_mps: float = math.nan


class Records(NamedTuple):
    """Fixes that are timed by the receiver's clock, and have yet to be placed in their clip."""

    fixes: np.ndarray  # (N, 2) rows of `Fix`
    source: str
    first_s: float | None = None  # the first record's time in the clip, where the file shows it


def time_of_day_s(hours: float, minutes: float, seconds: float) -> float:
    is_a_time = 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61
    return 3600 * hours + 60 * minutes + seconds if is_a_time else math.nan


def record_times_s(clock_s: np.ndarray, max_gap_s: float = math.inf) -> np.ndarray:
    """Seconds from the first record, for times of day. One with no time, or after a jump, takes the usual step."""
    records = np.arange(len(clock_s))
    timed = np.flatnonzero(~np.isnan(clock_s))
    timed = timed[np.diff(clock_s[timed], prepend=-1) != 0]  # some recorders repeat a fix with every frame
    if not len(timed):
        return records * _USUAL_STEP_S
    gaps_s, counts = np.diff(clock_s[timed]) % DAY_S, np.diff(timed)
    sound = gaps_s <= min(max_gap_s, DAY_S / 2)
    step_s = float(np.median(gaps_s[sound] / counts[sound])) if sound.any() else _USUAL_STEP_S
    times_s = timed[0] * step_s + np.r_[0, np.cumsum(np.where(sound, gaps_s, counts * step_s))]
    latest = np.maximum(timed.searchsorted(records, "right") - 1, 0)
    following_s = np.r_[times_s[1:], math.inf][latest]
    return np.minimum(times_s[latest] + (records - timed[latest]) * step_s, following_s).round(6)


def speed_readings(times_s: np.ndarray, speeds_mps: np.ndarray) -> Readings:
    possible = (speeds_mps >= 0) & (speeds_mps <= LIMITS[SPEED])
    step_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0
    return Readings(times_s, np.where(possible, speeds_mps, np.nan), max(HOLD_S, 1.5 * step_s))
