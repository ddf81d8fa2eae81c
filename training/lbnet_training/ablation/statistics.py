"""Each function's measures and curves."""

from functools import partial
from typing import Any

import numpy as np

from lbnet.decisions.lane_change import CLOSING_TTC_S
from lbnet.results import Function
from lbnet_training.ablation.scoring import SIMULATED
from lbnet_training.scoring import lights
from lbnet_training.scoring import objects as vehicles
from lbnet_training.scoring.bootstrap import RESAMPLES as RESAMPLES
from lbnet_training.scoring.bootstrap import Estimate as Estimate
from lbnet_training.scoring.bootstrap import Measure as Measure
from lbnet_training.scoring.bootstrap import resampled as resampled
from lbnet_training.scoring.bootstrap import summarised as summarised
from lbnet_training.scoring.ranking import precision_recall

_FAR_M = 300


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def measures(function: Function, data_set: str) -> dict[str, Measure]:
    if function is Function.BEAM and data_set != SIMULATED:
        return {"recall at 1 false a frame": lights.lit_recall}
    if function is Function.BEAM:
        return {
            "all lamps, at 1 false a frame": lights.lit_recall,
            f"within {_FAR_M} m": partial(lights.recall_at_range, near_m=0, far_m=_FAR_M),
            f"beyond {_FAR_M} m": partial(lights.recall_at_range, near_m=_FAR_M, far_m=np.inf),
            "conditional P_D at P_FA 0.02": lights.conditional_detection_rate,
        }
    if function is Function.FORWARD:
        return {"ap50": vehicles.ap50, "absrel": vehicles.absrel}
    return {
        # No credit for a warning before it is due, or a noisy speed would score best.
        "due time warned": lambda f: _mean(np.minimum(lights.joined(f).true / CLOSING_TTC_S, 1)),
        "warned at, s": lambda f: _mean(lights.joined(f).true),
        "quiet frames warned": lambda f: _mean(lights.joined(f).false),
    }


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
