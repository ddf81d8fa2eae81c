"""Settles the camera's pitch and yaw from the vanishing points of the lane."""

from collections import deque

import numpy as np

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera, Horizon

_KEPT_S = 30.0  # of measurements, however long ago: without markings the estimate holds
_ONE_FRAME_SIGMA_RAD = 0.014  # a single frame also shows the slope of the road and the dive of the car
_HALF_WEIGHT_SIGMA_RAD = 0.004
_SIGMA_PER_MEDIAN_MISS = 1.5
_INDEPENDENT_S = 0.25
_DRIFT_RAD_PER_ROOT_S = 0.001
_MAX_DRIFT_RAD = 0.012


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    total = weights[order].cumsum()
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


class Calibrator:
    """`camera` is how it is thought to be mounted, apart from the lanes."""

    def __init__(self, camera: Camera, step_s: float) -> None:
        self.camera, self._step_s = camera, step_s
        self._measurements: deque[tuple[float, float, float]] = deque(maxlen=round(_KEPT_S / step_s))
        self._settled, self._seen_s = camera.horizon, 0.0

    @property
    def observed_s(self) -> float:
        return len(self._measurements) * self._step_s

    def add(self, time_s: float, measured: Horizon) -> None:
        focal_px, prior = self.camera.fy_px, self.camera.horizon
        self._measurements.append(
            (measured.x, measured.y, 1 / (1 + (measured.sigma_px / (_HALF_WEIGHT_SIGMA_RAD * focal_px)) ** 2))
        )
        xs, ys, weights = np.array(self._measurements).T
        x, y = _weighted_median(xs, weights), _weighted_median(ys, weights)
        spread_px = max(
            _SIGMA_PER_MEDIAN_MISS * _weighted_median(np.abs(ys - y), weights), _ONE_FRAME_SIGMA_RAD * focal_px
        )
        independent = weights[0] + weights[1:].sum() * self._step_s / _INDEPENDENT_S
        variance = spread_px**2 / independent + (KNOWN_PITCH_SIGMA_RAD * focal_px) ** 2
        gain = prior.sigma_px**2 / (prior.sigma_px**2 + variance)
        sigma_px = max((gain * variance) ** 0.5, min(prior.sigma_px, KNOWN_PITCH_SIGMA_RAD * focal_px))
        self._settled = Horizon(prior.x + gain * (x - prior.x), prior.y + gain * (y - prior.y), sigma_px)
        self._seen_s = time_s

    def horizon(self, time_s: float) -> Horizon:
        """The last good estimate, with a sigma that grows as it ages, up to the camera file's."""
        settled = self._settled if self._measurements else self.camera.horizon
        drift_rad = min(_DRIFT_RAD_PER_ROOT_S * max(time_s - self._seen_s, 0) ** 0.5, _MAX_DRIFT_RAD)
        sigma_px = min(float(np.hypot(settled.sigma_px, drift_rad * self.camera.fy_px)), self.camera.horizon.sigma_px)
        return Horizon(float(settled.x), float(settled.y), sigma_px)
