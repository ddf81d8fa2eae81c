"""Replays a recorded drive through the product's tracker, with the errors that real cameras and networks add."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, UNKNOWN_PITCH_SIGMA_RAD, Camera
from lbnet.core.evidence import HEAD, VEHICLE, LightDetections
from lbnet.core.motion import EgoMotion
from lbnet.tracking.lamps import LightTracks
from lbnet_training.tasks.lamp_judge.drives import FRAMES, Recording

_PITCH_SIGMAS_RAD = (KNOWN_PITCH_SIGMA_RAD, KNOWN_PITCH_SIGMA_RAD, 0.008, 0.02, UNKNOWN_PITCH_SIGMA_RAD)
_ASTRAY_SHARE = 0.2  # of the replays have a wrong horizon and lights that slide, as in a junction
_ASTRAY_RAD = 0.06
_STEERING_RADPS = 0.015
_SIGNALS_SHARE = 0.35
_SIGNAL_YAW_SIGMA_RADPS = 0.002
_VIDEO_YAW_SIGMA_RADPS = 0.01
_VIDEO_YAW_SHARE = 0.5  # a dark road often has too few corners to give one
_SCORE_SCALES = (0.6, 1.1)  # a network is less sure of real lights than of simulated ones
_SCORE_SIGMA = 0.8
_HEAD_SIGMA = 2.0  # a real tail light burns out to white for moments at a time


@dataclass(frozen=True)
class TrackRows:
    """One row for each track in each frame."""

    names: tuple[str, ...]
    features: np.ndarray  # (N, F) float32
    labels: np.ndarray  # (N, 2): a vehicle's lamp, and a head lamp. NaN where unknown
    weights: np.ndarray
    tracks: np.ndarray  # (N,) ids


def replay(recording: Recording, rng: np.random.Generator | None = None) -> TrackRows | None:
    """Without a generator, as it was recorded, with a known camera and no signals. None if nothing was tracked."""
    camera, lights, stride = recording.camera, recording.lights, 1
    times_s, egos = np.arange(FRAMES) / recording.fps, [EgoMotion()] * FRAMES
    if rng is not None:
        astray, stride = rng.random() < _ASTRAY_SHARE, int(rng.choice([1, 1, 1, 2]))
        steering_radps = _wave(rng, times_s) * _STEERING_RADPS * rng.random() * (recording.speed_mps > 0)
        sliding_radps = steering_radps + astray * rng.normal(0, _ASTRAY_RAD)
        lights = _with_score_errors(lights, camera, times_s, rng)
        lights["point"][:, 0] += (np.cumsum(sliding_radps) / recording.fps * camera.fx_px)[lights["frame"]]
        camera, egos = _as_aimed(camera, astray, rng), _as_measured(recording, steering_radps, rng)
    tracks, known, parts, names = LightTracks(), dict[int, tuple[float, float]](), [], tuple[str, ...]()
    for frame in range(0, FRAMES, stride):
        own = lights[lights["frame"] == frame]
        seen = LightDetections(*(own[name].astype(float) for name in ("point", "radius_px", "peak", "log_odds")))
        rows, features = tracks.follow(float(times_s[frame]), seen, camera, egos[frame])
        if features:
            own, names = own[rows >= 0], tuple(features)
            known |= zip(tracks.ids[rows[rows >= 0]].tolist(), own[["lamp", "head"]].tolist(), strict=True)
            labels = np.array([known[track] for track in tracks.ids.tolist()], np.float32)
            # A town's hundred lights must not outweigh the one dot on a dark road.
            weights = np.full(len(labels), len(labels) ** -0.5, np.float32)
            parts.append((np.array(list(features.values()), np.float32).T, labels, weights, tracks.ids))
    return TrackRows(names, *map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _wave(rng: np.random.Generator, times_s: np.ndarray, across: np.ndarray | float = 0.0) -> np.ndarray:
    """Smooth noise of unit variance. `across` is a second coordinate, in which it changes over about 1."""
    per_s, per_across, phases = rng.normal(0, 2, 4), rng.normal(0, 1, 4), rng.uniform(0, 2 * np.pi, 4)
    return np.sin(np.outer(times_s, per_s) + np.outer(across, per_across) + phases).sum(axis=1) / math.sqrt(2)


def _with_score_errors(lights: np.ndarray, camera: Camera, times_s: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A network repeats its error for as long as a light looks the same, so the errors vary slowly."""
    lights, at_s = lights.copy(), times_s[lights["frame"]]
    across, log_odds = 30 * lights["point"][:, 0] / camera.fx_px, lights["log_odds"]
    log_odds[:, VEHICLE] *= rng.uniform(*_SCORE_SCALES)
    log_odds[:, VEHICLE] += _SCORE_SIGMA * rng.random() * _wave(rng, at_s / 4, across)
    log_odds[:, HEAD] = log_odds[:, HEAD] * rng.uniform(*_SCORE_SCALES)
    log_odds[:, HEAD] += _HEAD_SIGMA * rng.random() * _wave(rng, 3 * at_s, across)
    return lights


def _as_aimed(camera: Camera, astray: bool, rng: np.random.Generator) -> Camera:
    sigma_rad = float(rng.choice(_PITCH_SIGMAS_RAD))
    pitch_rad, yaw_rad = rng.normal(0, (sigma_rad + astray * _ASTRAY_RAD, 2 * sigma_rad + astray * _ASTRAY_RAD))
    return replace(
        camera, pitch_rad=camera.pitch_rad + pitch_rad, yaw_rad=camera.yaw_rad + yaw_rad, pitch_sigma_rad=sigma_rad
    )


def _as_measured(recording: Recording, steering_radps: np.ndarray, rng: np.random.Generator) -> list[EgoMotion]:
    speed_given = rng.random() < _SIGNALS_SHARE
    yaw_given = speed_given and rng.random() < 0.6
    errors_radps = rng.normal(0, _SIGNAL_YAW_SIGMA_RADPS if yaw_given else _VIDEO_YAW_SIGMA_RADPS, (2, FRAMES))
    yaws_radps = recording.yaw_rate_radps + steering_radps + errors_radps[0] + errors_radps[1, 0] / 2
    if not yaw_given and rng.random() > _VIDEO_YAW_SHARE:
        yaws_radps *= np.nan
    speed_mps = recording.speed_mps if speed_given else math.nan
    return [
        EgoMotion(speed_mps, yaw_rate_radps=yaw_radps, speed_from_signals=speed_given, yaw_from_signals=yaw_given)
        for yaw_radps in yaws_radps.tolist()
    ]
