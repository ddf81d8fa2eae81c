"""Range to lights, from their rows, the spacing of a pair and the growth of that spacing."""

import math
from dataclasses import replace

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.curvature import (
    FAR_M,
    HEAD_HEIGHT_M,
    TAIL_HEIGHT_M,
    CurvatureFilter,
    curvature_from,
    far_lights,
    nearness_per_m,
)
from lbnet.core.evidence import STREET, VEHICLE, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import lamp_level, patches
from lbnet.core.scene import Lamps, LitVehicle
from lbnet.tracking.priors import BRIGHT_LEVEL, LAMP_SPACING_M, PIXEL_SIGMA_PX

_RANGE_SMOOTHING_S = 0.3
_LAMP_HEIGHT_SIGMA_M = 0.13
_SPACING_SIGMA = 0.12  # between cars, as a share
_PAIR_SIGMA_PX = 0.35
_FAR_GUESS_PER_M = 1 / 350  # a light that gives no other clue is far
_FAR_GUESS_SIGMA_PER_M = 1 / 250
_ROW_SIGMA_SHARE = 0.2
_MERGED_SIGMA_SHARE = 0.15
_TOO_LOW_SIGMAS = 3.0
_ONE_LAMP_RADIUS_RAD = 0.025  # a bigger light is one near lamp, not a merged pair
_OUTLINE_SHARE = 0.7  # of a light's level, at which its outline is measured
_CURVATURE_BEYOND_M = 60.0  # nearer, the road has not risen measurably
_FAR_LAMP_SIGMA_RAD = 0.004
_FAR_LIGHT_SIGMA_RAD = 0.012
_MIN_EXCESS_PX = 1.0
_OUTLINE_MARGIN_PX = 10
_LEAST_DROP_M = 0.1


def _drop_m(camera: Camera, head: np.ndarray) -> np.ndarray:
    """How far below the camera lamps are. Level with it, a row would say nothing, so keep a little."""
    return np.maximum(camera.height_m - np.where(head, HEAD_HEIGHT_M, TAIL_HEIGHT_M), _LEAST_DROP_M)


def _fuse(nearness: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(K, N) estimates of one over the distance, to (N,) distances and relative sigmas."""
    weights = np.where(np.isfinite(nearness), sigmas**-2, 0)
    mean = np.clip(np.nansum(weights * nearness, axis=0) / weights.sum(axis=0), 1 / FAR_M, 1)
    return 1 / mean, weights.sum(axis=0) ** -0.5 / mean


def range_from_cues(
    slopes: np.ndarray,
    head: np.ndarray,
    spacing_px: np.ndarray,
    spacing_sigma_px: np.ndarray,
    camera: Camera,
    curvature_per_m: float,
) -> tuple[np.ndarray, np.ndarray]:
    """(N,) forward distances and relative sigmas. They are fused as nearness, in which both cues are linear."""
    drop_m = _drop_m(camera, head)
    by_row, by_spacing = nearness_per_m(slopes, drop_m, curvature_per_m), spacing_px / (camera.fx_px * LAMP_SPACING_M)
    scale = np.where(np.isfinite(by_spacing), by_spacing, by_row)
    row_sigma = (
        np.hypot(np.hypot(camera.pitch_sigma_rad, PIXEL_SIGMA_PX / camera.fy_px), _LAMP_HEIGHT_SIGMA_M * scale) / drop_m
    )
    spacing_sigma = np.hypot(spacing_sigma_px / (camera.fx_px * LAMP_SPACING_M), _SPACING_SIGMA * scale)
    # One wide lamp close by can pass for a far pair; its row gives it away.
    too_low = by_row - by_spacing > _TOO_LOW_SIGMAS * (row_sigma + spacing_sigma + _ROW_SIGMA_SHARE * by_row)
    by_spacing = np.where(too_low, np.nan, by_spacing)
    # The guess must not drag a light that is plainly near.
    guess_sigma = _FAR_GUESS_SIGMA_PER_M + 2 * np.maximum(scale - row_sigma, np.nan_to_num(by_spacing))
    return _fuse(
        np.stack([by_row, by_spacing, np.full_like(by_row, _FAR_GUESS_PER_M)]),
        np.stack([row_sigma, spacing_sigma, guess_sigma]),
    )


class Ranger:
    def __init__(self, use_curvature: bool = True) -> None:
        self._curvature, self._use_curvature = CurvatureFilter(), use_curvature
        self._previous: dict[int, LitVehicle] = {}
        self._time_s = -math.inf

    @property
    def curvature_per_m(self) -> float:
        return self._curvature.per_m if self._use_curvature else 0.0

    def lone_lights(self, points: np.ndarray, head: np.ndarray, camera: Camera) -> tuple[np.ndarray, np.ndarray]:
        """(N,) distances and relative sigmas, by row alone."""
        unknown = np.full(len(points), np.nan)
        return range_from_cues(
            camera.slopes(points)[:, 1], head, unknown, np.ones(len(points)), camera, self.curvature_per_m
        )

    def update(
        self, context: FrameContext, lamps: Lamps, groups: list[tuple[int, ...]], lights: LightDetections
    ) -> list[LitVehicle]:
        camera = context.camera
        if not groups:
            self._observe_road(context, lights, np.zeros(0), np.zeros(0), np.zeros(0, bool))
            self._previous = {}
            return []
        left, right = (np.array([group[end] for group in groups], int) for end in (0, -1))
        head = lamps.head_log_odds[left] + lamps.head_log_odds[right] > 0
        slopes = (camera.slopes(lamps.points[left]), camera.slopes(lamps.points[right]))
        rise, spacing_px = (slopes[0][:, 1] + slopes[1][:, 1]) / 2, (slopes[1][:, 0] - slopes[0][:, 0]) * camera.fx_px
        for i in np.flatnonzero(left == right):
            spacing_px[i] = self._merged_spacing_px(context, lamps, left[i])
        spacing_sigma_px = np.where(left == right, PIXEL_SIGMA_PX + _MERGED_SIGMA_SHARE * spacing_px, _PAIR_SIGMA_PX)
        distances_m, sigmas = range_from_cues(rise, head, spacing_px, spacing_sigma_px, camera, self.curvature_per_m)
        paired = (left != right) & (distances_m > _CURVATURE_BEYOND_M)
        self._observe_road(context, lights, rise[paired], distances_m[paired], head[paired])
        ids = np.minimum(lamps.ids[left], lamps.ids[right])
        columns = (column.tolist() for column in (head, distances_m, sigmas, spacing_px))
        kept = math.exp((self._time_s - context.time_s) / _RANGE_SMOOTHING_S)
        vehicles = [
            self._smoothed(LitVehicle(*fields), kept) for fields in zip(ids.tolist(), groups, *columns, strict=True)
        ]
        self._previous, self._time_s = {vehicle.id: vehicle for vehicle in vehicles}, context.time_s
        return vehicles

    @staticmethod
    def _merged_spacing_px(context: FrameContext, lamps: Lamps, row: int) -> float:
        if not lamps.seen[row] or lamps.radii_px[row] > _ONE_LAMP_RADIUS_RAD * context.camera.fx_px:
            return math.nan
        use_short = context.short is not None and lamps.head_log_odds[row] > 0
        return merged_spacing_px(
            context.short if context.short is not None and use_short else context.image,
            lamps.points[row],
            lamps.radii_px[row],
        )

    def _smoothed(self, vehicle: LitVehicle, kept: float) -> LitVehicle:
        """The growth of a pair carries the last range forward exactly, so pitch shake is averaged out with no lag."""
        previous = self._previous.get(vehicle.id)
        if previous is None or (len(previous.rows) == 1 and len(vehicle.rows) == 2):
            return vehicle
        growth = vehicle.spacing_px / previous.spacing_px if len(vehicle.rows) == 2 else 1.0
        # Without a pair there is no growth to go by, so forget sooner, unless this frame knows less than the last.
        kept = kept if len(vehicle.rows) == 2 else kept ** (3 * (previous.sigma / vehicle.sigma) ** 2)
        distance_m = (previous.distance_m / growth) ** kept * vehicle.distance_m ** (1 - kept)
        return replace(vehicle, distance_m=distance_m, sigma=previous.sigma**kept * vehicle.sigma ** (1 - kept))

    def _observe_road(
        self,
        context: FrameContext,
        lights: LightDetections,
        rise: np.ndarray,
        distances_m: np.ndarray,
        head: np.ndarray,
    ) -> None:
        """A ranged pair measures the curvature well.

        Failing that, the paper's way: take far lights to be at `FAR_M`.
        """
        camera = context.camera
        far = far_lights(lights.points, lights.radii_px, camera) & (lights.peaks >= BRIGHT_LEVEL)
        far &= (lights.log_odds[:, VEHICLE] > 0) | (lights.log_odds[:, STREET] < 0)
        slopes = np.concatenate([rise, camera.slopes(lights.points[far])[:, 1]])
        distances_m = np.concatenate([distances_m, np.full(far.sum(), FAR_M)])
        drop_m = _drop_m(camera, np.concatenate([head, np.ones(far.sum(), bool)]))
        height_sigma_rad = np.concatenate(
            [
                _LAMP_HEIGHT_SIGMA_M / distances_m[: len(rise)],
                np.where(lights.log_odds[far, VEHICLE] > 0, _FAR_LAMP_SIGMA_RAD, _FAR_LIGHT_SIGMA_RAD),
            ]
        )
        sigmas = 2 * np.hypot(camera.pitch_sigma_rad, height_sigma_rad) / distances_m
        self._curvature.update(context.time_s, curvature_from(slopes, distances_m, drop_m), sigmas)


def _reach(profile: np.ndarray, level: float) -> float:
    """How far along a profile it first falls below a level; NaN if it does not."""
    below = int((profile < level).argmax())
    return below - (level - profile[below]) / (profile[below - 1] - profile[below]) if below else np.nan


def merged_spacing_px(image: np.ndarray, point: np.ndarray, radius_px: float) -> float:
    """Two discs side by side are wider than they are high by their spacing. NaN for a round light.

    Only the upper half gives the height, as the road's reflection hangs from the lower.
    """
    half = int(3 * radius_px) + _OUTLINE_MARGIN_PX
    patch = lamp_level(patches(image, point[None], 2 * half)[0].squeeze()).astype(float)
    x, y = point % 1 + half - 1
    column, row = round(x), round(y)
    across = patch[half - 1] * (half - y) + patch[half] * (y - half + 1)
    floor = patch[0].min()
    level = floor + _OUTLINE_SHARE * (across[column] - floor)
    width = _reach(across[column:], level) + _reach(across[column::-1], level)
    height = 2 * (_reach(patch[row::-1, max(column - 2, 0) : column + 3].max(axis=1), level) + y - row)
    if not width - height >= _MIN_EXCESS_PX:
        return np.nan
    # In a wide halo the outline rounds off, and the spacing shows in the difference of the squares.
    return float(max(width - height, np.sqrt((width**2 - height**2) / 3)))
