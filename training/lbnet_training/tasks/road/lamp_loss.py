"""The dense targets of the lamp planes, and their loss."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lbnet.models import road_layout as layout
from lbnet_training.examples.scenes import CHANCES, KIND, PEDESTRIAN, RADIUS

_REACH_STRIDES = 0.7  # every cell whose centre is this near a light answers for it
_VEHICLE = layout.KIND.start
_UNLIT_WEIGHT = 0.1  # of a cell with no light in it, for the odds of a vehicle
_LAMP_WEIGHT = 2.0  # of finding and placing a vehicle's lamp, against any other light
_KIND_WEIGHTS = (2.0, 0.5, 0.5)
_MISSED_LAMP_WEIGHT = 2.0  # to dazzle is worse than to dip for nothing, and real frames leave far lamps unboxed
_RADIUS_WEIGHT = 0.5
_VEHICLE_MARGIN = 0.25
_UNKNOWN_CHANCE = 0.1  # of a vehicle, to rank a light that is not labelled
_CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


def lamp_targets(
    lamps: np.ndarray, objects: np.ndarray, labelled: bool, rows: int, columns: int, stride_px: int
) -> np.ndarray:
    """(2, LAMP_PLANES, rows, columns): the wanted planes and their weights.

    Where lamps are not `labelled`, as by day, all that is known is that no vehicle's lamp lies away from vehicles.
    """
    targets = np.zeros((2, layout.LAMP_PLANES, rows, columns), np.float32)
    wanted, weights = targets
    weights[layout.SPOT], weights[_VEHICLE] = labelled, _UNLIT_WEIGHT
    vehicle_weights = weights[_VEHICLE]
    for row in objects.tolist():  # a few rows, for which NumPy's calls would cost more than the sums
        if row[KIND] != PEDESTRIAN:
            left, top, right, bottom = row[:4]
            across, down = _VEHICLE_MARGIN * (right - left), _VEHICLE_MARGIN * (bottom - top)
            x, y = int(max(left - across, 0) / stride_px), int(max(top - down, 0) / stride_px)
            ends = math.ceil(max(bottom + down, 0) / stride_px), math.ceil(max(right + across, 0) / stride_px)
            vehicle_weights[y : ends[0], x : ends[1]] = 0
    if not len(lamps):
        return targets
    # The four cells around each light. Where lights share a cell, the last one written wins: the likeliest vehicle.
    chances = lamps[:, CHANCES]
    known = chances == chances
    values, own_weights = np.ones((2, len(lamps), layout.LAMP_PLANES))
    values[:, layout.LOG_RADIUS], values[:, layout.KIND] = (
        np.log(lamps[:, RADIUS] / stride_px),
        np.where(known, chances, 0),
    )
    own_weights[chances[:, 0] > 0, : layout.LOG_RADIUS] = _LAMP_WEIGHT
    own_weights[:, layout.LOG_RADIUS], own_weights[:, layout.KIND] = _RADIUS_WEIGHT, known * _KIND_WEIGHTS
    own_weights[chances[:, 0] == 1, _VEHICLE] *= _MISSED_LAMP_WEIGHT
    order = np.where(known[:, 0], chances[:, 0], _UNKNOWN_CHANCE).argsort(kind="stable")
    places = lamps[order, None, :2] / stride_px
    cells = np.floor(places - 0.5) + _CORNERS
    offsets = places - cells - 0.5
    near = ((np.abs(offsets) <= _REACH_STRIDES) & (cells >= 0) & (cells < (columns, rows))).all(axis=2)
    chosen, (x, y) = order[near.nonzero()[0]], cells[near].astype(int).T
    values = values[chosen]
    values[:, layout.OFFSET] = offsets[near]
    wanted[:, y, x], weights[:, y, x] = values.T, own_weights[chosen].T
    return targets


def lamp_loss(planes: Tensor, targets: Tensor) -> Tensor:
    """(B, LAMP_PLANES, h, w) against a batch of `lamp_targets`, for each light."""
    wanted, weights = targets.unbind(dim=1)
    place = slice(layout.OFFSET.start, layout.KIND.start)
    costs = functional.binary_cross_entropy_with_logits(planes, wanted, reduction="none")
    costs = torch.cat([costs[:, : place.start], (planes - wanted)[:, place].abs(), costs[:, place.stop :]], dim=1)
    # A batch with few lights must not shout: the floor is about a light for every two hundred cells.
    return (costs * weights).sum() / (wanted[:, layout.SPOT].sum() + wanted[:, layout.SPOT].numel() / 200)
