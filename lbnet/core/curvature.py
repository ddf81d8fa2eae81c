"""The road's vertical curvature c, by which it has risen c * z^2 / 2 at a distance z.

A lamp `drop` metres below the camera is then seen at the slope c * z / 2 - drop / z. Everything here solves that.
"""

import numpy as np

from lbnet.core.camera import Camera

FAR_M = 900.0  # the paper's stand-in for infinity
HEAD_HEIGHT_M = 0.6
TAIL_HEIGHT_M = 0.8
_SIGMA_PER_M = 2e-5  # of the curvature of roads
_CORRELATION_S = 10.0
_INDEPENDENT_S = 0.5
_NEAR_HORIZON_RAD = 0.03
_SMALL_RAD = 0.007


def curvature_from(slopes: np.ndarray, distances_m: np.ndarray | float, drop_m: np.ndarray | float) -> np.ndarray:
    return 2 * (slopes + drop_m / distances_m) / distances_m


def nearness_per_m(slopes: np.ndarray, drop_m: np.ndarray | float, curvature_per_m: float) -> np.ndarray:
    """One over the forward distance, which stays finite at the horizon. Beyond a crest, it is that of the crest."""
    return (np.sqrt(np.maximum(slopes**2 + 2 * curvature_per_m * drop_m, 0)) - slopes) / (2 * drop_m)


def far_lights(points: np.ndarray, radii_px: np.ndarray, camera: Camera) -> np.ndarray:
    """(N,) which lights are small and close to the vanishing point."""
    horizon = camera.horizon
    close = np.abs(points - (horizon.x, horizon.y)) < np.array([2, 1]) * _NEAR_HORIZON_RAD * camera.fy_px
    return close.all(axis=1) & (radii_px <= max(_SMALL_RAD * camera.fy_px, 4))


def level_rows(points: np.ndarray, radii_px: np.ndarray, camera: Camera, curvature_per_m: float) -> np.ndarray:
    """(N,) the rows that far lights would have on a flat road.

    The paper moves each to the row of its corrected distance, which puts every sign above a rising road on the
    horizon. We move none by more than the road itself rises at `FAR_M`.
    """
    rows = points[:, 1].copy()
    far = far_lights(points, radii_px, camera)
    if curvature_per_m and far.any():
        slopes, drop_m = camera.slopes(points[far])[:, 1], max(camera.height_m - HEAD_HEIGHT_M, 0.1)
        distances_m = 1 / np.maximum(nearness_per_m(slopes, drop_m, curvature_per_m), 1 / FAR_M)
        rows[far] += camera.fy_px * curvature_per_m * distances_m / 2
    return rows


class CurvatureFilter:
    """A scalar Kalman filter that falls back to a flat road when it sees nothing."""

    def __init__(self) -> None:
        self.per_m, self._variance = 0.0, _SIGMA_PER_M**2
        self._time_s = -np.inf

    def update(self, time_s: float, measured: np.ndarray, sigmas: np.ndarray) -> None:
        step_s, self._time_s = time_s - self._time_s, time_s
        kept = float(np.exp(-step_s / _CORRELATION_S))
        self.per_m, self._variance = kept * self.per_m, kept**2 * self._variance + (1 - kept**2) * _SIGMA_PER_M**2
        if len(measured) and step_s > 0:
            weights = 1 / sigmas**2
            # The lights of one frame share its pitch error, so many are hardly better than the best.
            variance = _INDEPENDENT_S / min(step_s, _INDEPENDENT_S) / weights.max()
            gain = self._variance / (self._variance + variance)
            self.per_m += gain * (float(weights @ measured / weights.sum()) - self.per_m)
            self._variance *= 1 - gain
