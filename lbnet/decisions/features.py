"""What the judges are told of each track. Training calls these too, so both see the same numbers."""

from typing import Any

import numpy as np

from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, UNKNOWN_PITCH_SIGMA_RAD
from lbnet.core.motion import (
    DISTANCE_ACCELERATION,
    DISTANCE_RATE,
    LATERAL,
    LATERAL_ACCELERATION,
    LATERAL_RATE,
    WIDTH,
    EgoMotion,
    Motion,
)

Features = dict[str, np.ndarray]
_FORESIGHT_S = 4.0  # nothing is extrapolated further
_MATURE_S = 2.5  # an older track is no better known


def _common(motion: Motion, ego: EgoMotion, side: np.ndarray, given: dict[str, Any]) -> Features:
    """`side` (N,) is 1, or -1 to mirror a track's lateral values. `asinh` keeps large values from ruling."""
    records, distance_m, closing_mps = motion.records, motion.distances_m, motion.closing_mps
    rate_per_s, (rate_before, lateral_before, width_before, offset_before) = (
        closing_mps / (distance_m + 1),
        records["earlier"].T,
    )
    speed_mps, acceleration_mps2, yaw_radps, recent_yaw_radps = (
        np.where(np.isnan(value), 0.0, value)
        for value in (ego.speed_mps, ego.acceleration_mps2, ego.yaw_rate_radps, ego.recent_yaw_rate_radps)
    )
    speed_known = ~np.isnan(ego.speed_mps)
    signed = {
        "closing": closing_mps / 4,
        "closing_rate": 4 * rate_per_s,
        "closing_rate_change": 10 * (rate_per_s - rate_before),
        "gaining": motion.gaining_mps2,
        "braking_needed": closing_mps * np.abs(rate_per_s) / 2,
        "lateral": side * motion.mean(LATERAL),
        "lateral_speed": side * motion.mean(LATERAL_RATE),
        "lateral_speed_change": 2 * side * (motion.mean(LATERAL_RATE) - lateral_before),
        "lateral_acceleration": side * motion.mean(LATERAL_ACCELERATION),
        "offset": side * records["offset_m"],
        "offset_change": 2 * side * (records["offset_m"] - offset_before),
        "width_change": 4 * (motion.mean(WIDTH) - width_before),
        "range_residual": 2 * records["residuals"][:, 0],
        "bearing_residual": 2 * side * records["residuals"][:, 1],
        "growth_residual": 2 * records["residuals"][:, 2],
        "own_speed": speed_mps / 8,
        "own_acceleration": acceleration_mps2,
        "own_yaw_rate": 15 * side * yaw_radps,
        "own_yaw_rate_change": 25 * side * (yaw_radps - recent_yaw_radps),
        "ground_speed": speed_known * (speed_mps - closing_mps) / 3,
    }
    positive = {
        "distance": distance_m + 1,
        "width": motion.mean(WIDTH),
        "height": np.clip(records["height_m"], 0.5, 5),
        "closing_rate_sigma": motion.sigma(DISTANCE_RATE) / (distance_m + 1) + 0.01,
        "gaining_sigma": motion.sigma(DISTANCE_ACCELERATION),
        "lateral_speed_sigma": motion.sigma(LATERAL_RATE),
        "range_sigma": np.clip(records["sigma"], 0.02, 0.3),
        "range_squared_residual": records["squared_residuals"][:, 0] + 0.1,
        "edge_squared_residual": records["squared_residuals"][:, 1] + 0.1,
        "growth_squared_residual": records["squared_residuals"][:, 2] + 0.1,
        "age": np.minimum(records["age_s"], _MATURE_S) + 0.1,
        "frame_step": np.clip(records["step_s"], 0.05, 0.25),
    }
    plain = {
        "unseen": np.minimum(records["unseen_s"], 0.6),
        "score": records["score"],
        "hidden": records["hidden"],
        "cut": records["cut"].any(axis=1),
        "growth_share": records["growth_share"],
        "speed_known": speed_known,
        "yaw_known": ~np.isnan(ego.yaw_rate_radps),
        "motion_unknown": np.isnan(ego.speed_mps) & np.isnan(ego.yaw_rate_radps),
        "speed_from_signals": ego.speed_from_signals,
        "yaw_from_signals": ego.yaw_from_signals,
    }
    zeros = np.zeros(len(records))
    features = {name: np.arcsinh(value + zeros) for name, value in signed.items()}
    features |= {name: np.log(value) for name, value in positive.items()}
    return features | {name: value + zeros for name, value in (plain | given).items()}


def hit_features(motion: Motion, ego: EgoMotion, person: Any, lane_trust: Any, aim_sigma_rad: Any) -> Features:
    """Each track is mirrored onto our left, so the judge treats both sides alike."""
    side, distance_m = np.where(motion.mean(LATERAL) < 0, -1.0, 1.0), motion.distances_m
    lateral_m, half_m = side * motion.mean(LATERAL), motion.mean(WIDTH) / 2
    ttc_s = distance_m / np.maximum(motion.closing_mps, distance_m / _FORESIGHT_S)
    miss_m = lateral_m + side * motion.mean(LATERAL_RATE) * ttc_s
    swerve_m = side * np.nan_to_num(ego.yaw_rate_radps * ego.speed_mps) * ttc_s**2 / 2
    gaps_m = {
        "inner_edge": lateral_m - half_m,
        "miss": miss_m,
        "miss_of_edge": np.abs(miss_m) - half_m,
        "miss_in_turn": miss_m - swerve_m,
        "miss_of_edge_in_turn": np.abs(miss_m - swerve_m) - half_m,
        "gap_later": (distance_m - 2 * motion.closing_mps - 2 * motion.gaining_mps2) / 4,  # in 2 s
    }
    given = {name: np.arcsinh(value) for name, value in gaps_m.items()}
    given["aim_sigma"] = np.log(np.clip(aim_sigma_rad, KNOWN_PITCH_SIGMA_RAD, UNKNOWN_PITCH_SIGMA_RAD))
    return _common(motion, ego, side, given | {"person": person, "lane_trust": lane_trust})


def lane_change_features(
    motion: Motion, ego: EgoMotion, bumper_m: Any, lane_trust: Any, gaining: Any, growth_per_s: Any
) -> Features:
    """As from a left mirror. The last two are the perception's cues, or zero."""
    gap_m = motion.distances_m - bumper_m
    given = {
        "gap": np.arcsinh(gap_m / 3),
        "gap_later": np.arcsinh((gap_m - _FORESIGHT_S * motion.closing_mps) / 6),
        "lane_trust": lane_trust,
        "seems_to_gain": np.tanh(gaining / 2),
        "seems_to_grow": np.tanh(2 * growth_per_s),
    }
    return _common(motion, ego, np.ones(len(gap_m)), given)
