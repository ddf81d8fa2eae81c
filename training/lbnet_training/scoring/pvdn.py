"""PVDN's metric: a keypoint is found when it lies in a box, and a box with no keypoint is false."""

from collections.abc import Iterable

import numpy as np

from lbnet.core import boxes as box


def pvdn_scores(frames: Iterable[tuple[np.ndarray, np.ndarray]]) -> dict[str, float]:
    """From each frame's (N, 4) boxes and (M, 2) keypoints.

    The quality falls when boxes and keypoints do not pair off.
    """
    found = missed = false = 0
    per_box, per_keypoint = [], []
    for boxes, keypoints in frames:
        inside = box.contains(boxes, keypoints)
        keypoints_in, boxes_on = inside.sum(axis=0), inside.sum(axis=1)
        found, missed, false = (
            found + int((boxes_on > 0).sum()),
            missed + int((boxes_on == 0).sum()),
            false + int((keypoints_in == 0).sum()),
        )
        per_box.append((1 / keypoints_in[keypoints_in > 0]).sum())
        per_keypoint.append(((1 / boxes_on[boxes_on > 0]).sum(), (keypoints_in > 0).sum()))
    keypoint_total, true_boxes = np.reshape(per_keypoint, (-1, 2)).sum(axis=0)
    return {
        "precision": found / max(found + false, 1),
        "recall": found / max(found + missed, 1),
        "f_score": found / max(found + (false + missed) / 2, 1),
        "quality": float(sum(per_box) / max(true_boxes, 1) * keypoint_total / max(found, 1)),
    }
