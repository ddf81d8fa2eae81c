"""Follows each light, accumulates the posterior of its class over time, and pairs the lamps of a vehicle."""

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, VEHICLE, LightDetections
from lbnet.core.scene import Lamps
from lbnet.tracking.kalman import Tracker
from lbnet.tracking.priors import INDEPENDENT_S, LAMP_SPACING_M, MAX_LOG_ODDS, PIXEL_SIGMA_PX

MEMORY_S = 0.5  # a light's evidence fades over this long, and its track coasts for as long
CONFIRM_LOG_ODDS = 2.0
RELEASE_LOG_ODDS = -1.0
MARGIN_LOG_ODDS = 0.7  # taken off each observation, so that a light at even odds is never confirmed
STEADY_LOG_ODDS = MARGIN_LOG_ODDS + CONFIRM_LOG_ODDS * INDEPENDENT_S / MEMORY_S  # the least that ever confirms one
_FIRST_STEP_S = 1 / 30
# Lights stream away from the vanishing point, faster the further out they are; steering and pitch shake them all.
_STREAMING_PER_S = 1.5
_SHAKE_RADPS = 0.05
_PLACE_SIGMA_PX = 0.4
_PLACE_SIGMA_RADII = 0.25
_NEAREST_M = 2.0
_LAMP_HEIGHT_M = 0.75
_LEAST_SPACING_RADII = 0.6
_TYPICAL_SPACING_DIAMETERS = 8.0
# How far the two lamps of a vehicle may differ, as standard deviations.
_ROW_SIGMA_RADII = 0.2
_ROLL_SIGMA_RAD = 0.04
_DROP_SIGMA_SPACINGS = 0.25
_ROAD_SIGMA_RAD = 0.002
_LOG_RADIUS_SIGMA = 0.7
_LOG_LEVEL_SIGMA = 0.3
_RATE_SIGMA_RADPS = 0.01
_MIXED_KIND_COST = 8.0
_MAX_PAIR_COST = 12.0

_MEMORY = np.dtype(
    [("evidence", float, 3), ("observations", float), ("radius_px", float), ("peak", float), ("confirmed", bool)]
)


class LightTracks:
    def __init__(self) -> None:
        self._tracker = Tracker(2, MEMORY_S, memory=_MEMORY)

    def update(self, time_s: float, lights: LightDetections, camera: Camera) -> tuple[np.ndarray, np.ndarray, Lamps]:
        """Returns each light's track id or 0, (N,); its log-odds averaged over its track, (N, 3); and the lamps."""
        tracker, horizon = self._tracker, camera.horizon
        offsets = lights.points - (horizon.x, horizon.y)
        speeds = np.abs(offsets) * _STREAMING_PER_S + camera.fx_px * _SHAKE_RADPS
        sigmas_px = _PLACE_SIGMA_PX + _PLACE_SIGMA_RADII * lights.radii_px[:, None]
        may_start = lights.log_odds[:, VEHICLE] > -MAX_LOG_ODDS  # what is surely no lamp is not worth a track
        rows = tracker.update(time_s, lights.points, sigmas_px, speeds, speeds, may_start)
        tracked = rows >= 0
        rows, seen, memory = rows[tracked], lights[tracked], tracker.memory
        memory["peak"][rows], memory["radius_px"][rows] = seen.peaks, seen.radii_px
        observed = seen.log_odds.clip(-MAX_LOG_ODDS, MAX_LOG_ODDS)
        self._accumulate(rows, observed, tracker.step_s or _FIRST_STEP_S)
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
        fade, weight = np.exp(-step_s / MEMORY_S), min(step_s / INDEPENDENT_S, 1.0)
        memory["evidence"] *= fade
        memory["observations"] *= fade
        memory["evidence"][rows] += weight * observed
        memory["observations"][rows] += weight

    def _confirm(self) -> np.ndarray:
        """(tracks,) which are a vehicle's lamp."""
        memory = self._tracker.memory
        belief = memory["evidence"][:, VEHICLE]
        convinced = belief - MARGIN_LOG_ODDS * memory["observations"] >= CONFIRM_LOG_ODDS
        memory["confirmed"] = convinced | (memory["confirmed"] & (belief > RELEASE_LOG_ODDS))
        return memory["confirmed"]


def _pair_costs(lamps: Lamps, camera: Camera) -> np.ndarray:
    """(left, right) how unlike a pair each two lamps are, as a sum of squared sigmas."""
    (x, y), radii, horizon = lamps.points.T, lamps.radii_px, camera.horizon
    gap_px = x - x[:, None]
    spacing_px = np.maximum(gap_px, 1.0)
    unlevel = (y - y[:, None]) / (PIXEL_SIGMA_PX + _ROW_SIGMA_RADII * radii + _ROLL_SIGMA_RAD * spacing_px)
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
