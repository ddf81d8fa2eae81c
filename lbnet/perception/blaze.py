"""Finds large burnt-out lights near the horizon, by brightness alone, so that a network's miss cannot hide one."""

import cv2
import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import VEHICLE, LightDetections
from lbnet.core.imaging import shrink, to_grey

_COLUMNS = 320
_ROWS_PER_WIDTH = 0.07  # above and below the horizon, besides its own uncertainty
_BURNT_OUT_LEVEL = 240
_LEAST_DIAMETER_PER_WIDTH = 0.011
_LEAST_FILL = 0.5  # of its bounding square; a bloom is round, and a lane line or a rail is not
_EXPLAINED_LOG_ODDS = -2.5  # a perception that is this sure that it is no vehicle has explained it


def unexplained_blaze(image: np.ndarray, camera: Camera, lights: LightDetections) -> bool:
    reach_px = _ROWS_PER_WIDTH * camera.width_px + 2 * camera.horizon.sigma_px
    top, bottom = np.clip(camera.horizon.y + np.array([-reach_px, reach_px]), 0, camera.height_px).astype(int)
    if not image[top:bottom].size:
        return False
    burnt_out = to_grey(shrink(image[top:bottom], _COLUMNS)) >= _BURNT_OUT_LEVEL
    _, _, stats, centres = cv2.connectedComponentsWithStats(burnt_out.view(np.uint8))
    areas, sides = stats[1:, cv2.CC_STAT_AREA], stats[1:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1)
    blazes = (np.sqrt(4 / np.pi * areas) >= _LEAST_DIAMETER_PER_WIDTH * _COLUMNS) & (areas >= _LEAST_FILL * sides**2)
    zoom = camera.width_px / _COLUMNS
    points, radii_px = (centres[1:][blazes] + 0.5) * zoom + (0, top), (sides[blazes] / 2 + 1) * zoom
    on_it = np.linalg.norm(points[:, None] - lights.points, axis=2) <= radii_px[:, None]
    likeliest = np.where(on_it, lights.log_odds[:, VEHICLE], -np.inf).max(axis=1, initial=-np.inf)
    return bool((~on_it.any(axis=1) | (likeliest > _EXPLAINED_LOG_ODDS)).any())
