"""Speed from a track of positions, and the unit that a column of speeds must be in to agree with them."""

from typing import NamedTuple

import numpy as np

from lbnet.core.signals import Readings
from lbnet.io.signals.units import LIMITS, SPEED, SPEED_UNITS

_EARTH_RADIUS_M = 6_371_000.0
_MIN_STEP_S = 0.95  # over less, the noise of two fixes swamps the distance between them
_MAX_CENTRED_STEP_S = 1.05
_MOVING_MPS = 2.0
_SAME_SPEED = 0.07  # knots are 15% more than miles an hour


class Track(NamedTuple):
    """Positions are used for speeds alone, and are never kept."""

    times_s: np.ndarray
    north_deg: np.ndarray
    east_deg: np.ndarray


def _steps(track: Track) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each step's start, end and mean speed."""
    _, north_deg, east_deg = track
    # A receiver with no fix yet gives zeros.
    fixed = (np.abs(north_deg) <= 90) & (np.abs(east_deg) <= 180) & ((north_deg != 0) | (east_deg != 0))
    rows = np.flatnonzero(fixed)
    rows = rows[np.argsort(track.times_s[rows], kind="stable")]
    times_s, chosen, index = track.times_s[rows], [], 0
    while index < len(rows):
        chosen.append(rows[index])
        step_s = min(_MIN_STEP_S, max(times_s[-1] - times_s[0], 1e-3))
        index = max(int(times_s.searchsorted(times_s[index] + step_s - 1e-9)), index + 1)
    times_s, north_deg, east_deg = (values[chosen] for values in track)
    across_deg = ((np.diff(east_deg) + 180) % 360 - 180) * np.cos(np.radians(north_deg[1:]))
    distances_m = _EARTH_RADIUS_M * np.radians(np.hypot(np.diff(north_deg), across_deg))
    return times_s[:-1], times_s[1:], distances_m / np.maximum(np.diff(times_s), 1e-3)


def speeds_along(track: Track) -> Readings:
    """A jump in the position gives an unknown speed."""
    starts_s, ends_s, speeds_mps = _steps(track)
    speeds_mps[speeds_mps > LIMITS[SPEED]] = np.nan
    # Close readings are interpolated, so they belong mid-step; far ones hold, so they belong at its start.
    times_s = np.where(ends_s - starts_s <= _MAX_CENTRED_STEP_S, (starts_s + ends_s) / 2, starts_s)
    return Readings(np.r_[starts_s[:1], times_s, ends_s[-1:]], np.r_[speeds_mps[:1], speeds_mps, speeds_mps[-1:]])


def unit_by_positions(speeds: Readings, track: Track) -> str | None:
    """A key of `SPEED_UNITS`, or None if the track is too short to tell or agrees with none."""
    starts_s, ends_s, speeds_mps = _steps(track)
    moving = (speeds_mps > _MOVING_MPS) & (speeds_mps < LIMITS[SPEED])
    if not moving.any() or not len(speeds):
        return None
    speeds = speeds.in_order()
    stated = np.interp((starts_s + ends_s)[moving] / 2, speeds.times_s, speeds.values)
    per_mps = float(np.median(stated / speeds_mps[moving]))
    return next((unit for unit, factor in SPEED_UNITS.items() if abs(per_mps * factor - 1) < _SAME_SPEED), None)
