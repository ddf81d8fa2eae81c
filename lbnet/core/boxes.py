"""Arithmetic on (N, 4) boxes of left, top, right, bottom."""

import numpy as np


def sizes(boxes: np.ndarray) -> np.ndarray:
    return np.maximum(boxes[..., 2:4] - boxes[..., :2], 0)


def centres(boxes: np.ndarray) -> np.ndarray:
    return (boxes[..., :2] + boxes[..., 2:4]) / 2


def areas(boxes: np.ndarray) -> np.ndarray:
    sides = sizes(boxes)
    return sides[..., 0] * sides[..., 1]


def grown(boxes: np.ndarray, share: float) -> np.ndarray:
    """Each side moved out by a share of the box's size."""
    margin = sizes(boxes) * share
    return boxes + np.concatenate([-margin, margin], axis=-1)


def contains(boxes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(points, boxes) matrix."""
    x, y = points[:, :1], points[:, 1:]
    return (x >= boxes[:, 0]) & (y >= boxes[:, 1]) & (x <= boxes[:, 2]) & (y <= boxes[:, 3])


def intersections(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(A, B) shared areas."""
    across = np.minimum(a[:, 2, None], b[:, 2]) - np.maximum(a[:, 0, None], b[:, 0])
    down = np.minimum(a[:, 3, None], b[:, 3]) - np.maximum(a[:, 1, None], b[:, 1])
    return np.maximum(across, 0) * np.maximum(down, 0)


def hidden_shares(boxes: np.ndarray) -> np.ndarray:
    """(N,) how much of each is under boxes that reach lower in the picture, and so are nearer. Overlaps add up."""
    shared = intersections(boxes, boxes)
    return (shared * (boxes[:, 3] > boxes[:, 3:4])).sum(axis=1) / np.maximum(shared.diagonal(), 1)


def iou(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(A, B) intersection over union."""
    shared = intersections(a, b)
    return shared / np.maximum(areas(a)[:, None] + areas(b) - shared, 1e-9)
