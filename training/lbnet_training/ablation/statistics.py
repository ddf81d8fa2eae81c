"""Each function's measures, with intervals of their levels and paired differences, by bootstrap over drives."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbnet.decisions.lane_change import CLOSING_TTC_S
from lbnet.results import Function
from lbnet_training.ablation.scoring import SIMULATED
from lbnet_training.scoring import lights
from lbnet_training.scoring import objects as vehicles
from lbnet_training.scoring.ranking import precision_recall

RESAMPLES = 300
Measure = Callable[[list[Any]], float]


@dataclass(frozen=True)
class Estimate:
    mean: float
    spread: float  # the standard deviation over seeds
    low: float  # of the 95 % interval; NaN with a single drive
    high: float
    seeds: int


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def measures(function: Function, data_set: str) -> dict[str, Measure]:
    if function is Function.BEAM:
        return (
            {"P_D at P_FA 0.02": lights.detection_rate}
            if data_set == SIMULATED
            else {"recall at 1 false a frame": lights.lit_recall}
        )
    if function is Function.FORWARD:
        return {"ap50": vehicles.ap50, "absrel": vehicles.absrel}
    return {
        # No credit for a warning before it is due, or a noisy speed would score best.
        "due time warned": lambda f: _mean(np.minimum(lights.joined(f).true / CLOSING_TTC_S, 1)),
        "warned at, s": lambda f: _mean(lights.joined(f).true),
        "quiet frames warned": lambda f: _mean(lights.joined(f).false),
    }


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


def estimate(seeds: list[list[Any]], measure: Measure) -> Estimate | None:
    """`seeds` holds each seed's frames."""
    return summarised(resampled(seeds, measure))


def curves(function: Function, frames: list[Any]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The ROC, as recall against false items a frame, and precision against recall."""
    if function is Function.FORWARD:
        matched = vehicles.joined(frames)
        scores, hits, positives = matched.scores, matched.hits, matched.vehicles
    else:
        scored = lights.joined(frames)
        found = scored.true[np.isfinite(scored.true)]
        scores, positives = np.concatenate([found, scored.false]), len(scored.true)
        hits = np.arange(len(scores)) < len(found)
    precision, recall = precision_recall(scores, hits, positives)
    return {
        "roc": (np.arange(1, len(recall) + 1) * (1 - precision) / len(frames), recall),
        "precision-recall": (recall, precision),
    }
