"""Follows each light, accumulates the posterior of its class over time, and pairs the lamps of a vehicle."""

from dataclasses import dataclass

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, VEHICLE, LightDetections
from lbnet.tracking.kalman import Tracker
from lbnet.tracking.trend import INDEPENDENT_S

COAST_S = 0.4
MEMORY_S = 0.5
CONFIRM_LOG_ODDS = 2.0
RELEASE_LOG_ODDS = -1.0
MARGIN_LOG_ODDS = 0.7  # taken off each observation, so that a light at even odds is never confirmed
STEADY_LOG_ODDS = MARGIN_LOG_ODDS + CONFIRM_LOG_ODDS * INDEPENDENT_S / MEMORY_S  # the least that ever confirms one
_MAX_LOG_ODDS = 5.0  # no single frame confirms a vehicle at video rate
_MAX_FRAME_WEIGHT = 1.2
_FIRST_STEP_S = 1 / 30
_START_LOG_ODDS = -4.0  # below it, a light is not worth a track, unless it is bright
_BRIGHT_LEVEL = 200
_MIN_BELIEF = -12.0
_RECORD_S, _RECORD_WEIGHT = 2.0, 0.6
# Lights stream away from the vanishing point, faster the further out they are; steering and pitch shake them all.
_STREAMING_PER_S, _SHAKE_RADPS = 1.5, np.array([0.04, 0.06])
_PLACE_SIGMA_PX, _PLACE_SIGMA_RADII = 0.4, 0.25

# What stands by the road:
_ON_AXIS_RAD = 0.01  # closer to the vanishing point than this, spreading cannot be measured
_PASSING_PER_S, _LEAST_SPREADING_PER_S = 0.3, 0.1
_LAMP_BRIGHTENING = 1.2  # over the spreading rate. After a gamma near 2 it is 1 for a lamp, and 2 for a reflector
_SIGN_SLOPE = 0.15  # height above the camera over distance to the side
_SETTLING_S = 0.3

_MEMORY = np.dtype(
    [
        ("evidence", float, 3),
        ("observations", float),
        ("record", float),
        ("radius_px", float),
        ("peak", float),
        ("brightening_per_s", float),
        ("confirmed", bool),
    ]
)
LAMP_SPACING_M = 1.4
_NEAREST_M, _LAMP_HEIGHT_M = 2.0, 0.75
_LEAST_SPACING_RADII, _TYPICAL_SPACING_DIAMETERS = 0.6, 8.0
# How far the two lamps of a vehicle may differ, as standard deviations.
_ROW_SIGMA_PX, _ROW_SIGMA_RADII, _ROLL_SIGMA_RAD = 0.5, 0.2, 0.04
_DROP_SIGMA_SPACINGS, _ROAD_SIGMA_RAD = 0.25, 0.002
_LOG_RADIUS_SIGMA, _LOG_LEVEL_SIGMA, _RATE_SIGMA_RADPS = 0.7, 0.3, 0.01
_MIXED_KIND_COST, _MAX_PAIR_COST = 8.0, 12.0


@dataclass(frozen=True)
class Lamps:
    """The confirmed vehicle lamps, coasting ones included. Every array has one row per lamp."""

    ids: np.ndarray
    points: np.ndarray  # (N, 2)
    rates: np.ndarray  # (N, 2) pixels per second
    radii_px: np.ndarray
    peaks: np.ndarray
    head_log_odds: np.ndarray
    seen: np.ndarray  # in this frame

    @classmethod
    def none(cls) -> "Lamps":
        points, values = np.zeros((0, 2)), np.zeros(0)
        return cls(values.astype(int), points, points, values, values, values, values.astype(bool))


class LightTracks:
    """With `stills` there is no next frame to wait for, so even odds confirm a lamp."""

    def __init__(self, stills: bool = False) -> None:
        self._tracker = Tracker(2, COAST_S, memory=_MEMORY)
        self._stills = stills

    def update(self, time_s: float, lights: LightDetections, camera: Camera) -> tuple[np.ndarray, np.ndarray, Lamps]:
        """Returns each light's track id or 0, (N,); its log-odds averaged over its track, (N, 3); and the lamps."""
        tracker, horizon = self._tracker, camera.horizon
        offsets = lights.points - (horizon.x, horizon.y)
        speeds = np.abs(offsets) * _STREAMING_PER_S + camera.fx_px * _SHAKE_RADPS
        sigmas_px = _PLACE_SIGMA_PX + _PLACE_SIGMA_RADII * lights.radii_px[:, None]
        may_start = (lights.log_odds[:, VEHICLE] > _START_LOG_ODDS) | (lights.peaks >= _BRIGHT_LEVEL)
        rows = tracker.update(time_s, lights.points, sigmas_px, speeds, speeds, may_start)
        tracked = rows >= 0
        rows, seen, memory = rows[tracked], lights[tracked], tracker.memory
        step_s = tracker.step_s or _FIRST_STEP_S
        self._note_brightness(rows, seen, step_s)
        observed = seen.log_odds.copy() if self._stills else seen.log_odds.clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS)
        observed[:, VEHICLE] += motion_log_odds(
            offsets[tracked] / camera.fx_px,
            tracker.rates[rows] / camera.fx_px,
            memory["brightening_per_s"][rows],
            time_s - tracker.born_s[rows],
            camera.pitch_sigma_rad,
        )
        self._accumulate(rows, observed, step_s)
        ids, log_odds = np.zeros(len(tracked), int), lights.log_odds.copy()
        ids[tracked] = tracker.ids[rows]
        log_odds[tracked] = memory["evidence"][rows] / memory["observations"][rows, None]
        confirmed, points = self._confirm(), tracker.values.copy()
        points[rows] = seen.points  # the filter lags behind pitch shake, and range needs this frame's row
        lamps = Lamps(
            tracker.ids[confirmed],
            points[confirmed],
            tracker.rates[confirmed],
            memory["radius_px"][confirmed],
            memory["peak"][confirmed],
            memory["evidence"][confirmed, HEAD],
            tracker.seen_s[confirmed] == time_s,
        )
        return ids, log_odds, lamps

    def _accumulate(self, rows: np.ndarray, observed: np.ndarray, step_s: float) -> None:
        memory = self._tracker.memory
        # A sign glares like a lamp when it comes close, but by then it has been a sign for seconds.
        memory["record"][rows] += (1 - np.exp(-step_s / _RECORD_S)) * (observed[:, VEHICLE] - memory["record"][rows])
        if not self._stills:
            observed[:, VEHICLE] += _RECORD_WEIGHT * np.minimum(memory["record"][rows], 0)
        fade, weight = np.exp(-step_s / MEMORY_S), min(step_s / INDEPENDENT_S, _MAX_FRAME_WEIGHT)
        memory["evidence"] *= fade
        memory["observations"] *= fade
        memory["evidence"][rows] += weight * observed
        memory["observations"][rows] += weight

    def _confirm(self) -> np.ndarray:
        """(tracks,) which are a vehicle's lamp."""
        memory = self._tracker.memory
        belief = memory["evidence"][:, VEHICLE]
        belief.clip(_MIN_BELIEF, out=belief)  # a car may come out from behind a sign, and take over its track
        convinced = (
            belief >= 0 if self._stills else belief - MARGIN_LOG_ODDS * memory["observations"] >= CONFIRM_LOG_ODDS
        )
        memory["confirmed"] = convinced | (memory["confirmed"] & (belief > RELEASE_LOG_ODDS))
        return memory["confirmed"]

    def _note_brightness(self, rows: np.ndarray, seen: LightDetections, step_s: float) -> None:
        memory = self._tracker.memory
        before = memory["peak"][rows]
        change_per_s = np.where(before > 0, np.log((seen.peaks + 1) / (before + 1)) / step_s, 0)
        memory["brightening_per_s"][rows] += (1 - np.exp(-step_s / MEMORY_S)) * (
            change_per_s - memory["brightening_per_s"][rows]
        )
        memory["peak"][rows], memory["radius_px"][rows] = seen.peaks, seen.radii_px


def motion_log_odds(
    offsets: np.ndarray, rates: np.ndarray, brightening_per_s: np.ndarray, ages_s: np.ndarray, pitch_sigma_rad: float
) -> np.ndarray:
    """(N,) what a light's history adds to the odds of a vehicle. Offsets from the vanishing point are (N, 2) radians.

    Whatever stands by the road spreads from the vanishing point at our speed over its distance. A reflector then
    brightens with the fourth power of nearness, where a lamp manages the second, and a sign climbs the image,
    where a lamp stays at the horizon. Each cue is weak, since bends and hills mimic it.
    """
    across, up = offsets[:, 0], -offsets[:, 1]
    spreading_per_s = rates[:, 0] * across / (across**2 + _ON_AXIS_RAD**2)
    passing = np.clip(spreading_per_s / _PASSING_PER_S, 0, 1)
    brightening = brightening_per_s / np.maximum(spreading_per_s, _LEAST_SPREADING_PER_S)
    reflecting = passing * np.clip(brightening - _LAMP_BRIGHTENING, 0, 1)
    slope = (up - 2 * pitch_sigma_rad) / np.maximum(np.abs(across), _ON_AXIS_RAD)
    climbing = passing * np.clip(slope / _SIGN_SLOPE, 0, 1)
    settled = np.clip(ages_s / _SETTLING_S - 0.5, 0, 1)
    return -settled * (reflecting + climbing)


def _pair_costs(lamps: Lamps, camera: Camera) -> np.ndarray:
    """(left, right) how unlike a pair each two lamps are, as a sum of squared sigmas."""
    (x, y), radii, horizon = lamps.points.T, lamps.radii_px, camera.horizon
    gap_px = x - x[:, None]
    spacing_px = np.maximum(gap_px, 1.0)
    unlevel = (y - y[:, None]) / (_ROW_SIGMA_PX + _ROW_SIGMA_RADII * radii + _ROLL_SIGMA_RAD * spacing_px)
    # A pair this wide is this near, and so should hang about this far below the horizon.
    drop_px = spacing_px * (camera.height_m - _LAMP_HEIGHT_M) / LAMP_SPACING_M
    drop_sigma_px = _DROP_SIGMA_SPACINGS * spacing_px + horizon.sigma_px + _ROAD_SIGMA_RAD * camera.fy_px
    misplaced = ((y + y[:, None]) / 2 - horizon.y - drop_px) / drop_sigma_px
    unequal = np.log(radii / radii[:, None]) / _LOG_RADIUS_SIGMA
    uneven = np.log((lamps.peaks + 1) / (lamps.peaks[:, None] + 1)) / _LOG_LEVEL_SIGMA
    parting = (lamps.rates[:, 0] - lamps.rates[:, :1]) / (_RATE_SIGMA_RADPS * camera.fx_px + spacing_px)
    too_wide = spacing_px / (radii + radii[:, None]) / _TYPICAL_SPACING_DIAMETERS
    mixed = (lamps.head_log_odds > 0) != (lamps.head_log_odds[:, None] > 0)
    cost = unlevel**2 + misplaced**2 + unequal**2 + uneven**2 + parting**2 + too_wide**2 + _MIXED_KIND_COST * mixed
    possible = (gap_px >= _LEAST_SPACING_RADII * radii) & (gap_px <= camera.fx_px * LAMP_SPACING_M / _NEAREST_M)
    return np.where(possible, cost, np.inf)


def pair_lamps(lamps: Lamps, camera: Camera) -> list[tuple[int, ...]]:
    """Rows of `lamps`: left and right for each pair, then each lamp that is left over on its own."""
    count = len(lamps.ids)
    if count < 2:
        return [(0,)] * count
    cost = _pair_costs(lamps, camera)
    left, right = np.nonzero(cost < _MAX_PAIR_COST)
    groups: list[tuple[int, ...]] = []
    free = set(range(count))
    for _, i, j in sorted(zip(cost[left, right].tolist(), left.tolist(), right.tolist(), strict=True)):
        if i in free and j in free:
            groups.append((i, j))
            free -= {i, j}
    return groups + [(i,) for i in sorted(free)]
