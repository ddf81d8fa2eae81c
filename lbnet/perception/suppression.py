"""Makes one detection of the many cells that see the same object."""

import numpy as np

from lbnet.core.evidence import Detections

MAX_OBJECTS = 60
SAME_OBJECT_IOU = 0.5
PART_SHARE = 0.97
PART_SCORE_SHARE = 0.5


def vote(cells: Detections, eligible: np.ndarray | None = None, part_share: float = PART_SHARE) -> Detections:
    """Non-maximum suppression in which the suppressed cells still steady the winner's box and distance."""
    order = np.argsort(-cells.scores, kind="stable")
    order = order if eligible is None else order[eligible[order]]
    if not len(order):
        return Detections.none()
    (left, top, right, bottom), scores = cells.boxes[order].T.astype(np.float32, order="C"), cells.scores[order]
    shared = np.maximum(np.minimum(right, right[:, None]) - np.maximum(left, left[:, None]), 0)
    shared *= np.maximum(np.minimum(bottom, bottom[:, None]) - np.maximum(top, top[:, None]), 0)
    areas = shared.diagonal()
    same = shared * (1 + 1 / SAME_OBJECT_IOU) > areas + areas[:, None]  # an IoU above it, with no division
    # A weak box wholly inside a strong one is a part of it, such as a rear window.
    spared = ~same & ((shared <= part_share * areas) | (scores >= PART_SCORE_SHARE * scores[:, None]))
    free, winners, still_free = np.ones(len(scores), bool), list[int](), []
    while len(winners) < MAX_OBJECTS and free[best := int(free.argmax())]:
        winners.append(best)
        still_free.append(free)
        free = free & spared[best]
    weights = (same[winners] & np.array(still_free)) * scores**2
    table = np.column_stack([cells.boxes, np.log(cells.distances_m), cells.sigmas, cells.extras])[order]
    means = weights @ table / weights.sum(axis=1, keepdims=True)
    return Detections(means[:, :4], scores[winners], np.exp(means[:, 4]), means[:, 5], means[:, 6:])
