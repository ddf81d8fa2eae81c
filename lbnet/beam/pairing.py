"""Groups confirmed lamps into vehicles."""

import numpy as np

from lbnet.beam.evidence import Lamps
from lbnet.camera import Camera

LAMP_SPACING_M = 1.4
_NEAREST_M = 2.0


def pair_lamps(lamps: Lamps, camera: Camera) -> list[tuple[int, ...]]:
    """Rows of `lamps`: left and right for each pair, then each lamp that is left over on its own."""
    count = len(lamps.ids)
    if count < 2:
        return [(0,)] * count
    (x, y), radii = lamps.points.T, lamps.radii_px
    spacing, horizon = x - x[:, None], camera.horizon
    safe = np.maximum(spacing, 1.0)
    # A pair this wide is this near, and so should hang about this far below the horizon.
    drop = safe * (camera.height_m - 0.75) / LAMP_SPACING_M
    drop_sigma = 0.25 * safe + horizon.sigma_px + 0.002 * camera.fy_px
    cost = (
        ((y - y[:, None]) / (0.5 + 0.2 * radii + 0.04 * safe)) ** 2
        + (((y + y[:, None]) / 2 - horizon.y - drop) / drop_sigma) ** 2
        + (np.log(radii / radii[:, None]) / 0.7) ** 2
        + (np.log((lamps.peaks + 1) / (lamps.peaks[:, None] + 1)) / 0.3) ** 2
        + ((lamps.rates[:, 0] - lamps.rates[:, :1]) / (0.01 * camera.fx_px + safe)) ** 2
        + (safe / (radii + radii[:, None]) / 8) ** 2
        + 8 * ((lamps.head_log_odds > 0) != (lamps.head_log_odds[:, None] > 0))
    )
    cost[(spacing < 0.6 * radii) | (spacing > camera.fx_px * LAMP_SPACING_M / _NEAREST_M)] = np.inf
    left, right = np.nonzero(cost < 12)
    groups: list[tuple[int, ...]] = []
    free = set(range(count))
    for _, i, j in sorted(zip(cost[left, right].tolist(), left.tolist(), right.tolist(), strict=True)):
        if i in free and j in free:
            groups.append((i, j))
            free -= {i, j}
    return groups + [(i,) for i in sorted(free)]
