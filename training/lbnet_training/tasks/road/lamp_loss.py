"""The dense targets of the lamp planes, and their loss."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lbnet.core import boxes as box
from lbnet.models import road_layout as layout
from lbnet_training.examples.scenes import CHANCES, KIND, PEDESTRIAN, RADIUS

_REACH_STRIDES = 0.7  # every cell whose centre is this near a light answers for it
_VEHICLE = layout.KIND.start
_UNLIT_WEIGHT = 0.1  # of a cell with no light in it, for the odds of a vehicle
_LAMP_WEIGHT = 2.0  # of finding and placing a vehicle's lamp, against any other light
_KIND_WEIGHTS = (2.0, 0.5, 0.5)
_VEHICLE_MARGIN = 0.25


def lamp_targets(
    lamps: np.ndarray, objects: np.ndarray, labelled: bool, rows: int, columns: int, stride_px: int
) -> np.ndarray:
    """(2, LAMP_PLANES, rows, columns): the wanted planes and their weights.

    Where lamps are not `labelled`, as by day, all that is known is that no vehicle's lamp lies away from vehicles.
    """
    targets = np.zeros((2, layout.LAMP_PLANES, rows, columns), np.float32)
    wanted, weights = targets
    weights[layout.SPOT], weights[_VEHICLE] = labelled, _UNLIT_WEIGHT
    bodies = box.grown(objects[objects[:, KIND] != PEDESTRIAN, :4], _VEHICLE_MARGIN) / stride_px
    for left, top, right, bottom in bodies.clip(0).tolist():
        weights[_VEHICLE, int(top) : math.ceil(bottom), int(left) : math.ceil(right)] = 0
    if not len(lamps):
        return targets
    # The four cells around each light. Where lights share a cell, the last one written wins: the likeliest vehicle.
    lamps = np.repeat(lamps[np.argsort(np.nan_to_num(lamps[:, CHANCES.start], nan=0.1), kind="stable")], 4, axis=0)
    places = lamps[:, :2] / stride_px
    cells = np.floor(places - 0.5) + np.resize([(0, 0), (0, 1), (1, 0), (1, 1)], places.shape)
    offsets = places - cells - 0.5
    near = ((np.abs(offsets) <= _REACH_STRIDES) & (cells >= 0) & (cells < (columns, rows))).all(axis=1)
    lamps, offsets, (x, y) = lamps[near], offsets[near], cells[near].astype(int).T
    chances, ones = lamps[:, CHANCES], np.ones(len(lamps))
    wanted[:, y, x] = np.column_stack([ones, offsets, np.log(lamps[:, RADIUS] / stride_px), np.nan_to_num(chances)]).T
    finding = np.where(chances[:, 0] > 0, _LAMP_WEIGHT, 1.0)
    weights[:, y, x] = np.column_stack([finding, finding, finding, ones / 2, np.isfinite(chances) * _KIND_WEIGHTS]).T
    return targets


def lamp_loss(planes: Tensor, targets: Tensor) -> Tensor:
    """(B, LAMP_PLANES, h, w) against a batch of `lamp_targets`, for each light."""
    wanted, weights = targets.unbind(dim=1)
    place = slice(layout.OFFSET.start, layout.KIND.start)
    costs = functional.binary_cross_entropy_with_logits(planes, wanted, reduction="none")
    costs = torch.cat([costs[:, : place.start], (planes - wanted)[:, place].abs(), costs[:, place.stop :]], dim=1)
    # A batch with few lights must not shout: the floor is about a light for every two hundred cells.
    return (costs * weights).sum() / (wanted[:, layout.SPOT].sum() + wanted[:, layout.SPOT].numel() / 200)
