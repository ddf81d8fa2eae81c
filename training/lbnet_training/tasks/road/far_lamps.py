"""Feeds and scores the head of far lamps. It reads the backbone's features, and sends no gradient into them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
import torch
from torch import Tensor

from lbnet.core.camera import Horizon
from lbnet.core.imaging import padded
from lbnet.models import road_layout as layout
from lbnet.nets.blocks import unit_planes
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import band_inputs
from lbnet.sim.roadside import log_uniform
from lbnet_training.config import Data
from lbnet_training.engine.task import Batch
from lbnet_training.examples.cameras import with_text
from lbnet_training.examples.far_scenes import training_entries, validation_entries
from lbnet_training.examples.library import SceneLibrary
from lbnet_training.examples.pixels.deferred import Picture, applied, drawn, resized
from lbnet_training.examples.pixels.device import draw
from lbnet_training.examples.pixels.effects import Cut, Monochrome, ToneCurves
from lbnet_training.examples.pixels.packing import PackedPictures
from lbnet_training.examples.scenes import CHANCES, Scene
from lbnet_training.scoring.lights import Scored, detection_rate
from lbnet_training.scoring.ranking import average_precision
from lbnet_training.tasks.road.lamp_loss import lamp_loss, lamp_targets

WINDOW_PX = np.array([192, 96])
_PICTURE_PX = np.array([256, 128])
_HORIZON_SIGMAS_PX = (2.0, 70.0)  # from tracked lanes to no idea
_CALIBRATED_SIGMA_PX = 3.0
_CALIBRATED_SHARE = 0.3
_MISLED_SHARE = 0.05
_DETAILS = (0.7, 1.25)
_AIMED_SHARE = 0.35  # at a lamp; the rest are at the vanishing point, with whatever is there
_REEXPOSED_SHARE = 0.5
_GREY_SHARE = 0.12
_TEXT_SHARE = 0.08
_SHORT_DROPPED_SHARE = 0.25
_MONOCHROME = (0.45, 0.42, 0.13)  # a sensor with no colour filter sees red well
_MAX_VALIDATION_SCENES = 480
_SCENES_PER_BATCH = 16


class FarLampExamples:
    """Batches whose keys all begin with `far_`, so that they can ride along with those of whole pictures."""

    def __init__(self, data: Data, workers: int, zoom: float = 1.0, deferred: bool = False) -> None:
        """`zoom` is that of the view from which the head takes its context. `deferred` is as for `SceneLibrary`."""
        self._zoom = zoom
        self._library = SceneLibrary(training_entries(data), data, workers, deferred)
        count = min(max(data.far_lamp_frames // 20, 1), _MAX_VALIDATION_SCENES)
        self._validation = SceneLibrary(validation_entries(count), data, workers)

    def training_batch(self, rng: np.random.Generator, count: int, packed: bool = False) -> dict[str, Any]:
        """A `packed` batch needs `with_drawn_windows` on the device."""
        zooms = (self._zoom * log_uniform(rng, *_DETAILS) for _ in range(count))
        return _stacked([_example(_varied(self._library.draw(rng), rng), rng, zoom) for zoom in zooms], packed)

    def validation_batches(self) -> int:
        return math.ceil(len(self._validation) / _SCENES_PER_BATCH)

    def validation_batch(self, index: int) -> dict[str, np.ndarray]:
        numbers = range(len(self._validation))[index * _SCENES_PER_BATCH :][:_SCENES_PER_BATCH]
        return _stacked(
            [_example(self._validation[number], np.random.default_rng(number), self._zoom, True) for number in numbers]
        )


def with_drawn_windows(batch: Batch) -> Batch:
    if "far_packed" not in batch:
        return batch
    rest = {name: value for name, value in batch.items() if name != "far_packed"}
    pictures, bands = draw(batch["far_packed"]).chunk(2)
    band = torch.cat([bands[:, : WINDOW_PX[1], : WINDOW_PX[0]], batch["far_band"][..., 3:]], dim=3)
    return rest | {"far_picture": pictures, "far_band": band}


def _planes(net: Any, batch: Batch) -> Tensor:
    band, *rest = (batch[f"far_{name}"] for name in layout.BAND_INPUTS)
    shared, training = torch.nn.ModuleList([net.backbone, net.neck]), net.backbone.training
    shared.eval()  # these few dark pictures must not set the batch statistics
    # Autocast would otherwise keep its copies of the weights, which have no gradient here, for the next caller.
    with torch.no_grad(), _uncached_casts():
        features = net.features(unit_planes(batch["far_picture"]))
    shared.train(training)
    return net.far_lamps(features, unit_planes(band), *rest).float()


@contextmanager
def _uncached_casts() -> Iterator[None]:
    cached = torch.is_autocast_cache_enabled()
    torch.set_autocast_cache_enabled(False)
    try:
        yield
    finally:
        torch.set_autocast_cache_enabled(cached)


def far_lamp_loss(net: Any, batch: Batch) -> Tensor:
    return lamp_loss(_planes(net, batch), batch["far_targets"])


def predict_far_lamps(net: Any, batch: Batch) -> np.ndarray:
    return at_lights(_planes(net, batch).cpu().numpy(), batch["far_targets"].cpu().numpy())


def graph_inputs(batch: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: batch[f"far_{name}"] for name in ("picture", *layout.BAND_INPUTS)}


def at_lights(planes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(3, N) for the cells that hold a labelled light: the logits of a spot and of a vehicle, and whether it is one."""
    wanted, weights, vehicle = targets[:, 0], targets[:, 1], layout.KIND.start
    lit = (wanted[:, layout.SPOT] > 0) & (weights[:, vehicle] > 0)
    return np.stack([planes[:, layout.SPOT][lit], planes[:, vehicle][lit], wanted[:, vehicle][lit]])


def score_far_lamps(predictions: list[np.ndarray]) -> dict[str, float]:
    spot, log_odds, chance = np.hstack([np.zeros((3, 0)), *predictions])
    lamp = chance == 1
    if lamp.all() or not lamp.any():
        return {}
    return {
        "lamps_spotted": float(np.mean(spot[lamp] > 0)),
        "lamp_ap": average_precision(log_odds, lamp),
        "lamp_detection_rate": detection_rate([Scored(log_odds[lamp], log_odds[~lamp])]),
    }


def _varied(scene: Scene, rng: np.random.Generator) -> Scene:
    """Mirrored, re-exposed, without its colour or its short exposure, or written on."""
    image, short = scene.image, None if rng.random() < _SHORT_DROPPED_SHARE else scene.short
    if rng.random() < _REEXPOSED_SHARE and short is None:  # the two exposures must keep their ratio
        gains = np.minimum(rng.uniform(0.7, 1.5), 1.15) * rng.uniform(0.95, 1.05, 3)
        curves = 255 * (np.arange(256)[:, None] / 255) ** log_uniform(rng, 0.8, 1.3) * gains
        image = applied(image, ToneCurves(curves.clip(0, 255).astype(np.uint8)))
    if rng.random() < _GREY_SHARE:
        image = applied(image, Monochrome(_MONOCHROME))
    if rng.random() < _TEXT_SHARE:
        image = with_text(image, rng)
    if rng.random() < 0.5:
        return replace(scene, image=image, short=short)
    scene = scene.warped(resized(image, image.shape[1::-1], mirrored=True), (-1, 1), (image.shape[1], 0))
    return replace(scene, short=None if short is None else cv2.flip(short, 1))


def _example(scene: Scene, rng: np.random.Generator, zoom: float, calibrated: bool = False) -> dict[str, Any]:
    """Its `band` holds only the short exposure. The `colours` for it, and the `picture`, may be deferred."""
    assert scene.horizon is not None
    region, horizon = np.array(scene.image.shape[1::-1]), scene.horizon
    lamps = scene.lamps[scene.lamps[:, CHANCES.start] == 1]
    aimed = len(lamps) and rng.random() < _AIMED_SHARE
    centre = lamps[rng.integers(len(lamps)), :2] if aimed else np.array([horizon.x, horizon.y])
    centre, scale = centre + rng.uniform(-0.35, 0.35, 2) * WINDOW_PX, scene.picture_scale * zoom
    window_px = np.minimum(WINDOW_PX, (_PICTURE_PX / scale).astype(int))  # all of it must have its context
    band, picture = _crop(centre, window_px, 1.0, region), _crop(centre, _PICTURE_PX, scale, region)
    calibrated = calibrated or rng.random() < _CALIBRATED_SHARE
    sigma_px = _CALIBRATED_SIGMA_PX if calibrated else log_uniform(rng, *_HORIZON_SIGMAS_PX)
    error_px = rng.normal(size=2) * (sigma_px + 6, 0.8 * sigma_px) * (3 if rng.random() < _MISLED_SHARE else 1)
    believed = Horizon(horizon.x + error_px[0], horizon.y + error_px[1], max(sigma_px, horizon.sigma_px))
    inputs = band_inputs(np.zeros(scene.image.shape[:2], np.uint8), scene.short, band, picture, believed)
    inputs |= {"colours": _cut(scene.image, band), "picture": _cut(scene.image, picture)}
    seen = scene.warped(scene.image, (1, 1), (-band.corner[0], -band.corner[1]))
    columns, rows = WINDOW_PX // layout.BAND_STRIDE_PX
    lamps = seen.lamps[(seen.lamps[:, :2] < band.span).all(axis=1)]
    return inputs | {"targets": lamp_targets(lamps, seen.objects, True, rows, columns, layout.BAND_STRIDE_PX)[None]}


def _crop(centre: np.ndarray, size: np.ndarray, scale: float, region: np.ndarray) -> Crop:
    span = np.minimum(np.rint(size / scale), region).astype(int)
    left, top = np.clip(centre - span / 2, 0, region - span).astype(int).tolist()
    columns, rows = np.clip(np.rint(span * scale), 1, size).astype(int).tolist()
    return Crop((left, top), (int(span[0]), int(span[1])), (columns, rows))


def _cut(image: Picture, crop: Crop) -> Picture:
    (left, top), (width, height) = crop.corner, crop.span
    return applied(image, Cut((left, top, left + width, top + height), crop.size))


def _stacked(examples: list[dict[str, Any]], packed: bool = False) -> dict[str, Any]:
    """Crops of small frames are padded with zeros, as a bundle pads them."""
    columns, rows = WINDOW_PX // layout.BAND_STRIDE_PX
    cells_across, cells_down = _PICTURE_PX // layout.STRIDES_PX[0]
    shapes = {
        "band": (*WINDOW_PX[::-1], 4),
        "band_place": (len(layout.PLACE_FIELDS), rows, columns),
        "band_rows": (1, rows, cells_down),
        "band_columns": (1, cells_across, columns),
        "targets": (2, layout.LAMP_PLANES, rows, columns),
    }
    batch: dict[str, Any] = {
        f"far_{name}": np.concatenate([padded(example[name], [1, *shape]) for example in examples])
        for name, shape in shapes.items()
    }
    pictures, colours = ([example[name] for example in examples] for name in ("picture", "colours"))
    width, height = _PICTURE_PX.tolist()
    if packed:  # together, so that each scene is decoded once
        return batch | {"far_packed": PackedPictures(pictures + colours, (width, height))}
    for band, part in zip(batch["far_band"], map(drawn, colours), strict=True):
        band[: len(part), : part.shape[1], :3] = part
    return batch | {"far_picture": np.stack([padded(drawn(picture), [height, width, 3]) for picture in pictures])}
