"""The table of a picture's labelled boxes: one row for each object."""

import math

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.sim.truth import TrueVehicle, Truth
from lbnet_training.data.sample import Label, Role, Sample

MIN_HEIGHT_PX = 6

# Columns of a label table, after the four of the box.
COUNTS, LOG_PX_PER_M, RANGE_WEIGHT, CLEAN, LARGE = range(4, 9)
COLUMNS = 9
_TYPICAL_HEIGHT_M = {"truck": 2.9, "lorry": 3.2, "bus": 3.2}
GUESS_WEIGHT = 0.1  # of a range that we only infer from the typical height of a class
SIMULATED_RANGE_WEIGHT = 0.3
_GUESS_SIGMA = 0.1


def label_table(sample: Sample, labels: list[Label], camera: Camera) -> np.ndarray:
    """(N, COLUMNS) for these labels of the sample."""
    boxes, rows = np.reshape([label.box for label in labels], (-1, 4)), []
    whole = ((boxes[:, :2] > 2) & (boxes[:, 2:] < (camera.width_px - 3, camera.height_px - 3))).all(axis=1)
    for label, clean in zip(labels, whole & (box.hidden_shares(boxes) < 0.1), strict=True):
        large = label.name.lower() in _TYPICAL_HEIGHT_M
        measured = sample.calibration is not None and label.distance_m > 0
        typical_m = _TYPICAL_HEIGHT_M.get(label.name.lower(), 1.6 if label.role is Role.VEHICLE else 1.75)
        px_per_m = camera.fy_px / label.distance_m if measured else max(label.box[3] - label.box[1], 1) / typical_m
        weight = (0.3 if label.hard else 1.0) if measured else GUESS_WEIGHT * clean
        counts = label.role is not Role.UNSURE
        rows.append((*label.box, counts, np.log(px_per_m), weight, clean and not label.hard, large))
    return np.reshape(rows, (-1, COLUMNS))


def with_guesses_blurred(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(..., COLUMNS), in place. Without this noise a net would learn to trust the ranges that we only guess."""
    guessed = np.isclose(labels[..., RANGE_WEIGHT], GUESS_WEIGHT)
    labels[..., LOG_PX_PER_M] += guessed * rng.normal(0, _GUESS_SIGMA, guessed.shape)
    return labels


def moved(labels: np.ndarray, scale: float | tuple[float, float], shift: tuple[float, float] = (0, 0)) -> np.ndarray:
    """A label table after scaling, then shifting, its picture."""
    across, down = (scale, scale) if isinstance(scale, int | float | np.number) else scale
    labels = labels.copy()
    labels[:, :4] = labels[:, :4] * (across, down, across, down) + (*shift, *shift)
    labels[:, LOG_PX_PER_M] += math.log(down)
    return labels


def truth_table(truth: Truth) -> tuple[np.ndarray, list[TrueVehicle]]:
    """(N, COLUMNS), and the vehicle of each row."""
    seen = sorted(truth.vehicles, key=lambda vehicle: vehicle.distance_m)
    boxes = np.reshape([vehicle.box for vehicle in seen], (-1, 4))
    hidden = np.tril(box.intersections(boxes, boxes), -1).sum(axis=1) / box.areas(boxes)
    rows = [
        (
            *v.box,
            share < 0.5,
            np.log(truth.camera.fy_px / max(v.distance_m, 0.3)),
            SIMULATED_RANGE_WEIGHT,
            0,
            v.body == "lorry",
        )
        for v, share in zip(seen, hidden, strict=True)
    ]
    return np.reshape(rows, (-1, COLUMNS)), seen


def clipped(labels: np.ndarray, size: np.ndarray | tuple[int, int], smallest_px: int = 4) -> np.ndarray:
    """Cut the boxes to the crop. What is mostly outside, or too small to see, no longer counts."""
    corners = labels[:, :4]
    whole = (corners[:, 2] - corners[:, 0]) * (corners[:, 3] - corners[:, 1])
    np.minimum(np.maximum(corners, 0), (*size, *size), out=corners)
    width, height = corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]
    labels[:, COUNTS] *= (width * height > 0.35 * whole) & (width >= smallest_px) & (height >= MIN_HEIGHT_PX)
    return labels[(width > 0) & (height > 0)]
