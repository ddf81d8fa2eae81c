"""Compares two models on the same frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lbnet_training.scoring.bootstrap import Measure, resampled, summarised

LEAST_DRIVES = 5  # a bootstrap over fewer has too few different resamples
_STRETCHES = 10
FEW_DRIVES = (
    f"With under {LEAST_DRIVES} drives the interval is over stretches of them, so it says little about other drives."
)


@dataclass(frozen=True)
class Change:
    before: float
    after: float
    low: float  # of the difference's 95 % interval; NaN for a single frame
    high: float

    @property
    def difference(self) -> float:
        return self.after - self.before


def has_few_drives(frames: Sequence[Any]) -> bool:
    return len({frame.group for frame in frames}) < LEAST_DRIVES


def paired_change(before: list[Any], after: list[Any], measure: Measure) -> Change:
    """Each list holds one model's outcome for every frame. Both are measured on the same resamples of the drives."""
    if has_few_drives(before):
        before, after = (
            [replace(frame, group=str(row * _STRETCHES // len(frames))) for row, frame in enumerate(frames)]
            for frames in (before, after)
        )
    old, new = resampled([before], measure), resampled([after], measure)
    change = summarised(new, old)
    low, high = (change.low, change.high) if change else (np.nan, np.nan)
    return Change(*map(float, (old[0, 0], new[0, 0], low, high)))
