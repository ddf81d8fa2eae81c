"""Pairs of pictures for the rear network: simulated drives, and real vehicles moved over real backgrounds."""

from functools import partial

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.models import rear_layout as layout
from lbnet.perception.road.rear_inputs import rear_crops, stacked, vanishing_points
from lbnet.sim.drive import Drive
from lbnet.sim.mirror import MirrorScenario, mirror_drive
from lbnet.sim.roadside import log_uniform
from lbnet.sim.truth import Truth
from lbnet_training.config import Data
from lbnet_training.engine.cache import Shards, cached_shards
from lbnet_training.examples.crops import CropMaker
from lbnet_training.examples.frames import TRAINING_SEEDS
from lbnet_training.examples.scenes import COLUMNS, KIND, RIDER, VEHICLE
from lbnet_training.examples.tables import COUNTS, LOG_PX_PER_M, RANGE_WEIGHT, clipped, moved, truth_table

CACHE_VERSION = 2
GROWTH = COLUMNS  # a further column of the table of objects: of the log of the image's size, in a second
_MAX_OBJECTS = 48
_PICTURE = (np.uint8, (sum(layout.ROWS), layout.COLUMNS, 3))
PAIR = np.dtype(
    [
        ("picture", *_PICTURE),
        ("before", *_PICTURE),
        ("objects", np.float32, (_MAX_OBJECTS, COLUMNS + 1)),
        ("vanishing", np.float32, (2, 2)),
        ("step_s", np.float32),
    ]
)
_STEPS_S = (0.06, 0.12)
_DAY_SHARE = 0.7
_FAR_SHARE = 0.25  # of the simulated pairs show a far overtaker: a warning is due there, and random drives hold few
_FAR_SCENARIOS = (MirrorScenario.OVERTAKE, MirrorScenario.OVERTAKE, MirrorScenario.MOTORCYCLE, MirrorScenario.TWO_LANES)
_FAR_CLOSING_MPS = (8.0, 30.0)
_FAR_FOR_S = 3.5  # from the start of its run-up
_STANDING_SHARE = 0.1
_SEEN_UNLIT_M = 12.0
_LEAST_GROWTH_M = 3.0
_FIRST_SEED = 4 * TRAINING_SEEDS
_FIRST_VALIDATION_SEED = 4 * TRAINING_SEEDS + 500_000
_VALIDATION_SHARE = 0.1
_PAIRS_PER_SHARD = 100
_PAIRS_PER_VALIDATION_SHARD = 10
_ZOOMS = (1.0, 0.55)  # of real crops against the road network's scale, so that the coarse one shows whole streets
_SHAKE_PX = (0.2, 0.6)  # across and down, between the two pictures


def _pair(
    now: np.ndarray, before: np.ndarray, tables: list[np.ndarray], points: np.ndarray, step_s: float
) -> np.ndarray:
    """One row of PAIR. `tables` are each crop's objects, in its own pixels."""
    objects = np.vstack([moved(table, 1.0, (0, top)) for table, top in zip(tables, (0, layout.ROWS[0]), strict=True)])
    objects = objects[np.argsort(-box.areas(objects), kind="stable")[:_MAX_OBJECTS]]
    row = np.zeros(1, PAIR)
    row["picture"], row["before"], row["vanishing"], row["step_s"] = now, before, points, step_s
    row["objects"][0, : len(objects)] = objects
    return row


def _true_objects(drive: Drive, truth: Truth) -> np.ndarray:
    table, seen = truth_table(truth)
    table = np.pad(table, ((0, 0), (0, 2)))
    for row, vehicle in zip(table, seen, strict=True):
        depth_m = float(drive.camera.axes[2] @ (vehicle.lateral_m, 0, max(vehicle.distance_m, 0.3)))
        closing_mps = drive.scene.speed_mps - drive.scene.vehicles[vehicle.id].speed_mps
        row[COUNTS] *= vehicle.visible or vehicle.distance_m < _SEEN_UNLIT_M
        row[LOG_PX_PER_M], row[RANGE_WEIGHT] = np.log(drive.camera.fy_px / max(depth_m, 0.5)), 1.0
        row[KIND], row[GROWTH] = VEHICLE, closing_mps / max(vehicle.distance_m, _LEAST_GROWTH_M)
    return table


def simulated_pair(first_seed: int, index: int) -> np.ndarray:
    seed = first_seed + index
    rng = np.random.default_rng([seed, 12])
    day, far = rng.random() < _DAY_SHARE, rng.random() < _FAR_SHARE
    scenario = _FAR_SCENARIOS[seed % len(_FAR_SCENARIOS)] if far else MirrorScenario.RANDOM
    start_s = far * rng.uniform(0, _FAR_FOR_S)
    drive = mirror_drive(scenario, seed, rng.uniform(*_FAR_CLOSING_MPS), day, duration_s=start_s + 0.2)
    step_s, crops = rng.uniform(*_STEPS_S), rear_crops(drive.camera)
    before, now = drive.render(start_s), drive.render(start_s + step_s)
    table = _true_objects(drive, now.truth)
    tables = [
        clipped(moved(table, tuple(1 / crop.zoom), tuple(-np.divide(crop.corner, crop.zoom))), np.array(crop.size), 3)
        for crop in crops
    ]
    pictures = (stacked(frame.image, crops) for frame in (now, before))
    return _pair(next(pictures), next(pictures), tables, vanishing_points(drive.camera, crops), step_s)


def simulated_pairs(data: Data, validation: bool, workers: int = 0) -> Shards:
    first, count, per_shard = _FIRST_SEED, data.simulated_frames, _PAIRS_PER_SHARD
    if validation:
        first, count, per_shard = _FIRST_VALIDATION_SEED, round(count * _VALIDATION_SHARE), _PAIRS_PER_VALIDATION_SHARD
    make = partial(simulated_pair, first)
    return cached_shards(data.cache, "rear-pairs", [CACHE_VERSION, first], count, per_shard, make, workers)


def moved_pair(crops: CropMaker, rng: np.random.Generator) -> np.ndarray:
    """Two real crops are the present. In their past, the background was nearer and each vehicle where it pleases."""
    step_s, parts = rng.uniform(*_STEPS_S), []
    for rows, zoom in zip(layout.ROWS, _ZOOMS, strict=True):
        scene = crops.crop(rng, layout.COLUMNS, rows, zoom)
        objects = np.pad(scene.objects, ((0, 0), (0, 1)))
        # Behind us a rider is traffic, like any vehicle.
        objects[objects[:, KIND] == RIDER, KIND] = VEHICLE
        row = np.median(objects[:, 1]) + 3 if len(objects) else rng.uniform(0, rows)
        point = np.array([rng.uniform(-0.2, 0.6) * layout.COLUMNS, row])
        before, objects[:, GROWTH] = _past(scene.image, objects, point, step_s, rng)
        parts.append((scene.image, before, objects, point))
    now, befores, tables, points = zip(*parts, strict=True)
    return _pair(np.vstack(now), np.vstack(befores), list(tables), np.array(points), step_s)


def _past(
    image: np.ndarray, objects: np.ndarray, point: np.ndarray, step_s: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The picture `step_s` ago, and how fast each object has grown since. All moves along rays from `point`."""
    shake = rng.normal(0, _SHAKE_PX)

    def earlier(growth_per_s: float, corner: np.ndarray, size: np.ndarray) -> np.ndarray:
        warp = cv2.getRotationMatrix2D(point.tolist(), 0, float(np.exp(-growth_per_s * step_s)))
        warp[:, 2] += shake - corner
        return cv2.warpAffine(image, warp, size.tolist(), borderMode=cv2.BORDER_REFLECT)

    frame = np.array(image.shape[1::-1])
    scenery_per_s = -log_uniform(rng, 0.05, 0.8) * (rng.random() >= _STANDING_SHARE)
    before, growths = earlier(scenery_per_s, np.zeros(2), frame), np.full(len(objects), scenery_per_s)
    for i in np.argsort(objects[:, 3]):
        if not objects[i, COUNTS] or objects[i, KIND] != VEHICLE:
            continue
        growths[i] = rng.choice([1, 1, 0, -1]) * log_uniform(rng, 0.06, 0.8)
        # It is drawn where it was, and over where the scenery's warp has put it.
        rays = objects[i, :4].reshape(2, 2) - point
        both = point + shake + np.vstack([rays * np.exp(-rate * step_s) for rate in (growths[i], scenery_per_s)])
        first, last = both.min(axis=0).clip(0, frame - 1).astype(int), (both.max(axis=0) + 1).clip(1, frame).astype(int)
        before[first[1] : last[1], first[0] : last[0]] = earlier(growths[i], first, last - first)
    return before, growths
