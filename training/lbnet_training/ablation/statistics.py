"""Each function's measures, their spread over seeds, and confidence intervals by bootstrap over drives."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbnet.results import Function
from lbnet_training.ablation.scoring import SIMULATED
from lbnet_training.lights import scoring as lights
from lbnet_training.metrics import precision_recall
from lbnet_training.vehicles import scoring as vehicles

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
        "warned at, s": lambda f: _mean(lights.joined(f).true),
        "quiet frames warned": lambda f: _mean(lights.joined(f).false),
    }


def estimate(seeds: list[list[Any]], measure: Measure) -> Estimate | None:
    """`seeds` holds each seed's frames. Every resample draws the same drives for all seeds, and averages over them."""
    values = np.array([measure(frames) for frames in seeds])
    if np.isnan(values).all():
        return None
    rows = defaultdict(list)
    for row, frame in enumerate(seeds[0]):
        rows[frame.group].append(row)
    drives, rng, resampled = list(rows.values()), np.random.default_rng(0), []
    for _ in range(RESAMPLES if len(drives) > 1 else 0):
        chosen = [row for drive in rng.integers(len(drives), size=len(drives)) for row in drives[drive]]
        resampled.append(np.mean([measure([frames[row] for row in chosen]) for frames in seeds]))
    finite = [value for value in resampled if np.isfinite(value)]
    low, high = np.percentile(finite, (2.5, 97.5)) if finite else (np.nan, np.nan)
    return Estimate(
        float(np.nanmean(values)),
        float(np.nanstd(values, ddof=int(np.isfinite(values).sum() > 1))),
        low,
        high,
        len(seeds),
    )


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
