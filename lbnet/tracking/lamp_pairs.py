"""Pairs the lamps of a vehicle."""

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.scene import Lamps
from lbnet.tracking.priors import LAMP_SPACING_M, PIXEL_SIGMA_PX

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
