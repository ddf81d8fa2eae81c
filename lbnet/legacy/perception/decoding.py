"""Turns the detector's planes into boxes and distances. This stays out of the graph, as NPUs lack its operators."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.legacy import layout
from lbnet.legacy.perception.crops import Crops
from lbnet.perception.crops import Crop
from lbnet.perception.ranging import implausibility
from lbnet.perception.suppression import vote

_MAX_CELLS = 300
_PART_SHARE = 0.9  # as released with these models
_FINE_FADES_PX = (90, 150)  # the fine crop has not learnt vehicles this large
_COARSE_TAKES_PX = (22, 40)  # and the coarse one is the worse on vehicles this small
_COARSE_SEES_PX = (6, 14)  # though it must do where the fine crop does not reach
_CUT_PX = (8, 0, 8, 8)  # left, top, right, bottom; a lorry that has lost its roof is still found and ranged


def _cells(planes: np.ndarray, crop: Crop, camera: Camera, floor: float, finer: Crop | None) -> Detections:
    """Every cell of one crop whose score's logit is above `floor`, as a detection in source pixels.

    `finer` is the fine crop, when this is the coarse one.
    """
    flat = planes.reshape(len(planes), -1)
    chosen = np.flatnonzero(flat[layout.SCORE] > floor)
    chosen = chosen[np.argsort(-flat[layout.SCORE, chosen], kind="stable")[:_MAX_CELLS]]
    values = flat[:, chosen].astype(float)
    y, x = np.divmod(chosen, planes.shape[2])
    boxes = ((np.stack([x, y, x, y]) + 0.5).T + np.exp(values[layout.BOX].T) * (-1, -1, 1, 1)) * layout.STRIDE_PX
    boxes, zoom = boxes.clip(0, crop.size * 2), crop.zoom
    size_px = np.sqrt(box.areas(boxes))
    in_frame = (boxes.reshape(-1, 2, 2) * zoom + crop.corner).reshape(-1, 4)
    if finer is None:  # a box cut off by the crop, not by the frame, is a part of something
        inner = [*(np.array(crop.corner) > 0), *(np.add(crop.corner, crop.span) < (camera.width_px, camera.height_px))]
        cut = ((np.abs(boxes - (0, 0, *crop.size)) < _CUT_PX) & inner).any(axis=1)
        trust = np.interp(size_px, _FINE_FADES_PX, (1, 0.5)) * np.where(cut, 0.4, 1)
    else:
        window = np.array([[*finer.corner, *np.add(finer.corner, finer.span)]])
        covered = box.intersections(in_frame, window)[:, 0] > 0.95 * box.areas(in_frame)
        trust = np.where(covered, *(np.interp(size_px, ramp, (0, 1)) for ramp in (_COARSE_TAKES_PX, _COARSE_SEES_PX)))
    return Detections(
        in_frame,
        expit(values[layout.SCORE]) * trust,
        camera.fy_px * camera.magnification(box.centres(in_frame)) / (np.exp(values[layout.LOG_PX_PER_M]) * zoom[1]),
        np.exp(values[layout.LOG_SIGMA]),
        values[layout.PLANES :].T,
    )


def decode(outputs: list[np.ndarray], crops: Crops, camera: Camera, floor: float = -3.0) -> Detections:
    """One picture's two (planes, h, w) outputs to vehicles with uncalibrated scores."""
    cells = _cells(outputs[0], crops[0], camera, floor, None) + _cells(outputs[1], crops[1], camera, floor, crops[0])
    likely = (cells.scores > expit(floor)) & (box.sizes(cells.boxes).min(axis=1) > 1)
    return vote(cells[likely], part_share=_PART_SHARE)


def calibrated(found: Detections, camera: Camera, thresholds: dict[str, float]) -> Detections:
    """Scores as chances, by the model's slope and offset and by where each box stands; distances to the bumper.

    A vehicle's outline lies behind its bumper. The network sees only scale, so it cannot learn that fixed length.
    """
    logits = np.log(found.scores / (1 - found.scores + 1e-9))
    logits = thresholds.get("score_slope", 1.0) * logits + thresholds.get("score_offset", 0.0)
    distances_m = np.maximum(found.distances_m - thresholds.get("range_offset_m", 0.0), 0.6 * found.distances_m)
    return replace(
        found, scores=expit(logits - implausibility(found.boxes, camera, found.distances_m)), distances_m=distances_m
    )
