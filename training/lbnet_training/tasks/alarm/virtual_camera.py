"""A virtual camera: where it sits, how wrong its calibration is, and what it is told of our own motion."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lbnet.core.motion import EgoMotion
from lbnet.tracking.ego import VIDEO_SPEED_SMOOTHING_S
from lbnet.tracking.priors import INDEPENDENT_S, LATELY_S
from lbnet_training.tasks.alarm.episode import lagged, wander

_FRAME_RATES = {5: 0.12, 10: 0.42, 15: 0.1, 20: 0.06, 25: 0.08, 30: 0.2, 60: 0.02}  # and how often each is drawn
_LEAST_ROAD_M = (0.0, 11.0)  # that must show before a vehicle ahead, for the flow to give our speed


@dataclass(frozen=True)
class VirtualCamera:
    fps: float
    direction: int  # -1 looks back
    setback_m: float  # from the bumper that it looks towards
    aside_m: float  # to the left of our middle
    field: tuple[float, float]  # the slopes of the frame's left and right edges
    focal_error: float  # the focal length that is assumed, over the true one
    barrel: float  # distortion that nobody has stated; 0 is none, and 1 an equidistant fisheye
    aim_sigma_rad: float
    stated_aim_sigma_rad: float  # what the camera model says of its own aim
    network: bool  # its detections have the road network's errors, and otherwise those of labels
    speed: str  # "signals", "video" or "unknown"
    yaw: str

    @classmethod
    def draw(cls, rng: Generator, direction: int = 1, network_share: float = 0.7) -> "VirtualCamera":
        network = rng.random() < network_share
        calibrated, signals = rng.random(2) < ((0.3, 0.25) if network else (0.8, 0.7))
        without = "video" if rng.random() < (0.9 if network else 0.25) else "unknown"
        wide = 0.0 if calibrated else rng.triangular(-0.4, 0, 0.6)
        half = rng.uniform(0.45, 0.95) * np.exp(wide)
        aimed = calibrated or rng.random() < (0.85 if network else 0.4)  # by its file, the lane or the flow
        aim_sigma_rad = rng.uniform(*((0, 0.015) if calibrated else (0.01, 0.04) if aimed else (0.02, 0.08)))
        in_the_middle = direction > 0 or rng.random() < 0.35
        return cls(
            fps=float(rng.choice(list(_FRAME_RATES), p=list(_FRAME_RATES.values()))),
            direction=direction,
            setback_m=rng.uniform(0.8, 2.2) if direction > 0 else rng.choice([0.5, 2.8]) if in_the_middle else 2.8,
            aside_m=rng.normal(0, 0.15) if in_the_middle else 0.95,
            field=(half, -half) if in_the_middle else (0.2, -rng.uniform(0.8, 1.4)),
            focal_error=float(np.exp(wide)),
            barrel=float(np.clip(2 * wide, 0, 1) * rng.random()),
            aim_sigma_rad=aim_sigma_rad,
            stated_aim_sigma_rad=aim_sigma_rad * rng.uniform(0.2, 1.2) * (not calibrated) if aimed else 0.06,
            network=network,
            speed="signals" if signals else without,
            yaw="signals" if signals and rng.random() < 0.8 else without,
        )

    def ego(self, speeds_mps: np.ndarray, headings_rad: np.ndarray, road_m: np.ndarray, rng: Generator) -> EgoMotion:
        """What `EgoTracker` would make of (T,) true speeds and headings. `road_m` (T,) is how much road is in view."""
        fps, count = self.fps, len(speeds_mps)
        yaws_radps = lagged(np.diff(headings_rad, prepend=headings_rad[0]) * fps, rng.uniform(0, 0.25) * fps)
        if self.yaw == "signals":
            yaws_radps = yaws_radps + rng.normal(0, 0.002) + rng.normal(0, rng.uniform(0, 0.008), count)
        else:
            error_radps = rng.choice([0.003, 0.008, 0.025]) * wander(rng, count, 0.4 * fps)
            yaws_radps = yaws_radps * rng.uniform(0.7, 1.1) / self.focal_error + error_radps
        if self.speed == "signals":
            speeds_mps, lag_s = (speeds_mps + rng.normal(0, rng.uniform(0, 0.08), count)).clip(0), INDEPENDENT_S
        else:
            speeds_mps, lag_s = self._speeds_from_video(speeds_mps, road_m, rng), VIDEO_SPEED_SMOOTHING_S
        changes_mps2 = np.diff(lagged(speeds_mps, lag_s * fps), prepend=speeds_mps[0]) * fps
        speeds = self.direction * np.array([speeds_mps, lagged(changes_mps2, 2 * lag_s * fps)])
        yaws = np.array([yaws_radps, lagged(yaws_radps, LATELY_S * fps)])
        for values, source, lost_above in ((speeds, self.speed, 1.3), (yaws, self.yaw, 2.0)):
            values[:, (source == "unknown") | ((source == "video") & (wander(rng, count, 2 * fps) > lost_above))] = (
                np.nan
            )
        return EgoMotion(*speeds, *yaws, *(np.full(count, source == "signals") for source in (self.speed, self.yaw)))

    def _speeds_from_video(self, speeds_mps: np.ndarray, road_m: np.ndarray, rng: Generator) -> np.ndarray:
        """On a dark, wet or hidden road it reads a crawl, whatever our speed."""
        count, fps = len(speeds_mps), self.fps
        scale = self.focal_error * np.exp(rng.normal(0, 0.2) + 0.12 * wander(rng, count, fps))
        lost = wander(rng, count, 5 * fps) > rng.choice([2.0, 0.5, -1.0], p=(0.55, 0.3, 0.15))
        lost |= road_m < rng.uniform(*_LEAST_ROAD_M)
        crawl_mps = np.abs(rng.uniform(0.2, 3) * wander(rng, count, 2 * fps))
        return lagged(np.where(lost, crawl_mps, speeds_mps * scale + 0.3 * crawl_mps), 0.15 * fps)
