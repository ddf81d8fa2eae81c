"""One Kalman filter for each vehicle or person: its position, velocity and width, less our own motion.

It works on rows, so the same code serves the tracks of one frame and, in training, thousands of tracks in step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lbnet.core.alarm import MotionNoise
from lbnet.core.motion import (
    DISTANCE,
    DISTANCE_ACCELERATION,
    DISTANCE_RATE,
    LATERAL,
    LATERAL_ACCELERATION,
    LATERAL_RATE,
    LEAST_DISTANCE_M,
    OFFSET,
    RECORD,
    STATES,
    WIDTH,
    EgoMotion,
)
from lbnet.tracking.priors import INDEPENDENT_S, LATELY_S, OUTLIER_SIGMAS

_RECENT_ERROR_S = 0.3
_FIRST_SIGMAS = np.array([0, 0, 12.0, 3.5, 1.2, 0.8, 0, 0])  # of a new track's velocity and acceleration
_ACCELERATION_LASTS_S = 3.0
_TIMING_SIGMA_S = 0.012  # converting the frame rate moves a frame against its timestamp
_UNKNOWN = 1e3  # a variance that says nothing
_EYE = np.eye(STATES)
_POSITION = slice(DISTANCE, LATERAL + 1)
_VELOCITY = slice(DISTANCE_RATE, LATERAL_RATE + 1)
_ACCELERATION = slice(DISTANCE_ACCELERATION, LATERAL_ACCELERATION + 1)
# How the state changes when the left or the right edge of the box moves one metre to the left, and how it is read.
_EDGE_MOVES = np.array([_EYE[LATERAL] / 2 + _EYE[WIDTH], _EYE[LATERAL] / 2 - _EYE[WIDTH]])
_EDGE_READINGS = np.array([_EYE[LATERAL] + _EYE[WIDTH] / 2, _EYE[LATERAL] - _EYE[WIDTH] / 2])
_SCALED = _EYE[DISTANCE] + _EYE[LATERAL] + _EYE[WIDTH]  # what an error of range stretches


@dataclass(frozen=True)
class Observations:
    """What one frame shows of N tracks. The rows of those that are not `seen` must be finite, and are not used."""

    seen: np.ndarray
    distances_m: np.ndarray
    sigmas: np.ndarray  # of the distance, as a share of it
    edges: np.ndarray  # (N, 2) the slopes of the box's left and right sides, positive to the left
    heights_rad: np.ndarray
    cut: np.ndarray  # (N, 2) whether the frame cuts each side
    hidden: np.ndarray  # the share of the box behind nearer ones
    scores: np.ndarray
    offsets_m: np.ndarray  # of its middle, from our path or from the lane that is watched
    growths: np.ndarray  # the log of its growth since that was last measured; NaN if it was not measured now
    growth_lost: np.ndarray  # the next growth does not follow on from the last

    def __getitem__(self, chosen: Any) -> "Observations":
        return Observations(*(column[chosen] for column in vars(self).values()))

    def spread(self, rows: np.ndarray, count: int) -> "Observations":
        """These at (N,) `rows` of `count`, and the rest unseen."""
        spread = Observations(*(np.zeros((count, *c.shape[1:]), c.dtype) for c in vars(self).values()))
        spread.growths[:] = np.nan
        for column, values in zip(vars(spread).values(), vars(self).values(), strict=True):
            column[rows] = values
        return spread


def unfiltered(observed: Observations) -> np.ndarray:
    """(N,) records of what one picture shows, which is no speed."""
    records = np.zeros(len(observed.seen), RECORD)
    _note_detection(records, observed, np.ones(len(records)))
    records["state"], records["covariance"] = _first(observed, np.zeros(len(records)))
    return records


def advance(records: np.ndarray, step_s: Any, ego: EgoMotion, observed: Observations, noise: MotionNoise) -> None:
    """Brings (N,) records of `RECORD` up to this frame, in place. One that has not `started` must be seen."""
    step_s, new, seen = np.where(records["started"], step_s, 0.0), ~records["started"], observed.seen
    since_s = records["unseen_s"] + step_s
    _note_detection(records, observed, np.where(new, 1.0, 1 - np.exp(-since_s / LATELY_S)))
    state, covariance = _predicted(records, step_s, ego, noise)
    if new.any():
        state[new], covariance[new] = _first(observed[new], np.broadcast_to(ego.speed_mps, len(new))[new])
        records["squared_residuals"][new] = 1.0
    residuals = _correct(state, covariance, records, observed, since_s, new, noise)
    state[:, DISTANCE] = np.maximum(state[:, DISTANCE], LEAST_DISTANCE_M)
    state[:, WIDTH] = np.maximum(state[:, WIDTH], LEAST_DISTANCE_M)
    records["state"], records["covariance"], records["started"] = state, covariance, True
    records["age_s"] += step_s
    records["step_s"], records["unseen_s"] = step_s, np.where(seen, 0.0, since_s)
    fresh = (1 - np.exp(-step_s / LATELY_S))[:, None]
    missing = np.isnan(residuals)
    records["squared_residuals"] += fresh * np.where(missing, 0.0, residuals**2 - records["squared_residuals"])
    quick = (1 - np.exp(-step_s / _RECENT_ERROR_S))[:, None]
    records["residuals"] += quick * (np.where(missing, 0.0, residuals) - records["residuals"])
    records["growth_share"] += fresh[:, 0] * (~observed.growth_lost * seen - records["growth_share"])
    now = (-state[:, DISTANCE_RATE] / (state[:, DISTANCE] + 1), state[:, LATERAL_RATE], state[:, WIDTH])
    records["earlier"] += np.where(new[:, None], 1.0, fresh) * (
        np.array([*now, records["offset_m"]]).T - records["earlier"]
    )


def _note_detection(records: np.ndarray, observed: Observations, fresh: np.ndarray) -> None:
    """`fresh` (N,) is this detection's weight in a recent mean."""
    seen, widths_rad = observed.seen, observed.edges[:, 0] - observed.edges[:, 1]
    quick = 1 - (1 - fresh) ** 4
    for name, value, weight in (
        ("score", observed.scores, fresh),
        ("height_m", observed.heights_rad * observed.distances_m, fresh),
        ("offset_m", observed.offsets_m, quick),
        ("sigma", observed.sigmas, 1.0),
        ("size_rad", np.sqrt(np.maximum(widths_rad * observed.heights_rad, 1e-5)), 1.0),
        ("hidden", np.minimum(observed.hidden, 1.0), 1.0),
    ):
        records[name] += seen * weight * (value - records[name])
    records["cut"] = np.where(seen[:, None], observed.cut, records["cut"])


def _first(observed: Observations, own_speed_mps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A new track is as likely to stand as to keep pace. Its position is left to the measurement that follows."""
    state = np.zeros((len(own_speed_mps), STATES))
    state[:, DISTANCE], state[:, DISTANCE_RATE] = observed.distances_m, -np.nan_to_num(own_speed_mps) / 2
    state[:, LATERAL] = observed.edges.mean(axis=1) * observed.distances_m
    state[:, WIDTH] = (observed.edges[:, 0] - observed.edges[:, 1]) * observed.distances_m
    return state, np.diag(np.where(_FIRST_SIGMAS > 0, _FIRST_SIGMAS**2, _UNKNOWN))


def _predicted(
    records: np.ndarray, step_s: np.ndarray, ego: EgoMotion, noise: MotionNoise
) -> tuple[np.ndarray, np.ndarray]:
    """(N, 8) states and (N, 8, 8) covariances, a step later."""
    count, step = len(records), step_s[:, None, None]
    turn_unknown = np.isnan(ego.yaw_rate_radps)
    turn_rad = np.where(turn_unknown, 0.0, ego.yaw_rate_radps) * step_s
    cos, sin = np.cos(turn_rad), np.sin(turn_rad)
    rotation, transition = np.array([[cos, -sin], [sin, cos]]).T, np.tile(_EYE, (count, 1, 1))
    transition[:, _POSITION, _POSITION] = transition[:, _VELOCITY, _VELOCITY] = rotation
    transition[:, _POSITION, _VELOCITY] = transition[:, _VELOCITY, _ACCELERATION] = rotation * step
    transition[:, _POSITION, _ACCELERATION] = rotation * step**2 / 2
    transition[:, _ACCELERATION, _ACCELERATION] *= np.exp(-step / _ACCELERATION_LASTS_S)
    state = (transition @ records["state"][..., None])[..., 0]
    covariance = transition @ records["covariance"] @ transition.transpose(0, 2, 1)

    # An acceleration that the video gives is too rough to take off, so there the state holds ours too.
    records["own_acceleration_mps2"] = own_mps2 = np.where(ego.speed_from_signals, ego.acceleration_mps2, 0.0)
    own_change_mps = np.array([own_mps2 * step_s, np.where(np.isnan(ego.speed_mps), 0.0, ego.speed_mps) * sin]).T
    state[:, _VELOCITY] -= own_change_mps
    state[:, _POSITION] -= own_change_mps * step[:, 0] / 2

    swing_m = turn_unknown * noise.turn_drift_rad * state[:, DISTANCE]
    variances = covariance.reshape(count, -1)[:, :: STATES + 1]
    variances[:, LATERAL] += swing_m**2 * step_s
    variances[:, LATERAL_RATE] += swing_m**2 * step_s / LATELY_S**2
    rates = (noise.ahead_acceleration_mps2, noise.sideways_acceleration_mps2)
    variances += np.square([0, 0, *rates, noise.ahead_jerk_mps3, noise.sideways_jerk_mps3, 0, 0]) * step[:, 0]
    return state, covariance


def _correct(
    state: np.ndarray,
    covariance: np.ndarray,
    records: np.ndarray,
    observed: Observations,
    since_s: np.ndarray,
    new: np.ndarray,
    noise: MotionNoise,
) -> np.ndarray:
    """Takes in the range, each edge and the growth. Returns (N, 3) residuals in sigmas, or NaN if unmeasured."""
    seen, size_rad, cut = observed.seen, records["size_rad"], records["cut"]
    adapted = (records["squared_residuals"] + 0.01) ** noise.adaptation
    repeated = np.where(new, 1.0, np.maximum(INDEPENDENT_S / np.maximum(since_s, 1e-3), 1.0))
    # What comes out from behind another, or into the frame, seems to grow. A hidden corner moves no edge.
    hidden_drift = noise.hidden_drift * np.maximum(records["hidden"] ** 2, cut.any(axis=1) / 4)

    distance_m = np.where(seen, observed.distances_m, state[:, DISTANCE])
    stretch = (state * _SCALED + _EYE[OFFSET]) / np.maximum(state[:, DISTANCE, None], LEAST_DISTANCE_M)
    error = (noise.range_noise + noise.range_noise_sigmas * records["sigma"]) ** 2 * repeated
    drift = (noise.range_drift_sigmas * records["sigma"]) ** 2 + (noise.range_drift_rad / size_rad) ** 2
    errors = (error * distance_m**2, (drift + hidden_drift**2) * since_s * distance_m**2, adapted[:, 0])
    residuals = [_update(state, covariance, _EYE[DISTANCE], distance_m, stretch, seen, *errors)]

    error = (noise.edge_noise * state[:, WIDTH]) ** 2 + (noise.edge_noise_rad * distance_m) ** 2
    for side in range(2):
        reading = _EDGE_READINGS[side] - observed.edges[:, side, None] * _EYE[DISTANCE]
        # A side that the frame cuts goes where the frame does, and says nothing of the velocity.
        drift = (noise.edge_drift**2 + hidden_drift**2) * state[:, WIDTH] ** 2 * since_s + cut[:, side] * _UNKNOWN
        errors = (error * repeated, drift, adapted[:, 1])
        residuals.append(_update(state, covariance, reading, 0.0, _EDGE_MOVES[side], seen, *errors))
    residuals[1:] = [(residuals[1] + residuals[2]) / 2**0.5, np.full(len(seen), np.nan)]

    measured, lost = ~np.isnan(observed.growths), observed.growth_lost | new
    distance_m = np.maximum(state[:, DISTANCE], LEAST_DISTANCE_M)
    records["growth"] += np.where(measured, observed.growths, 0.0)
    if measured.any():
        reading = _EYE[OFFSET] - _EYE[DISTANCE] / distance_m[:, None]
        error = (noise.growth_noise_rad / size_rad) ** 2 + (_TIMING_SIGMA_S * state[:, DISTANCE_RATE] / distance_m) ** 2
        drift = (noise.growth_drift**2 + error + hidden_drift**2) * np.maximum(since_s, INDEPENDENT_S)
        value = records["growth"] + np.log(distance_m) - 1  # linearised at this distance
        residuals[2] = _update(
            state, covariance, reading, value, _EYE[OFFSET], measured & ~lost, error, drift, adapted[:, 2]
        )
    if lost.any():  # the offset begins anew, as exactly what the distance is now
        state[lost, OFFSET] = (records["growth"] + np.log(distance_m))[lost]
        link = covariance[lost, DISTANCE] / distance_m[lost, None]
        link[:, OFFSET] = link[:, DISTANCE] / distance_m[lost]
        covariance[lost, OFFSET], covariance[lost, :, OFFSET] = link, link
    return np.where(new[:, None], np.nan, np.array(residuals).T)


def _update(
    state: np.ndarray,
    covariance: np.ndarray,
    reading: np.ndarray,
    value: np.ndarray | float,
    shift: np.ndarray,
    used: np.ndarray,
    error: np.ndarray,
    drift: np.ndarray,
    adapted: np.ndarray,
) -> np.ndarray:
    """One scalar measurement, `reading · state = value`, in place. Returns its (N,) residual.

    `error` and `drift` are the variances of its fresh error and of its lasting one, and `adapted` scales both. A
    lasting error moves the state along `shift`. So does an outlier: a box that jumps has not gained speed.
    """
    innovation = value - (reading * state).sum(axis=-1)
    link = (covariance @ reading[..., None])[..., 0]
    expected = (reading * link).sum(axis=-1)
    residual = (innovation / np.sqrt(expected + error + drift)).clip(-OUTLIER_SIGMAS, OUTLIER_SIGMAS)
    spread = expected + (error + drift) * adapted
    jump = np.where(innovation**2 > OUTLIER_SIGMAS**2 * spread, innovation**2 - OUTLIER_SIGMAS**2 * spread, 0.0)
    lasting = (used * (drift * adapted + jump))[:, None] * shift
    link = link + lasting
    gain = link * (used / (spread + jump))[:, None]
    state += gain * innovation[:, None]
    covariance += lasting[:, :, None] * shift[..., None, :] - gain[:, :, None] * link[:, None, :]
    return np.where(used, residual, np.nan)
