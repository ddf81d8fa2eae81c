"""Fits the classic vehicle detector: cascades with hard-negative mining."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import cv2
import numpy as np
from safetensors.numpy import save

from lbnet.baselines.rezaei.cascade import WINDOW_PX, Search, Stage, scan_windows, survivors
from lbnet.baselines.rezaei.perception import CascadeOptions
from lbnet.core import boxes as box
from lbnet.core.errors import InputError
from lbnet.core.imaging import patches, shrink, to_grey
from lbnet.io.footage.images import read_image
from lbnet.io.progress import progress
from lbnet.io.validation import validate
from lbnet.models.folder import WEIGHTS, Model
from lbnet_training.baselines.boosting import packed, stacked, train_stage
from lbnet_training.baselines.fusion import fit_fusion
from lbnet_training.baselines.search import check_grid
from lbnet_training.config import Config
from lbnet_training.data.sample import Role, Sample, sample_camera
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.publish import publish
from lbnet_training.examples.patches import tile_shards
from lbnet_training.examples.tables import CLEAN, label_table

Draw = Callable[[int, np.random.Generator], Iterator[Sample]]  # so many frames, by their weights
_COPIES = 4
_MAX_WEIGHT = 10
_MAX_VIEWS = 200_000
_PATCHES_AT_ONCE = 10_000
_ASPECTS = (0.9, 1.7)  # a window overlaps a box of such a shape by 0.7 or more
_POOL_STAGES = 8  # a scan keeps enough false windows for several stages
_MOST_PER_FRAME = 600


def _end_views(weighted: Iterable[tuple[Sample, float]], rng: np.random.Generator) -> list[np.ndarray]:
    """Windows on unhidden rears and fronts, shifted and scaled as the scan's grid would: more for a greater weight.

    Not at night: such views set every pass mark so low that no stage rejects much. Symmetry finds those vehicles.
    """
    views, vehicles = list[np.ndarray](), 0
    shape = np.array(WINDOW_PX) / np.sqrt(np.prod(WINDOW_PX))
    for sample, weight in itertools.takewhile(lambda _: len(views) < _MAX_VIEWS, weighted):
        if sample.night:
            continue
        grey = to_grey(read_image(sample.image))
        table = label_table(sample, sample.having(Role.VEHICLE), sample_camera(sample, *grey.shape[::-1]))
        width, height = box.sizes(table).T
        fitting = (height >= WINDOW_PX[1]) & (width >= _ASPECTS[0] * height) & (width <= _ASPECTS[1] * height)
        ends = table[fitting & (table[:, CLEAN] > 0), :4]
        vehicles += len(ends)
        for corners in np.repeat(ends, round(_COPIES * np.clip(weight, 1, _MAX_WEIGHT)), axis=0):
            size = shape * np.sqrt(box.areas(corners)) * rng.uniform(0.94, 1.08)
            centre = box.centres(corners) + size * rng.uniform(-0.04, 0.04, 2)
            left, top, right, bottom = np.rint([*(centre - size / 2), *(centre + size / 2)]).clip(0).astype(int)
            views.append(shrink(grey[top:bottom, left:right], *WINDOW_PX))
    if vehicles < 10:
        raise InputError("data.train", "holds fewer than ten rear or front views of vehicles", "Add labelled frames")
    return views


def _tiles(config: Config, kind: str) -> list[np.ndarray]:
    return [
        cv2.resize(to_grey(np.asarray(tile)), WINDOW_PX, interpolation=cv2.INTER_AREA)
        for shard in tile_shards(config.data, kind)
        for tile in shard
    ]


def _passing(stages: list[Stage], cut: np.ndarray) -> np.ndarray:
    parts = np.array_split(cut, len(cut) // _PATCHES_AT_ONCE + 1)
    return np.concatenate([part[survivors(stages, stacked(part))] if len(part) else part for part in parts])


def _mine(stages: list[Stage], samples: Iterable[Sample], wanted: int, rng: np.random.Generator) -> np.ndarray:
    """Windows that fool the cascade so far, and are on no vehicle or on only a part of one."""
    found = [np.zeros((0, *WINDOW_PX[::-1]), np.uint8)]
    for sample in itertools.takewhile(lambda _: sum(map(len, found)) < wanted, samples):
        grey = to_grey(read_image(sample.image))
        windows = scan_windows(grey, sample_camera(sample, *grey.shape[::-1]), rng.uniform(20, 23), Search().factor)
        chosen = rng.permutation(survivors(stages, windows))[:_MOST_PER_FRAME]
        boxes, unsure = windows.boxes[chosen], sample.boxes(Role.UNSURE)
        wrong = box.iou(boxes, sample.boxes(Role.VEHICLE)).max(axis=1, initial=0) < 0.3
        wrong &= box.intersections(boxes, unsure).max(axis=1, initial=0) < 0.3 * box.areas(boxes)
        y, x = np.divmod(windows.offsets[chosen[wrong][: max(wanted // 80, 1)]], windows.integral.shape[1])
        squares = patches(windows.picture, np.column_stack([x, y]) + WINDOW_PX[0] // 2 - 1, WINDOW_PX[0])
        found.append(squares[:, : WINDOW_PX[1], :, 0])
    return np.concatenate(found)


def _boost(
    vehicles: np.ndarray, others: np.ndarray, variant: str, draw: Draw, options: CascadeOptions, seed: int
) -> list[Stage]:
    rng, stages = np.random.default_rng(seed), list[Stage]()
    for _ in progress(range(options.stages), f"Boosting {variant}"):
        others = _passing(stages, others)
        if len(others) < options.examples or not stages:
            mined = _mine(stages, draw(options.mining_frames, rng), _POOL_STAGES * options.examples, rng)
            others = rng.permutation(np.concatenate([others, mined]))
        if len(others) < 100:  # nothing left to learn from
            break
        some = _passing(stages, vehicles[rng.permutation(len(vehicles))[: options.examples * 3 // 2]])
        stages.append(train_stage(some, others[: options.examples], variant, rng, options, stages))
        others = rng.permutation(others)
    return [packed(stage) for stage in stages]


def fit_cascades(config: Config) -> Model:
    options = validate(CascadeOptions, config.options, "options")
    check_grid(options, config.search)
    samples = SampleTable(sample for _, sample in split_samples(config.data, validation=False))
    weights = np.array([source.weight for source, _ in split_samples(config.data, validation=False)])

    def draw(count: int, rng: np.random.Generator) -> Iterator[Sample]:
        return (samples[index] for index in np.argsort(rng.exponential(size=len(weights)) / weights)[:count].tolist())

    rng = np.random.default_rng(config.seed)
    views = _end_views(((samples[i], weights[i]) for i in rng.permutation(len(samples)).tolist()), rng)
    ends = np.array(views + _tiles(config, "vehicles"))
    vehicles = np.concatenate([ends, ends[:, :, ::-1]])
    others = np.reshape(_tiles(config, "non-vehicles"), (-1, *WINDOW_PX[::-1])).astype(np.uint8)
    variants = dict.fromkeys([options.variant, *options.variants])
    cascades = {str(name): _boost(vehicles, others, name, draw, options, config.seed) for name in variants}
    some = vehicles[:: len(vehicles) // _PATCHES_AT_ONCE + 1]
    arrays, report = dict[str, np.ndarray](), dict[str, object]()
    for variant, stages in cascades.items():
        arrays |= {
            f"{variant}.{i}.{name}": array for i, stage in enumerate(stages) for name, array in stage.arrays.items()
        }
        report[variant] = {
            "stages": len(stages),
            "features": sum(len(stage.arrays.get("kinds", stage.arrays.get("blocks", ()))) for stage in stages),
            "global_features": sum(int(np.count_nonzero(stage.arrays.get("kinds", 0))) for stage in stages),
            "vehicles_kept": round(len(_passing(stages, some)) / len(some), 3),
        }
    options, thresholds, fitted = fit_fusion(cascades, list(draw(options.mining_frames, rng)), options, config.search)
    return publish(
        config, {WEIGHTS: save(arrays)}, report | fitted, options=options.model_dump(), thresholds=thresholds
    )
