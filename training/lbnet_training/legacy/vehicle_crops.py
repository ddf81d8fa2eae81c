"""Draws training crops for the detector, with their dense targets."""

import math
from array import array

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.core.errors import InputError
from lbnet.core.imaging import shrink
from lbnet.io.progress import progress
from lbnet.legacy import layout
from lbnet.sim.roadside import log_uniform
from lbnet_training.config import Data
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.examples.patches import TILE_PX, blend_patch, tile_shards
from lbnet_training.examples.tables import (
    CLEAN,
    COLUMNS,
    COUNTS,
    LARGE,
    LOG_PX_PER_M,
    RANGE_WEIGHT,
    clipped,
    moved,
)
from lbnet_training.examples.weather import rain
from lbnet_training.legacy.pictures import Picture, PictureStore

_SIMULATED_SHARE = 0.09


class CropMaker:
    def __init__(self, data: Data, workers: int = 0) -> None:
        weights, cutouts, vehicles = [source.weight for source, _ in split_samples(data, False)], array("d"), 0
        self._store = PictureStore(SampleTable(sample for _, sample in split_samples(data, False)), data, workers)
        for index in progress(range(len(weights)), "Reading labels"):
            labels = self._store.labels(index)
            usable = (labels[:, CLEAN] * labels[:, COUNTS] > 0) & (box.sizes(labels)[:, 1] >= 24)
            vehicles += int(labels[:, COUNTS].sum())
            for row in np.flatnonzero(usable):
                cutouts.extend((index, int(row), weights[index] * (1 + 9 * labels[row, LARGE])))
        if weights and not vehicles:
            raise InputError(
                "data.train",
                "holds no vehicle among its labels",
                "Run lbnet data check, and map your names with `classes`",
            )
        each = (sum(weights) or 1) * _SIMULATED_SHARE / max(data.simulated_frames, 1)
        weights += [each] * data.simulated_frames
        if not weights:
            raise InputError("data.train", "holds no labelled image", "Run lbnet data check on it")
        self._odds = np.cumsum(weights)
        self._cutouts = np.reshape(cutouts, (-1, 3))
        self._cutout_odds = np.cumsum(self._cutouts[:, 2])
        self._tiles = [tile_shards(data, kind) for kind in ("non-vehicles", "vehicles")]

    def picture(self, rng: np.random.Generator) -> Picture:
        return self._store[int(np.searchsorted(self._odds, rng.random() * self._odds[-1]))]

    def crop(self, rng: np.random.Generator, width: int, height: int) -> Picture:
        """Mostly around a vehicle at about the scale of use; else anywhere, sky and bonnet too; or much nearer or
        further.
        """
        picture = self.picture(rng)
        full_height, full_width = picture.image.shape[:2]
        vehicles = picture.labels[picture.labels[:, COUNTS] > 0]
        scale, centre = 600 / full_width * log_uniform(rng, 0.72, 1.45), rng.random(2) * (full_width, full_height)
        if len(vehicles) and rng.random() < 0.78:
            chosen = vehicles[rng.integers(len(vehicles))]
            size_px = math.sqrt(box.areas(chosen)) + 1
            if rng.random() < 0.2 or size_px * scale > 1.1 * height:
                scale = min(log_uniform(rng, 22, 0.95 * height) / size_px, 1.6)
            centre = box.centres(chosen) + rng.uniform(-0.42, 0.42, 2) * (width, 0.8 * height) / scale
        stretch = log_uniform(rng, 0.93, 1.07)
        span = np.minimum(np.rint((width / scale / stretch, height / scale)), (full_width, full_height)).astype(int)
        left, top = np.clip(centre - span / 2, 0, (full_width, full_height) - span).astype(int)
        size = np.clip(np.rint(span * (scale * stretch, scale)), 1, (width, height)).astype(int)
        part = shrink(picture.image[top : top + span[1], left : left + span[0]], *size.tolist()).copy()
        zoom_x, zoom_y = size / span
        labels = moved(picture.labels, (zoom_x, zoom_y), (-left * zoom_x, -top * zoom_y))
        horizon_y = (picture.horizon_y - top) * zoom_y
        while rng.random() < 0.27:
            labels = self._paste(part, labels, horizon_y, rng)
        if rng.random() < 0.5:
            part = cv2.flip(part, 1)
            labels[:, [0, 2]] = size[0] - labels[:, [2, 0]]
        if rng.random() < 0.14:
            part = rain(part, rng)
        return Picture(part, clipped(labels, size), horizon_y, picture.camera_height_m)

    def _cutout(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray | None] | None:
        """A patch and the label in it. One in three holds no vehicle, so that a pasted edge is no clue."""
        draw = rng.random()
        shards = self._tiles[int(draw > 0.16)]
        if draw < 0.42 and shards:
            shard = shards[int(rng.integers(len(shards)))]
            label = np.array([1, 3, TILE_PX - 1, TILE_PX - 2, 1, 0, 0, 0, 0], float) if draw > 0.16 else None
            tile = cv2.resize(np.asarray(shard[rng.integers(len(shard))]), (TILE_PX + 6, TILE_PX))
            return tile, None if label is None else label * (1.09, 1, 1.09, 1, 1, 1, 1, 1, 1)
        if not len(self._cutouts):
            return None
        index, row, _ = self._cutouts[np.searchsorted(self._cutout_odds, rng.random() * self._cutout_odds[-1])].astype(
            int
        )
        picture = self._store[int(index)]
        left, top, right, bottom = box.grown(picture.labels[row, :4], 0.07).clip(0).astype(int)
        if draw > 0.85:  # the same shape of whatever is above all the vehicles
            above = picture.image[
                max(int(picture.labels[:, 1].min()) - bottom + top, 0) : int(max(picture.labels[:, 1].min(), 0)),
                left:right,
            ]
            return (above, None) if len(above) > 8 else None
        return picture.image[top:bottom, left:right], moved(picture.labels[row : row + 1], 1.0, (-left, -top))[0]

    def _paste(self, image: np.ndarray, labels: np.ndarray, horizon_y: float, rng: np.random.Generator) -> np.ndarray:
        if (cutout := self._cutout(rng)) is None:
            return labels
        (patch, label), (height, width) = cutout, image.shape[:2]
        scale = min(
            log_uniform(rng, 13, max(0.85 * height, 14)) / len(patch),
            1.5,
            0.9 * width / patch.shape[1],
            0.95 * height / len(patch),
        )
        size = (round(patch.shape[1] * scale), round(len(patch) * scale))
        if min(size) < 8:
            return labels
        anchor_y = (
            np.median(labels[:, 1])
            if len(labels)
            else horizon_y
            if np.isfinite(horizon_y)
            else rng.uniform(0.3, 0.8) * height
        )
        x, y = (
            int(rng.integers(width - size[0] + 1)),
            int(np.clip(anchor_y + rng.normal(-0.1, 0.2) * size[1], 0, height - size[1])),
        )
        covered = box.intersections(labels, np.array([[x, y, x + size[0], y + size[1]]]))[:, 0] / np.maximum(
            box.areas(labels), 1
        )
        if (covered > 0.4).any():
            return labels
        blend_patch(image[y : y + size[1], x : x + size[0]], shrink(patch, *size))
        if label is None:
            return labels
        label = moved(label[None], (size[0] / cutout[0].shape[1], size[1] / len(cutout[0])), (x, y))
        label[:, RANGE_WEIGHT] = 0  # it does not stand where its size says
        return np.vstack([labels, label])


def dense_targets(labels: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """(9, rows, columns): centredness, whether the cell counts, its box's weight, the box, log scale and its weight.

    Columns of the label table beyond the usual become further planes.
    """
    targets = np.zeros((labels.shape[1], rows, columns), np.float32)
    targets[1] = 1
    for label in labels[
        np.lexsort((-box.areas(labels), labels[:, COUNTS]))
    ].tolist():  # small vehicles win shared cells
        left, top, right, bottom = (value / layout.STRIDE_PX for value in label[:4])
        if not label[COUNTS]:
            targets[1, int(top) : math.ceil(bottom), int(left) : math.ceil(right)] = 0
            continue
        window = np.s_[int(top) : math.ceil(bottom), int(left) : math.ceil(right)]
        y, x = np.arange(int(top), math.ceil(bottom)) + 0.5, np.arange(int(left), math.ceil(right)) + 0.5
        spread_x, spread_y = 0.25 + (right - left) / 7, 0.25 + (bottom - top) / 7
        near = np.exp(
            -0.5 * ((y[:, None] - (top + bottom) / 2) / spread_y) ** 2
            - 0.5 * ((x - (left + right) / 2) / spread_x) ** 2
        )
        near /= near.max()
        cells = targets[:, window[0], window[1]]
        mine = (near > 0.15) & (near >= cells[0])
        weight = near[mine] / max(near[mine].sum(), 1e-6)
        cells[0, mine], cells[1, mine], cells[2, mine], cells[8, mine] = (
            near[mine],
            1,
            weight,
            weight * label[RANGE_WEIGHT],
        )
        cells[3:8, mine] = np.array([*label[:4], label[LOG_PX_PER_M]])[:, None]
        cells[COLUMNS:, mine] = np.array(label[COLUMNS:])[:, None]
    return targets
