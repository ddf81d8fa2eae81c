"""Runs the product's own motion filter on thousands of tracks at once, and fits its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from lbnet.core.alarm import MotionNoise
from lbnet.core.motion import LATERAL, LATERAL_RATE, RECORD, EgoMotion, Motion
from lbnet.tracking.motion import Observations, advance

Table = TypeVar("Table")
FORECAST_S = 1.0
_SEARCH_FACTORS = (2.0, 1.5, 1.25)


@dataclass(frozen=True)
class TrackRows:
    """One row for each track and frame. The rows of a track follow each other, in order of time."""

    starts: np.ndarray  # whether a track begins here
    steps_s: np.ndarray
    ego: EgoMotion
    observed: Observations


def joined(parts: Sequence[Table]) -> Table:
    """Arrays, or dataclasses of them, end to end."""
    first: Any = parts[0]
    if not is_dataclass(first):
        return np.concatenate(parts)  # type: ignore[return-value, arg-type]
    return type(first)(*(joined([getattr(part, f.name) for part in parts]) for f in fields(first)))  # type: ignore[return-value, misc]


def picked(table: Any, rows: Any) -> Any:
    """Some rows of an array, or of a dataclass of them."""
    return (
        table[rows] if isinstance(table, np.ndarray) else type(table)(*(picked(v, rows) for v in vars(table).values()))
    )


def filtered(rows: TrackRows, noise: MotionNoise, kept: np.ndarray) -> Motion:
    """The filters after each row that is (N,) `kept`."""
    firsts = np.flatnonzero(rows.starts)
    lengths = np.diff(firsts, append=len(kept))
    order = np.argsort(-lengths)
    firsts, lengths, places = firsts[order], lengths[order], np.cumsum(kept) - 1
    records, result = np.zeros(len(firsts), RECORD), np.zeros(int(kept.sum()), RECORD)
    for step in range(lengths.max(initial=0)):
        now = firsts[lengths > step] + step
        advance(records[: len(now)], rows.steps_s[now], picked(rows.ego, now), rows.observed[now], noise)
        result[places[now[kept[now]]]] = records[: len(now)][kept[now]]
    return Motion(result)


def forecast_error(rows: TrackRows, moves: np.ndarray, noise: MotionNoise) -> float:
    """A robust mean. `moves` (N, 2) are each object's true moves over `FORECAST_S`, in its distances, or NaN."""
    kept = np.isfinite(moves).all(axis=1)
    motion = filtered(rows, noise, kept)
    ahead_m = -FORECAST_S * (motion.closing_mps + motion.gaining_mps2 * FORECAST_S / 2)
    misses_m = (
        np.stack([ahead_m, FORECAST_S * motion.mean(LATERAL_RATE)], 1) - moves[kept] * motion.distances_m[:, None]
    )
    tolerances_m = 0.2 + np.hypot(motion.distances_m, motion.mean(LATERAL))[:, None] * (0.04, 0.01)
    return float(np.sqrt(1 + (misses_m / tolerances_m) ** 2).mean())


def fit_noise(rows: TrackRows, moves: np.ndarray, noise: MotionNoise, rounds: int) -> MotionNoise:
    """A coordinate search from `noise`, for the filter that forecasts best."""
    best = forecast_error(rows, moves, noise)
    for factor in _SEARCH_FACTORS[:rounds]:
        for name in vars(noise):
            for change in (factor, 1 / factor):
                trial = replace(noise, **{name: getattr(noise, name) * change})
                if (error := forecast_error(rows, moves, trial)) < best - 1e-4:
                    best, noise = error, trial
                    break
    return noise
