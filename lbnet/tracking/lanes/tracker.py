"""Tracks our lane over time, and aims the camera by it."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from lbnet.core.camera import Camera, Horizon
from lbnet.core.markings import Markings
from lbnet.results import Lanes
from lbnet.tracking.lanes.calibrator import Calibrator
from lbnet.tracking.lanes.fit import BEND, LEFT, NEAREST_DROP, RIGHT, VX, VY, LaneFit, fit_lane

STEP_S = 0.1  # lanes change slowly, so they need not cost every frame
POOL_S = 0.35
COAST_S = 1.0
_SEARCH_EVERY_S = 0.45  # for a better lane, while the one that we follow is plain
_SMOOTHING_S = 0.15
_CONFIDENT_SUPPORT = 10.0
_WRONG_MOUNTING = 0.04  # of the width


class LaneTracker:
    """`camera` and `lanes` hold the latest estimates.

    `find_markings` is given an image and the row to search below. A mirror follows the lane `aside_m` to its right.
    """

    def __init__(
        self, camera: Camera, find_markings: Callable[[np.ndarray, float], Markings], aside_m: float = 0.0
    ) -> None:
        self._find_markings, self._aside_m = find_markings, aside_m
        self.camera = camera
        self.lanes = Lanes()
        self.calibrator = Calibrator(camera, STEP_S)
        self._pool: deque[tuple[float, Markings]] = deque()
        self._fit: LaneFit | None = None
        self._looked_s = self._searched_s = self._found_s = -math.inf

    @property
    def _mounted(self) -> Camera:
        return self.calibrator.camera

    def remount(self, camera: Camera, aside_m: float) -> bool:
        """Takes a new opinion of how the camera is mounted, unless all that we have found rests on a wrong one."""
        if camera != self._mounted:
            new, others = camera.horizon, (self._mounted.horizon, self.camera.horizon)
            if min(math.hypot(new.x - old.x, new.y - old.y) for old in others) > _WRONG_MOUNTING * camera.width_px:
                return False
            self.calibrator.camera = camera
        return aside_m == self._aside_m

    def update(self, image: np.ndarray, time_s: float, standing: bool = False) -> None:
        """While we are `standing`, each frame repeats the last one's errors, so the camera is not aimed by them."""
        if time_s - self._looked_s < 0.9 * STEP_S:
            return
        self._looked_s, camera, horizon = time_s, self.camera, self.camera.horizon
        width = camera.width_px
        self._pool.append((time_s, self._find_markings(image, horizon.y - 1.3 * horizon.sigma_px)))
        while time_s - self._pool[0][0] > POOL_S:
            self._pool.popleft()
        pooled = Markings(*(np.vstack([getattr(m, part) for _, m in self._pool]) for part in ("points", "strokes")))
        if time_s - self._found_s > COAST_S:
            self._fit = None
        # Stay open to a horizon well off the settled one, so that a wrong start can be undone.
        sigma = max(horizon.sigma_px, 0.4 * self._mounted.horizon.sigma_px) / width + 0.008
        expected, sigmas = np.array([horizon.x, horizon.y]) / width, np.array([sigma + 0.03, sigma])
        search = self.lanes.confidence < 1 or time_s - self._searched_s >= _SEARCH_EVERY_S
        self._searched_s = time_s if search else self._searched_s
        fit = fit_lane(pooled, len(self._pool), expected, sigmas, camera.height_m, self._fit, self._aside_m, search)
        if fit and not self._astray(fit):
            if not standing:
                self.calibrator.add(
                    time_s, Horizon(fit.state[VX] * width, fit.state[VY] * width, fit.row_sigma * width)
                )
            self._fit, self._found_s = self._smoothed(fit, time_s - self._found_s), time_s
        self.camera = self._mounted.aimed_at(self.calibrator.horizon(time_s))
        self.lanes = self._describe(self._fit, time_s - self._found_s) if self._fit else Lanes()

    def _astray(self, fit: LaneFit) -> bool:
        """Lines that do not run the way that we are known to drive are a car park's, or a junction's."""
        mounted = self._mounted
        off_course = abs(fit.state[VX] - mounted.horizon.x / mounted.width_px)
        return bool(mounted.yaw_known and off_course > _WRONG_MOUNTING + mounted.horizon.sigma_px / mounted.width_px)

    def _smoothed(self, fit: LaneFit, step_s: float) -> LaneFit:
        """A jump in a line's lean is a change of lane, and is taken whole."""
        if self._fit is None or np.abs(fit.state[LEFT:] - self._fit.state[LEFT:]).max() > 0.4:
            return fit
        return LaneFit(
            fit.state + math.exp(-step_s / _SMOOTHING_S) * (self._fit.state - fit.state), fit.support, fit.row_sigma
        )

    def _describe(self, fit: LaneFit, age_s: float) -> Lanes:
        camera, state = self.camera, fit.state
        width = camera.width_px
        drops = np.geomspace(max((camera.height_px - 1) / width - state[VY], 2 * NEAREST_DROP), NEAREST_DROP, 10)
        left, right = (
            [(x, y) for x, y in (np.column_stack([fit.columns(side, drops), state[VY] + drops]) * width).tolist()]
            for side in (LEFT, RIGHT)
        )
        metres_per_lean = camera.height_m * camera.fy_px / camera.fx_px
        return Lanes(
            left,
            right,
            confidence=float(min(fit.support.min() / _CONFIDENT_SUPPORT, 1) * (1 - age_s / COAST_S)),
            width_m=float((state[RIGHT] - state[LEFT]) * metres_per_lean),
            centre_m=float(-state[LEFT:].mean() * metres_per_lean),
            heading_deg=math.degrees((camera.horizon.x - state[VX] * width) / camera.fx_px),
            curvature_per_m=float(-2 * state[BEND] * width**2 / (camera.fx_px * camera.fy_px * camera.height_m)),
        )
