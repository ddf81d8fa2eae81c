"""Counts warnings as a driver would."""

import numpy as np

from lbnet.decisions.latch import HOLD_S
from lbnet_training.tasks.alarm.examples import Examples

IN_TIME_S = (3.0, 1.0)  # a crash is warned in time by a warning between these times before it
LEAST_SIGHTED_S = 1.0  # a crash counts if the other was in sight for so long by then


def warning_count(episodes: np.ndarray, times_s: np.ndarray) -> int:
    """Of the warnings that rows over the threshold would raise, when each holds as the product's does."""
    order = np.lexsort((times_s, episodes))
    return int(np.sum((np.diff(episodes[order], prepend=-1) != 0) | (np.diff(times_s[order], prepend=0) > 2 * HOLD_S)))


def threshold_for(log_odds: np.ndarray, rows: Examples, warnings: float) -> float:
    """The lowest at which these rows of ordinary driving raise no more than so many warnings."""
    threshold = 8.0
    while (
        threshold > -8
        and warning_count(*(v[log_odds > threshold - 0.05] for v in (rows.episodes, rows.times_s))) <= warnings
    ):
        threshold -= 0.05
    return threshold
