"""Pairs of pictures for the mirror head: simulated drives, and real vehicles moved over real backgrounds."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.legacy import layout
from lbnet.legacy.perception.crops import geometry_of
from lbnet.legacy.perception.mirror import mirror_crops, timing
from lbnet.sim.mirror import MirrorScenario, mirror_drive
from lbnet.sim.roadside import log_uniform
from lbnet_training.config import Data
from lbnet_training.data.sources import split_samples
from lbnet_training.engine.cache import Shards, cached_shards, fingerprint
from lbnet_training.examples.frames import TRAINING_SEEDS
from lbnet_training.examples.tables import COLUMNS, COUNTS, clipped, moved
from lbnet_training.legacy.vehicle_crops import CropMaker, dense_targets

CACHE_VERSION = 1
TILE_PX = (160, 96)
_CELLS = (TILE_PX[1] // layout.STRIDE_PX, TILE_PX[0] // layout.STRIDE_PX)
EXAMPLE = np.dtype(
    [
        ("image", np.uint8, (*TILE_PX[::-1], 3)),
        ("before", np.uint8, (*TILE_PX[::-1], 3)),
        ("geometry", np.float32, 5),
        ("timing", np.float32, 2),
        ("targets", np.float32, (10, *_CELLS)),
    ]
)


def _example(
    now: np.ndarray, before: np.ndarray, labels: np.ndarray, geometry: tuple[float, ...], timed: tuple[float, float]
) -> np.ndarray:
    row = np.zeros(1, EXAMPLE)
    for name, image in (("image", now), ("before", before)):
        row[name][0, : len(image), : image.shape[1]] = image
    row["geometry"], row["timing"], row["targets"] = geometry, timed, dense_targets(labels, *_CELLS)
    return row


def simulated_examples(seed: int) -> np.ndarray:
    """Tiles of both crops at one instant of a random drive."""
    rng = np.random.default_rng([seed, 12])
    drive, step_s = (
        mirror_drive(MirrorScenario.RANDOM, seed, day=rng.random() < 0.7, duration_s=0.2),
        rng.uniform(0.06, 0.12),
    )
    before, now = drive.render(0.0), drive.render(step_s)
    camera, seen = drive.camera, sorted(now.truth.vehicles, key=lambda vehicle: vehicle.distance_m)
    boxes = np.reshape([vehicle.box for vehicle in seen], (-1, 4))
    hidden = np.tril(box.intersections(boxes, boxes), -1).sum(axis=1) / box.areas(boxes)
    rows = []
    for vehicle, share in zip(seen, hidden, strict=True):
        depth_m = max(float(camera.axes[2] @ (vehicle.lateral_m, 0, max(vehicle.distance_m, 0.3))), 0.5)
        closing_mps = drive.scene.speed_mps - drive.scene.vehicles[vehicle.id].speed_mps
        counts = share < 0.6 and (vehicle.visible or vehicle.distance_m < 12)
        rows.append(
            (*vehicle.box, counts, np.log(camera.fy_px / depth_m), 1, 0, 0, closing_mps / max(vehicle.distance_m, 3))
        )
    examples = []
    for crop in mirror_crops(camera):
        labels = moved(
            np.reshape(rows, (-1, COLUMNS + 1)), tuple(1 / crop.zoom), tuple(-np.divide(crop.corner, crop.zoom))
        )
        pair, room = (
            [crop.cut(frame.image)[0, : crop.size[1], : crop.size[0]] for frame in (now, before)],
            np.maximum(np.subtract(crop.size, TILE_PX), 0),
        )
        (horizon_y, sigma_px, camera_m, _, _), (vanishing_x, per_s) = (
            geometry_of(crop, camera),
            timing(crop, camera, step_s),
        )
        for left in (0, room[0]):
            top = int(rng.integers(room[1] + 1))
            tiles = [image[top : top + TILE_PX[1], left : left + TILE_PX[0]] for image in pair]
            size = np.array(tiles[0].shape[1::-1])
            inside = clipped(moved(labels, 1.0, (-left, -top)), size)
            if len(inside) or rng.random() < 0.4:
                sigma = sigma_px * log_uniform(rng, 1, 10)
                geometry = (horizon_y - top + rng.normal(0, sigma), sigma, camera_m, *size)
                examples.append(
                    _example(tiles[0], tiles[1], inside, geometry, (vanishing_x - left + rng.normal(0, sigma), per_s))
                )
    return np.concatenate([np.zeros(0, EXAMPLE), *examples])


def moved_example(crops: CropMaker, seed: int) -> np.ndarray:
    """A real crop is the present. In its past, the background was nearer and each vehicle at a distance of its own."""
    rng = np.random.default_rng([seed, 13])
    crop, step_s = crops.crop(rng, *TILE_PX), rng.uniform(0.06, 0.12)
    image, labels = crop.image, crop.labels
    size = image.shape[1::-1]
    vanishing = (
        rng.uniform(-0.6, 0.25) * size[0],
        float(np.median(labels[:, 1])) + 3 if len(labels) else rng.uniform(0, size[1]),
    )
    shake = np.array([[0, 0, rng.normal(0, 0.2)], [0, 0, rng.normal(0, 0.6)]])

    def earlier(growth_per_s: float) -> np.ndarray:
        warp = cv2.getRotationMatrix2D(vanishing, 0, float(np.exp(-growth_per_s * step_s))) + shake
        return cv2.warpAffine(image, warp, size, borderMode=cv2.BORDER_REFLECT)

    before, growths = earlier(-log_uniform(rng, 0.05, 0.8)), np.zeros(len(labels))
    for i in np.argsort(labels[:, 3]):
        growths[i] = rng.choice([1, 1, 0, -1]) * log_uniform(rng, 0.06, 0.8)
        then = (labels[i, :4] - vanishing * 2) * np.exp(-growths[i] * step_s) + vanishing * 2
        left, top = np.minimum(then[:2], labels[i, :2]).clip(0).astype(int)
        right, bottom = np.maximum(then[2:], labels[i, 2:4]).clip(0).astype(int) + 1
        if labels[i, COUNTS]:
            before[top:bottom, left:right] = earlier(growths[i])[top:bottom, left:right]
    known = np.isfinite(crop.horizon_y)
    geometry = (crop.horizon_y if known else vanishing[1], 4 if known else 60, crop.camera_height_m, *size)
    return _example(image, before, np.column_stack([labels, growths]), geometry, (vanishing[0], 1 / step_s))


def _from_seed(make: Callable[[int], np.ndarray], first: int, index: int) -> np.ndarray:
    return make(first + index)


def shards(data: Data, validation: bool, workers: int = 0) -> dict[str, Shards]:
    """By kind. Validation takes a twentieth as many, from other seeds."""
    first, share, per_shard = (4 * TRAINING_SEEDS + 500_000, 20, 10) if validation else (4 * TRAINING_SEEDS, 1, 200)
    key, count = [CACHE_VERSION, first], data.simulated_frames // share
    make = partial(_from_seed, simulated_examples, first)
    made = {"simulated": cached_shards(data.cache, "mirror-simulated", key, count, per_shard, make, workers)}
    if data.pasted_frames and not validation:
        crops = CropMaker(data.model_copy(update={"simulated_frames": 0}))
        real = [key, fingerprint(sample for _, sample in split_samples(data, validation=False)), data.crops]
        make = partial(_from_seed, partial(moved_example, crops), first)
        made["pasted"] = cached_shards(data.cache, "mirror-moved", real, data.pasted_frames, 1000, make, workers)
    return {kind: parts for kind, parts in made.items() if parts}
