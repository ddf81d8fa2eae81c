"""The classic method: Diaz's saliency, steadied by his Kalman and median filters."""

from collections import deque
from dataclasses import replace

import numpy as np

from lbnet.baselines.diaz.saliency import (
    DiazOptions,
    active_pixels,
    lucas_kanade,
    nearest_vehicle,
    smoothed,
    turning_px,
)
from lbnet.core.evidence import Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import shrink, to_grey

PAPER_STEP_S = 1 / 25
WORKING_WIDTH_PX = 320
_CAR_SIZE_M = np.array([2.2, 1.5])
_FURTHEST_M = 100.0
_HELD_WITHIN_M = 12.0
_STILL_SHARE = 0.6


class PositionFilter:
    """The paper's Kalman filter on x, y and their speeds. Its prediction leans towards the new centroid by 1 - g_m."""

    def __init__(self, measured: np.ndarray, options: DiazOptions) -> None:
        self.state, self._covariance, self._options = measured.copy(), np.eye(4) * options.measurement_variance, options

    def update(self, measured: np.ndarray, steps: float) -> None:
        options = self._options
        kept = options.position_gain**steps
        transition = np.diag([kept, kept, 1, 1]) + np.eye(4, k=2) * options.velocity_gain * steps
        predicted = transition @ self.state + (1 - kept) * measured * (1, 1, 0, 0)
        covariance = transition @ self._covariance @ transition.T + np.eye(4) * options.process_variance * steps
        gain = covariance @ np.linalg.inv(covariance + np.eye(4) * options.measurement_variance)
        self.state, self._covariance = predicted + gain @ (measured - predicted), (np.eye(4) - gain) @ covariance


class ClassicMirror:
    """It finds one vehicle, the nearest, and takes it to be in the next lane: flow alone cannot tell lanes apart."""

    def __init__(self, options: DiazOptions) -> None:
        self._options = options
        self._past: deque[tuple[float, np.ndarray]] = deque(maxlen=8)
        self._confidence: deque[tuple[float, bool]] = deque()
        self._filter: PositionFilter | None = None

    def __call__(self, context: FrameContext) -> Evidence:
        return Evidence(vehicles=self.detect(context))

    def detect(self, context: FrameContext) -> Detections:
        time_s, options = context.time_s, self._options
        now = smoothed(to_grey(shrink(context.image, WORKING_WIDTH_PX)), options)
        usable = [(time_s - t, old) for t, old in self._past if 0 < time_s - t < 0.3 and old.shape == now.shape]
        self._past.append((time_s, now))
        if not usable:
            self._filter, self._confidence = None, deque()
            return Detections.none()
        step_s, before = min(usable, key=lambda entry: abs(entry[0] - PAPER_STEP_S))
        across, down, textured = lucas_kanade(before, now, options)
        across, down = across * PAPER_STEP_S / step_s, down * PAPER_STEP_S / step_s
        # As in the paper, the threshold is a fifth lower after a frame with no vehicle.
        bias = 1.0 if self._confidence and self._confidence[-1][1] else 0.8
        # Left of the vanishing point the scenery itself moves right. The paper's camera sees nothing there.
        camera, scale = context.camera, now.shape[1] / context.camera.width_px
        inner = max(round((camera.horizon.x + camera.fx_px * context.next_lane_m / _FURTHEST_M) * scale), 0)
        across = across - turning_px(across, textured, camera.horizon.x * scale, camera.horizon.y * scale)
        beside = textured & (np.arange(now.shape[1]) >= inner)
        found = nearest_vehicle(active_pixels(across, down, beside, options), bias, options)
        steps = usable[-1][0] / PAPER_STEP_S
        if found is not None:
            x, y = found
            measured = np.array([x.mean(), y.mean(), across[y, x].mean(), down[y, x].mean()])
            self._filter = self._filter or PositionFilter(measured, options)
            self._filter.update(measured, steps)
        held = found is None and self._keeps_pace(context, np.hypot(across, down), textured)
        if held and self._filter:
            self._filter.update(self._filter.state * (1, 1, 0, 0), steps)
        if not self._coherent(time_s, found is not None or held):
            self._filter = self._filter if found is not None else None
            return Detections.none()
        return self._vehicle(context)

    def _coherent(self, time_s: float, confident: bool) -> bool:
        """The median of the confidence over the paper's seven frames, as a span of time."""
        span_s = self._options.median_frames * PAPER_STEP_S
        self._confidence.append((time_s, confident))
        while time_s - self._confidence[0][0] > span_s:
            self._confidence.popleft()
        return len(self._confidence) >= 2 and 2 * sum(flag for _, flag in self._confidence) > len(self._confidence)

    def _keeps_pace(self, context: FrameContext, speed: np.ndarray, textured: np.ndarray) -> bool:
        """A vehicle alongside at our speed has no flow, where the road that it hides would have much."""
        vehicle = self._vehicle(context)
        if not len(vehicle.scores) or vehicle.distances_m[0] > _HELD_WITHIN_M:
            return False
        left, top, right, bottom = (vehicle.boxes[0] * WORKING_WIDTH_PX / context.camera.width_px).astype(int)
        lower_half = np.s_[(top + bottom) // 2 : bottom, left:right]
        inside = speed[lower_half][textured[lower_half]]
        return len(inside) > 20 and float(np.mean(inside < 4 * self._options.min_speed_px)) > _STILL_SHARE

    def _vehicle(self, context: FrameContext) -> Detections:
        if self._filter is None:
            return Detections.none()
        camera = context.camera
        x, y, speed_px, _ = self._filter.state * camera.width_px / WORKING_WIDTH_PX
        slope = float(camera.slopes(np.array([[x, y]]))[0, 0])
        if slope < context.next_lane_m / _FURTHEST_M:
            return Detections.none()
        distance_m = max(context.next_lane_m / slope - 1.0, 0.5)  # the centroid lies a little way down the flank
        half = _CAR_SIZE_M / 2 * camera.fx_px / (distance_m + 1.0)
        corners = np.concatenate([(x, y) - half, (x, y) + half]).clip(0, (camera.width_px, camera.height_px) * 2)
        growth_per_s = speed_px / PAPER_STEP_S / (slope * camera.fx_px)
        found = Detections.from_rows([(*corners, 0.9, distance_m, 0.3, 4.0 * np.sign(speed_px - 0.05), growth_per_s)])
        return replace(found, lane_offsets_m=np.zeros(1), growths_per_s=np.array([growth_per_s]))
