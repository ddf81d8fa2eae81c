"""What is remembered of each tracked light, and the features that the lamp judge reads from it."""

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, STREET, VEHICLE, LightDetections
from lbnet.core.motion import EgoMotion
from lbnet.tracking.priors import INDEPENDENT_S, MAX_LOG_ODDS

MEMORY_S = 0.5  # a light's track coasts for as long
TIME_CONSTANTS_S = np.array([0.15, MEMORY_S, 1.5])  # of the fading sums
_SHORT, _MEDIUM, _LONG = range(3)
_OLDEST_S = 2.0  # the judge is fitted on drives little longer than this
_SMALL_RAD = 0.003  # angles and their rates enter through asinh, which is linear below this

# The columns of the sums. The first three are the perception's log-odds.
_OBSERVATIONS, _SQUARED, _LOG_PEAK, _LOG_RADIUS, _PARTNER, _MOVED_X, _MOVED_Y, _MOVED_S = range(3, 11)

HISTORY = np.dtype(
    [
        ("sums", float, (len(TIME_CONSTANTS_S), 11)),
        ("latest", float, 3),  # log-odds
        ("point", float, 2),
        ("radius_px", float),
        ("peak", float),
        ("age_s", float),
        ("unseen_s", float),
        ("confirmed", bool),
    ]
)


def remember(
    history: np.ndarray, rows: np.ndarray, seen: LightDetections, step_s: float, camera: Camera, ego: EgoMotion
) -> None:
    """Ages every record by `step_s`, and adds one frame's lights to the records at (N,) `rows`."""
    known = history["peak"][rows] > 0
    history["sums"] *= np.exp(-step_s / TIME_CONSTANTS_S)[:, None]
    history["age_s"] += step_s
    history["unseen_s"] += step_s
    log_odds, weight = seen.log_odds.clip(-MAX_LOG_ODDS, MAX_LOG_ODDS), min(step_s / INDEPENDENT_S, 1.0)
    since_s = history["unseen_s"][rows] * known
    moved_rad = (seen.points - history["point"][rows]) * known[:, None] / camera.fx_px
    moved_rad[:, 0] -= np.nan_to_num(ego.yaw_rate_radps) * since_s
    vehicle, sizes = log_odds[:, VEHICLE], (np.log(seen.peaks + 1), np.log(seen.radii_px / camera.fx_px + 1e-5))
    observed = [log_odds, np.ones(len(rows)), vehicle**2, *sizes, _partner_log_odds(seen, vehicle)]
    history["sums"][rows] += np.column_stack([weight * np.column_stack(observed), moved_rad, since_s])[:, None]
    history["latest"][rows], history["point"][rows], history["unseen_s"][rows] = log_odds, seen.points, 0.0
    history["radius_px"][rows], history["peak"][rows] = seen.radii_px, np.maximum(seen.peaks, 1e-3)


def _partner_log_odds(seen: LightDetections, log_odds: np.ndarray) -> np.ndarray:
    """(N,) of the likeliest light that is level with each and close beside it, as a vehicle's other lamp would be."""
    (x, y), reach_px = seen.points.T, seen.radii_px[:, None] + 1
    beside = (np.abs(y - y[:, None]) < reach_px) & (np.abs(x - x[:, None]) < 12 * reach_px)
    np.fill_diagonal(beside, False)
    return np.where(beside, log_odds, -MAX_LOG_ODDS).max(axis=1, initial=-MAX_LOG_ODDS)


def mean_log_odds(history: np.ndarray) -> np.ndarray:
    """(N, 3) the perception's, over the last half second or so."""
    sums = history["sums"][:, _MEDIUM]
    return sums[:, :3] / np.maximum(sums[:, _OBSERVATIONS, None], 1e-9)


def lamp_features(history: np.ndarray, camera: Camera, ego: EgoMotion) -> dict[str, np.ndarray]:
    """(N,) by name. None tells left from right, so the side that traffic keeps to does not matter."""
    sums, horizon, ones = history["sums"], camera.horizon, np.ones(len(history))
    means = sums / np.maximum(sums[..., _OBSERVATIONS, None], 1e-9)
    short, medium, long = means[:, _SHORT], means[:, _MEDIUM], means[:, _LONG]
    right_rad, down_rad = ((history["point"] - (horizon.x, horizon.y)) / camera.fx_px).T
    drift_radps = sums[:, _LONG, _MOVED_X : _MOVED_Y + 1] / (sums[:, _LONG, _MOVED_S, None] + INDEPENDENT_S)
    outward_radps, yaw_radps = drift_radps[:, 0] * np.sign(right_rad), np.nan_to_num(ego.yaw_rate_radps)
    return {
        "latest": history["latest"][:, VEHICLE],
        "mean_short": short[:, VEHICLE],
        "mean": medium[:, VEHICLE],
        "mean_long": long[:, VEHICLE],
        "deviation": np.sqrt(np.maximum(long[:, _SQUARED] - long[:, VEHICLE] ** 2, 0)),
        "sum": sums[:, _MEDIUM, VEHICLE],
        "observations": sums[:, _MEDIUM, _OBSERVATIONS],
        "observations_short": sums[:, _SHORT, _OBSERVATIONS],
        "head_sum": sums[:, _MEDIUM, HEAD],
        "head": medium[:, HEAD],
        "head_long": long[:, HEAD],
        "street": long[:, STREET],
        "partner": medium[:, _PARTNER],
        "age": np.minimum(history["age_s"], _OLDEST_S),
        "unseen": np.minimum(history["unseen_s"], MEMORY_S),
        "brightness": medium[:, _LOG_PEAK],
        "brightening": short[:, _LOG_PEAK] - long[:, _LOG_PEAK],
        "size": medium[:, _LOG_RADIUS],
        "growth": short[:, _LOG_RADIUS] - long[:, _LOG_RADIUS],
        "aside": np.arcsinh(np.abs(right_rad) / _SMALL_RAD),
        "below": np.arcsinh(down_rad / _SMALL_RAD),
        "into_the_turn": np.tanh(right_rad / (10 * _SMALL_RAD)) * np.arcsinh(-yaw_radps / _SMALL_RAD),
        "outward": np.arcsinh(outward_radps / _SMALL_RAD),
        "downward": np.arcsinh(drift_radps[:, 1] / _SMALL_RAD),
        "expansion": np.arcsinh(10 * outward_radps / (np.abs(right_rad) + _SMALL_RAD)),
        "horizon_sigma": ones * np.arcsinh(camera.pitch_sigma_rad / _SMALL_RAD),
        "yaw_known": ones * np.isfinite(ego.yaw_rate_radps),
        "yaw_from_signals": ones * ego.yaw_from_signals,
        "speed_known": ones * ego.speed_from_signals,  # from video, a dark road often reads as a crawl
        "speed": ones * (np.sqrt(abs(ego.speed_mps)) if ego.speed_from_signals else 0.0),
    }
