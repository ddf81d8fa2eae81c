"""Distance from a box, by its size and by where it meets the road."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections

_TYPICAL_SIZE_SIGMA = 0.2
ROAD_SLOPE_SIGMA_RAD = 0.006  # between the road under us and the road under the object
FOOT_SIGMA = 0.06  # of the foot's drop below the horizon, as a share of it
EDGE_PX = 3
OUTLIER_SIGMAS = 2.0  # a foot this far from what the size says counts half: a bonnet or a hill has misled it


def ranged_boxes(boxes: ArrayLike, scores: ArrayLike, camera: Camera, height_m: ArrayLike = 1.6) -> Detections:
    """For a detector that gives only (N, 4) boxes and (N,) scores. `height_m` is each one's likely height."""
    corners, chances = np.asarray(boxes, float).reshape(-1, 4), np.asarray(scores, float).reshape(-1)
    focal_px = camera.fy_px * camera.magnification(box.centres(corners))
    distances_m = focal_px * np.asarray(height_m) / np.maximum(box.sizes(corners)[:, 1], 1)
    return with_ground(Detections(corners, chances, distances_m, np.full(len(chances), _TYPICAL_SIZE_SIGMA)), camera)


def with_ground(found: Detections, camera: Camera) -> Detections:
    """Fuses the distance by size with that by where the foot meets the road, as far as the horizon is known."""
    feet = np.column_stack([box.centres(found.boxes)[:, 0], found.boxes[:, 3]])
    dip = np.maximum(-camera.slopes(feet)[:, 1], 1e-3)
    expected_dip = camera.height_m / found.distances_m
    sigmas = np.hypot(np.hypot(camera.pitch_sigma_rad, ROAD_SLOPE_SIGMA_RAD) / expected_dip, FOOT_SIGMA)
    gap, variance = np.log(expected_dip / dip), found.sigmas**2 + sigmas**2
    gain = found.sigmas**2 / variance / (1 + gap**2 / (OUTLIER_SIGMAS**2 * variance))
    gain *= feet[:, 1] < camera.height_px - EDGE_PX
    distances_m = found.distances_m * np.exp(gain * gap)
    return Detections(found.boxes, found.scores, distances_m, found.sigmas * np.sqrt(1 - gain), found.extras)


def along_the_road(boxes: np.ndarray, depths_m: np.ndarray, camera: Camera) -> np.ndarray:
    """(N,) from distances along the lens's axis, which in a mirror points well away from the road."""
    columns = (boxes[:, 0] + 3 * boxes[:, 2]) / 4  # the near end is the outer part of the box
    stretch = math.cos(camera.yaw_rad) + (columns - camera.cx_px) / camera.fx_px * math.sin(camera.yaw_rad)
    return depths_m * np.maximum(stretch, 0.3)


def implausibility(boxes: np.ndarray, camera: Camera, distances_m: np.ndarray | float = np.inf) -> np.ndarray:
    """(N,) log-odds against each box standing on the road: nothing in the sky, nothing tiny at our bumper."""
    horizon, heights = camera.horizon, box.sizes(boxes)[:, 1]
    drop = boxes[:, 3] - horizon.y
    # From a 4 m lorry to a car that is half hidden; hills and a doubtful horizon widen the band.
    lowest, highest = heights * camera.height_m / 4.5 - 0.2 * heights, heights * camera.height_m / 0.8
    # What is near has its foot low in the picture, even if a bonnet hides half the way down.
    foot = np.minimum(camera.fy_px * camera.height_m / distances_m, camera.height_px - horizon.y)
    lowest = np.maximum(lowest, 0.5 * foot)
    miss = np.maximum(np.maximum(lowest - drop, drop - highest), 0) * (boxes[:, 3] < camera.height_px - 3)
    return np.minimum(0.5 * (miss / (horizon.sigma_px + 0.015 * camera.fy_px)) ** 2, 6.0)
