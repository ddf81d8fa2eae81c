"""Ranking metrics. `scores` are (N,) confidences and `hits` (N,) booleans."""

import numpy as np


def precision_recall(
    scores: np.ndarray, hits: np.ndarray, positives: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Precision and recall after each item, best first. `positives` includes those that were never found."""
    found = hits[np.lexsort((hits, -scores))].cumsum()  # ties count against us
    return found / np.arange(1, len(found) + 1), found / max(int(hits.sum()) if positives is None else positives, 1)


def average_precision(scores: np.ndarray, hits: np.ndarray, positives: int | None = None) -> float:
    """The area under the whole precision envelope."""
    precision, recall = precision_recall(scores, hits, positives)
    return float(np.maximum.accumulate(precision[::-1])[::-1] @ np.diff(recall, prepend=0))


def threshold_for(false_scores: np.ndarray, allowed: int) -> float:
    """The lowest threshold that at most `allowed` false items exceed."""
    return float(np.sort(false_scores)[::-1][allowed]) if len(false_scores) > allowed else -np.inf
