"""The learned method: prepare the frame for the detector, and turn its planes into boxes and distances."""

from dataclasses import replace

import cv2
import numpy as np
from scipy.special import expit

from lbnet import boxes as box
from lbnet.camera import Camera
from lbnet.forward import layout
from lbnet.forward.detections import MIN_REPORTED_SCORE, Detections
from lbnet.frame import Moment
from lbnet.imaging import shrink, to_rgb
from lbnet.runtime import Network

WORKING_WIDTH_PX = (480, 640)  # half the frame's width, within these
MAX_VEHICLES = 60
_MAX_CELLS = 300
_SAME_VEHICLE_IOU, _VOTER_IOU = 0.5, 0.65
_HANDOVER_PX = (90, 170)  # the fine pass gives way to the coarse one over these sizes


def working_size(width_px: int, height_px: int) -> tuple[int, int]:
    longest = max(width_px, height_px)
    scale = np.clip(longest / 2, *WORKING_WIDTH_PX) / longest
    return max(round(width_px * scale), 4), max(round(height_px * scale), 4)


def prepare(image: np.ndarray, camera: Camera) -> dict[str, np.ndarray]:
    """The inputs of `VehicleNet` by name, as a batch of one."""
    width, height = working_size(camera.width_px, camera.height_px)
    inputs, geometry, horizon = {}, [], camera.horizon
    for name, factor in (("image", 1), ("coarse", layout.COARSE_FACTOR)):
        image = to_rgb(shrink(image, width // factor, height // factor))
        rows, columns = image.shape[:2]
        inputs[name] = cv2.copyMakeBorder(
            image, 0, -rows % layout.PAD_TO_PX, 0, -columns % layout.PAD_TO_PX, cv2.BORDER_CONSTANT
        )[None]
        scale = rows / camera.height_px
        geometry.append((horizon.y * scale, horizon.sigma_px * scale, camera.height_m, columns, rows))
    return inputs | {"geometry": np.array([geometry], np.float32)}


def _cells(planes: np.ndarray, geometry: np.ndarray, camera: Camera, floor: float) -> Detections:
    """Every cell of one pass whose score's logit is above `floor`, as a detection in source pixels."""
    flat = planes.reshape(layout.PLANES, -1)
    chosen = np.flatnonzero(flat[layout.SCORE] > floor)
    chosen = chosen[np.argsort(-flat[layout.SCORE, chosen], kind="stable")[:_MAX_CELLS]]
    values = flat[:, chosen].astype(float)
    y, x = np.divmod(chosen, planes.shape[2])
    picture = np.tile(geometry[[layout.PICTURE_WIDTH, layout.PICTURE_HEIGHT]], 2)
    boxes = ((np.stack([x, y, x, y]) + 0.5).T + np.exp(values[layout.BOX].T) * (-1, -1, 1, 1)) * layout.STRIDE_PX
    zoom = np.tile((camera.width_px, camera.height_px), 2) / picture
    distances_m = camera.fy_px / (np.exp(values[layout.LOG_PX_PER_M]) * zoom[1])
    return Detections(
        boxes.clip(0, picture) * zoom, expit(values[layout.SCORE]), distances_m, np.exp(values[layout.LOG_SIGMA])
    )


def decode(outputs: list[np.ndarray], geometry: np.ndarray, camera: Camera, floor: float = -3.0) -> Detections:
    """One picture's two (7, h, w) outputs and its (2, 5) geometry to vehicles with uncalibrated scores."""
    fine, coarse = (_cells(planes, row, camera, floor) for planes, row in zip(outputs, geometry, strict=True))
    per_px = geometry[0, layout.PICTURE_WIDTH] / camera.width_px
    low, high = _HANDOVER_PX
    fine = replace(
        fine, scores=fine.scores * np.interp(np.sqrt(box.areas(fine.boxes)) * per_px, (low * 1.2, high), (1, 0.5))
    )
    coarse = replace(
        coarse,
        scores=coarse.scores * np.interp(np.sqrt(box.areas(coarse.boxes)) * per_px, (low * 0.6, low * 1.2), (0, 1)),
    )
    cells = fine + coarse
    return _vote(cells[(cells.scores > expit(floor)) & (box.sizes(cells.boxes).min(axis=1) > 1)])


def _vote(cells: Detections) -> Detections:
    """Non-maximum suppression in which the suppressed cells still steady the winner's box and distance."""
    cells = cells[np.argsort(-cells.scores, kind="stable")]
    free, areas = np.ones(len(cells.scores), bool), box.areas(cells.boxes)
    winners, ballots = [], []
    while free.any() and len(winners) < MAX_VEHICLES:
        best = int(free.argmax())
        shared = box.intersections(cells.boxes[best : best + 1], cells.boxes)[0]
        overlap = shared / (areas + areas[best] - shared)
        winners.append(best)
        ballots.append((overlap > _VOTER_IOU) * free * cells.scores**2)
        # A weak box wholly inside a strong one is a part of it, such as a rear window.
        free &= (overlap < _SAME_VEHICLE_IOU) & ~((shared > 0.9 * areas) & (cells.scores < 0.5 * cells.scores[best]))
    if not winners:
        return Detections.none()
    weights = np.array(ballots) / np.sum(ballots, axis=1, keepdims=True)
    return Detections(
        weights @ cells.boxes,
        cells.scores[winners],
        np.exp(weights @ np.log(cells.distances_m)),
        weights @ cells.sigmas,
    )


def implausibility(boxes: np.ndarray, camera: Camera) -> np.ndarray:
    """(N,) log-odds against each box standing on the road: nothing in the sky, nothing tiny at our bumper."""
    horizon, heights = camera.horizon, box.sizes(boxes)[:, 1]
    drop = boxes[:, 3] - horizon.y
    # From a 4 m lorry to a car that is half hidden; hills and a doubtful horizon widen the band.
    lowest, highest = heights * camera.height_m / 4.5 - 0.2 * heights, heights * camera.height_m / 0.8
    miss = np.maximum(np.maximum(lowest - drop, drop - highest), 0) * (boxes[:, 3] < camera.height_px - 3)
    return np.minimum(0.5 * (miss / (horizon.sigma_px + 0.015 * camera.fy_px)) ** 2, 6.0)


class LearnedVehicles:
    """`thresholds` hold the slope and offset that turn the network's logit into a calibrated one."""

    def __init__(self, network: Network, thresholds: dict[str, float], stills: bool = False) -> None:
        self._network = network
        self._slope, self._offset = thresholds.get("score_slope", 1.0), thresholds.get("score_offset", 0.0)
        self._floor = -3.0 if stills else -1.8

    def __call__(self, moment: Moment) -> Detections:
        inputs = prepare(moment.image, moment.camera)
        found = decode(
            [planes[0] for planes in self._network(inputs)], inputs["geometry"][0], moment.camera, self._floor
        )
        logits = np.log(found.scores / (1 - found.scores + 1e-9))
        found = replace(
            found, scores=expit(self._slope * logits + self._offset - implausibility(found.boxes, moment.camera))
        )
        return found[found.scores >= MIN_REPORTED_SCORE]
