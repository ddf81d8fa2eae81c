"""Intervals of a measure and of paired differences, by bootstrap over drives."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

RESAMPLES = 300
Measure = Callable[[list[Any]], float]


@dataclass(frozen=True)
class Estimate:
    mean: float
    spread: float  # the standard deviation over seeds
    low: float  # of the 95 % interval; NaN with a single drive
    high: float
    seeds: int


def resampled(seeds: list[list[Any]], measure: Measure) -> np.ndarray:
    """(seeds, 1 + RESAMPLES): the measure on all of each seed's frames, and on each resample of the drives.

    Every seed and every variant gets the same resamples, so that their differences are paired.
    """
    rows = defaultdict(list)
    for row, frame in enumerate(seeds[0]):
        rows[frame.group].append(row)
    drives, rng = list(rows.values()), np.random.default_rng(0)
    draws = [np.arange(len(drives)), *rng.integers(len(drives), size=(RESAMPLES * (len(drives) > 1), len(drives)))]
    picks = [[row for drive in draw for row in drives[drive]] for draw in draws]
    return np.array([[measure([frames[row] for row in pick]) for pick in picks] for frames in seeds])


def summarised(values: np.ndarray, reference: np.ndarray | None = None) -> Estimate | None:
    """Of `resampled` values, or of their difference from those of a reference."""
    if reference is not None:
        values = values - (reference if len(reference) == len(values) else reference.mean(axis=0))
    levels, means = values[:, 0], values[:, 1:].mean(axis=0)
    if np.isnan(levels).all():
        return None
    low, high = np.percentile(means[np.isfinite(means)], (2.5, 97.5)) if np.isfinite(means).any() else (np.nan, np.nan)
    spread = np.nanstd(levels, ddof=int(np.isfinite(levels).sum() > 1))
    return Estimate(float(np.nanmean(levels)), float(spread), low, high, len(values))
