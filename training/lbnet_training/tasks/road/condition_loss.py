"""The dense targets of the condition planes, and their loss."""

import math

import cv2
import numpy as np
import torch
from scipy.special import expit
from torch import Tensor
from torch.nn import functional

from lbnet.core import boxes as box
from lbnet.models import road_layout as layout
from lbnet_training.examples.scenes import KIND, NO_GLOW, PLAIN_GLOW, VEHICLE, Scene
from lbnet_training.examples.tables import COUNTS

_FAULT_WEIGHTS = (2.0, 1.5, 1.0)
_HORIZON_WEIGHT = 2.0
_HORIZON_SOFTNESS_CELLS = 0.3  # the mean of such a soft step over the rows gives the horizon to a fraction of a cell
_GLOW_WEIGHT = 3.0
_GLOWING_WEIGHT = 5.0  # of a lit cell against a dark one, as they are so few
_FALSE_GLOW_WEIGHT = 0.3
_MISSED_GLOW_WEIGHT = 0.8
_OWN_GLOW_MARGIN = 1.0  # of a vehicle's size: at night it lights this much around itself


def condition_targets(scene: Scene) -> np.ndarray:
    """(2, CONDITION_PLANES, h, w): the wanted planes and their weights. Only an overview teaches faults and horizon."""
    stride_px = layout.CONDITION_STRIDE_PX
    rows, columns = scene.image.shape[0] // stride_px, scene.image.shape[1] // stride_px
    targets = np.zeros((2, layout.CONDITION_PLANES, rows, columns), np.float32)
    wanted, weights = targets
    if scene.faults is not None:
        wanted[layout.FAULTS] = np.nan_to_num(scene.faults)
        weights[layout.FAULTS] = np.isfinite(scene.faults) * np.reshape(_FAULT_WEIGHTS, (-1, 1, 1))
        if scene.horizon is not None:
            below_cells = np.arange(rows)[:, None] + 0.5 - scene.horizon.y / stride_px
            wanted[layout.BELOW_HORIZON] = expit(below_cells / _HORIZON_SOFTNESS_CELLS)
            weights[layout.BELOW_HORIZON] = _HORIZON_WEIGHT
    if scene.glow_labelled:
        glow = scene.glow[scene.glow[:, 2] != NO_GLOW]
        cells = np.floor(glow[:, :2] / stride_px).astype(int)
        inside = ((cells >= 0) & (cells < (columns, rows))).all(axis=1)
        (x, y), plain, unsure = cells[inside].T, glow[inside, 2] == PLAIN_GLOW, np.zeros((rows, columns), np.uint8)
        unsure[y, x] = 1
        vehicles = scene.objects[
            (scene.objects[:, KIND] == VEHICLE) & (scene.night != 0) & (scene.objects[:, COUNTS] > 0), :4
        ]
        for left, top, right, bottom in (box.grown(vehicles, _OWN_GLOW_MARGIN) / stride_px).clip(0).tolist():
            unsure[int(top) : math.ceil(bottom), int(left) : math.ceil(right)] = 1
        weights[layout.GLOW] = _GLOW_WEIGHT * (1 - cv2.dilate(unsure, np.ones((3, 3), np.uint8)))
        wanted[layout.GLOW, y[plain], x[plain]] = 1
        weights[layout.GLOW, y[plain], x[plain]] = _GLOW_WEIGHT * _GLOWING_WEIGHT
    return targets


def condition_loss(planes: Tensor, targets: Tensor) -> Tensor:
    """(B, CONDITION_PLANES, h, w) against a batch of `condition_targets`, for each cell."""
    wanted, weights = targets.unbind(dim=1)
    costs = functional.binary_cross_entropy_with_logits(planes, wanted, weights, reduction="none")
    # One false cell is enough to dip the beam, so the likeliest cell of each picture with no glow costs again.
    glow, known = planes[:, layout.GLOW], weights[:, layout.GLOW] > 0
    likeliest = torch.where(known & (wanted[:, layout.GLOW] == 0), glow, -20.0).amax(dim=(1, 2))
    # One true cell is enough too, so a picture with a glow is judged by its best.
    glowing = known & (wanted[:, layout.GLOW] == 1)
    best = torch.where(glowing, glow, -20.0).amax(dim=(1, 2))
    missed = functional.softplus(-best) * glowing.any(dim=(1, 2))
    pictures = _FALSE_GLOW_WEIGHT * functional.softplus(likeliest) + _MISSED_GLOW_WEIGHT * missed
    return costs.sum(dim=1).mean() + pictures.mean()
