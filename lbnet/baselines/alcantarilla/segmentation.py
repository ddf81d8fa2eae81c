"""Alcantarilla's ways of finding bright objects, and the three horizon lines that bound the search."""

from dataclasses import dataclass

import cv2
import numpy as np

from lbnet.core.camera import Camera

FIRST_THRESHOLD = 50
MAX_ASPECT = 4.0  # longer blobs are markings and rails, and stay out of the statistics
HEAD_SIGMA_PX = 3.0
TAIL_SIGMA_PX = 1.2
NEAREST_M = 5.0
_HILL_ALLOWANCE_RAD = 0.04
_LOWEST_LAMP_M = 0.4


@dataclass(frozen=True)
class HorizonLines:
    """Image rows. Vehicles' lamps lie between `up` and `low`."""

    up: float
    real: float
    low: float

    @classmethod
    def of(cls, camera: Camera) -> "HorizonLines":
        horizon = camera.horizon
        nearest_y = float(camera.project(np.array([0.0, _LOWEST_LAMP_M, NEAREST_M]))[1])
        margin_px = 2 * horizon.sigma_px
        return cls(horizon.y - _HILL_ALLOWANCE_RAD * camera.fy_px - margin_px, horizon.y, nearest_y + margin_px)


def blob_statistics(grey: np.ndarray) -> tuple[float, float]:
    """Mu and sigma: the means, over compact blobs, of each one's Gaussian-weighted mean and deviation."""
    count, labels, stats, centroids = cv2.connectedComponentsWithStats((grey > FIRST_THRESHOLD).view(np.uint8))
    width, height = stats[:, cv2.CC_STAT_WIDTH], stats[:, cv2.CC_STAT_HEIGHT]
    # One or two pixels are noise on the edge of the lit road, and would drag the mean down to the first threshold.
    compact = (np.maximum(width, height) <= MAX_ASPECT * np.minimum(width, height)) & (stats[:, cv2.CC_STAT_AREA] >= 3)
    compact &= stats[:, cv2.CC_STAT_AREA] < grey.size / 50
    compact[0] = False
    if not compact.any():
        return FIRST_THRESHOLD, 0.0
    y, x = np.divmod(np.flatnonzero(compact[labels]), grey.shape[1])
    blob, level = labels[y, x], grey[y, x].astype(float)
    squared = ((x - centroids[blob, 0]) / width[blob]) ** 2 + ((y - centroids[blob, 1]) / height[blob]) ** 2
    weight = np.exp(-8 * squared)  # a sigma of a quarter of the blob
    total, first, second = (np.bincount(blob, weight * level**power, count)[compact] for power in range(3))
    means = first / total
    return float(means.mean()), float(np.sqrt(np.maximum(second / total - means**2, 0)).mean())


def adaptive_mask(grey: np.ndarray, k: float) -> np.ndarray:
    """(H, W) booleans above mu - k * sigma."""
    mu, sigma = blob_statistics(grey)
    return grey > min(max(mu - k * sigma, FIRST_THRESHOLD), 254)


def log_response(grey: np.ndarray, sigma_px: float) -> np.ndarray:
    """(H, W) scale-normalised Laplacian of Gaussian, positive on bright blobs."""
    return cv2.Laplacian(cv2.GaussianBlur(grey.astype(np.float32), (0, 0), sigma_px), cv2.CV_32F, scale=-(sigma_px**2))


def log_mask(grey: np.ndarray, threshold: float) -> np.ndarray:
    """(H, W) booleans where the head-lamp scale or the tail-lamp scale responds."""
    return np.maximum(log_response(grey, HEAD_SIGMA_PX), log_response(grey, TAIL_SIGMA_PX)) > threshold
