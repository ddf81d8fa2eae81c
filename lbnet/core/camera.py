"""The camera that every function and the simulator share.

Road coordinates are metres from the ground below the camera: x right, y up, z forward.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lbnet.core import lens
from lbnet.core.errors import InputError

DASHCAM_FOCAL_PER_WIDTH = 0.75  # 67 degrees across
DASHCAM_HEIGHT_M = 1.3
UNKNOWN_PITCH_SIGMA_RAD = 0.06  # how far from level people mount a dashcam
UNKNOWN_YAW_SIGMA_RAD = 0.06  # and how far from straight ahead
KNOWN_PITCH_SIGMA_RAD = 0.004  # load and braking still tilt a calibrated car
_SIDEWAYS_TERMS = (3, 8, 9, 13)  # p2, s1, s2 and tau y change sign in a mirror


@dataclass(frozen=True)
class Horizon:
    """The vanishing point of the road straight ahead, and the standard deviation of its row."""

    x: float
    y: float
    sigma_px: float


@dataclass(frozen=True)
class Camera:
    """Intrinsics and mounting. Pitch is positive looking down, yaw positive looking left."""

    width_px: int
    height_px: int
    fx_px: float
    fy_px: float
    cx_px: float
    cy_px: float
    height_m: float = DASHCAM_HEIGHT_M
    pitch_rad: float = 0.0
    yaw_rad: float = 0.0
    pitch_sigma_rad: float = UNKNOWN_PITCH_SIGMA_RAD
    distortion: tuple[float, ...] = ()  # OpenCV's k1, k2, p1, p2[, k3, ...]
    fisheye: bool = False  # OpenCV's fisheye model, in which `distortion` is k1, k2, k3, k4
    yaw_known: bool | None = field(default=None, compare=False)  # by default, a yaw of zero counts as not stated

    def __post_init__(self) -> None:
        positive = (self.width_px, self.height_px, self.fx_px, self.fy_px, self.height_m, self.pitch_sigma_rad)
        others = (self.cx_px, self.cy_px, self.pitch_rad, self.yaw_rad, *self.distortion)
        if not all(map(math.isfinite, positive + others)) or min(positive) <= 0:
            raise InputError("camera", "size, focal length and height must be positive and finite", "Check the values")
        if max(abs(self.pitch_rad), abs(self.yaw_rad)) > 1.0:
            raise InputError("camera", "pitch or yaw is beyond 57 degrees", "Check the unit of the angles")
        if self.fisheye and len(self.distortion) not in (0, lens.FISHEYE_TERMS):
            raise InputError("camera", "a fisheye's distortion needs 4 terms", "Give OpenCV's k1, k2, k3 and k4")
        if len(self.distortion) not in (0, 4, 5, 8, 12, 14):
            raise InputError("camera", "distortion needs 4, 5, 8, 12 or 14 terms", "Give them in OpenCV's order")

    @classmethod
    def centred(cls, width_px: int, height_px: int, focal_px: float | None = None) -> "Camera":
        """A level camera with square pixels; without a focal length, a typical dashcam."""
        focal_px = focal_px or DASHCAM_FOCAL_PER_WIDTH * max(width_px, height_px)
        return cls(width_px, height_px, focal_px, focal_px, (width_px - 1) / 2, (height_px - 1) / 2)

    @property
    def has_pitch(self) -> bool:
        return self.pitch_sigma_rad < UNKNOWN_PITCH_SIGMA_RAD / 2

    @property
    def has_yaw(self) -> bool:
        return abs(self.yaw_rad) > 1e-9 if self.yaw_known is None else self.yaw_known

    def describe(self) -> str:
        """The lens and its height in one line."""
        edges = self._rays(np.array([(-0.5, self.cy_px), (self.width_px - 0.5, self.cy_px)]))
        left_deg, right_deg = np.degrees(np.arctan2(edges[:, 0], edges[:, 2]))
        model = f"{len(self.distortion)} distortion terms" if any(self.distortion) else "no distortion"
        return (
            f"{self.width_px}x{self.height_px}, {right_deg - left_deg:.0f} degrees across, "
            f"focal length {self.fx_px:.0f} px, centre ({self.cx_px:.0f}, {self.cy_px:.0f}), "
            f"{'fisheye' if self.fisheye else model}, {self.height_m:.2f} m above the road"
        )

    def resized(self, width_px: int, height_px: int) -> "Camera":
        """The same lens behind a frame scaled to another size."""
        sx, sy = width_px / self.width_px, height_px / self.height_px
        return replace(
            self,
            width_px=width_px,
            height_px=height_px,
            fx_px=self.fx_px * sx,
            fy_px=self.fy_px * sy,
            cx_px=(self.cx_px + 0.5) * sx - 0.5,
            cy_px=(self.cy_px + 0.5) * sy - 0.5,
        )

    def flipped(self) -> "Camera":
        """The camera that would take the frame's mirror image."""
        sideways = () if self.fisheye else _SIDEWAYS_TERMS
        distortion = tuple(-term if i in sideways else term for i, term in enumerate(self.distortion))
        return replace(self, cx_px=self.width_px - 1 - self.cx_px, yaw_rad=-self.yaw_rad, distortion=distortion)

    @cached_property
    def horizon(self) -> Horizon:
        ideal = math.tan(self.yaw_rad) / math.cos(self.pitch_rad), -math.tan(self.pitch_rad)
        right, down = lens.bend(*ideal, self.distortion, self.fisheye)
        return Horizon(
            self.cx_px + self.fx_px * right, self.cy_px + self.fy_px * down, self.fy_px * self.pitch_sigma_rad
        )

    def aimed_at(self, horizon: Horizon) -> "Camera":
        """The same camera, pitched and yawed so that it sees this horizon."""
        right, down, forward = self._rays(np.array([horizon.x, horizon.y]))[0].tolist()
        pitch, yaw = math.atan2(0.0 - down, forward), math.atan2(right, math.hypot(down, forward))
        return replace(self, pitch_rad=pitch, yaw_rad=yaw, pitch_sigma_rad=horizon.sigma_px / self.fy_px)

    @cached_property
    def axes(self) -> np.ndarray:
        """(3, 3): the image's right, down and forward directions, as rows in road coordinates."""
        sp, cp = math.sin(self.pitch_rad), math.cos(self.pitch_rad)
        sy, cy = math.sin(self.yaw_rad), math.cos(self.yaw_rad)
        return np.array([[cy, 0, sy], [sp * sy, -cp, -sp * cy], [-cp * sy, -sp, cp * cy]])

    def project(self, points_m: np.ndarray) -> np.ndarray:
        """(..., 3) road points to (..., 2) pixels of the undistorted image."""
        local = (points_m - (0, self.height_m, 0)) @ self.axes.T
        return local[..., :2] / np.maximum(local[..., 2:], 0.05) * (self.fx_px, self.fy_px) + (self.cx_px, self.cy_px)

    def _rays(self, pixels: np.ndarray) -> np.ndarray:
        points = (np.asarray(pixels, float).reshape(-1, 2) - (self.cx_px, self.cy_px)) / (self.fx_px, self.fy_px)
        return lens.rays_through(points, self.distortion, self.fisheye)

    def magnification(self, pixels: np.ndarray) -> np.ndarray:
        """(N, 2) pixels to (N,): how tall the lens draws a thing there, as a share of what a pinhole would."""
        pixels = np.asarray(pixels, float).reshape(-1, 2)
        if not (self.fisheye or any(self.distortion)):
            return np.ones(len(pixels))
        above, below = (self._rays(pixels + (0, step_px)) for step_px in (-0.5, 0.5))
        top, bottom = (rays[:, 1] / np.maximum(rays[:, 2], 1e-3) for rays in (above, below))
        return 1 / np.maximum((bottom - top) * self.fy_px, 0.1)

    def slopes(self, pixels: np.ndarray) -> np.ndarray:
        """(N, 2) pixels to (N, 2) ray slopes: metres to the right and metres up per metre forward."""
        if self.fisheye or any(self.distortion):
            rays = self._rays(pixels) @ self.axes
        else:
            rays = np.reshape(pixels, (-1, 2)) @ self._pinhole[:2] + self._pinhole[2]
        return rays[:, :2] / np.maximum(rays[:, 2:], 1e-3)

    @cached_property
    def _pinhole(self) -> np.ndarray:
        """(3, 3): takes a pixel's (x, y, 1) to its ray on the road, for a lens with no distortion."""
        across, down = 1 / self.fx_px, 1 / self.fy_px
        return np.array([[across, 0, 0], [0, down, 0], [-self.cx_px * across, -self.cy_px * down, 1]]) @ self.axes

    def bearings_deg(self, pixels: np.ndarray) -> np.ndarray:
        """(N, 2) pixels to (N,) bearings, positive to the left."""
        return -np.degrees(np.arctan(self.slopes(pixels)[:, 0]))
