"""Trains the road network: the backbone and all its heads."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lbnet.core.errors import InputError
from lbnet.core.imaging import padded
from lbnet.models import road_layout as layout
from lbnet.models.folder import Interface
from lbnet.nets.backbones import Features
from lbnet.nets.blocks import PROBE_PX, full_precision, unit_planes
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import idle_band_inputs
from lbnet.perception.road.views import STRIP_ZOOM
from lbnet_export.nets import input_shapes
from lbnet_training.config import expand
from lbnet_training.engine.checkpoints import net_parts_of
from lbnet_training.engine.task import Batch, Task
from lbnet_training.examples.crops import CropMaker
from lbnet_training.examples.library import GLOW_SHARE, SceneLibrary, road_entries
from lbnet_training.examples.mining import mine
from lbnet_training.examples.patches import tile_shards
from lbnet_training.examples.photometric import photometric
from lbnet_training.examples.pixels.deferred import drawn
from lbnet_training.examples.pixels.device import draw
from lbnet_training.examples.pixels.packing import PackedPictures
from lbnet_training.examples.scenes import COLUMNS, Scene
from lbnet_training.examples.spoiling import MILD_BLUR_PER_WIDTH
from lbnet_training.examples.tables import with_guesses_blurred
from lbnet_training.tasks.object_loss import object_losses
from lbnet_training.tasks.road.condition_loss import condition_loss, condition_targets
from lbnet_training.tasks.road.far_lamps import (
    FarLampExamples,
    at_lights,
    far_lamp_loss,
    graph_inputs,
    predict_far_lamps,
    score_far_lamps,
    with_drawn_windows,
)
from lbnet_training.tasks.road.lamp_loss import lamp_loss, lamp_targets
from lbnet_training.tasks.road.validation import Outcome, Validation, calibration, summary, uncalibrated


class Framing(NamedTuple):
    """How the crops of one batch are cut."""

    size_px: tuple[int, int]
    share: float  # of the batches
    zoom: float | None = 1.0  # against a picture of 640x360; None for an overview of the whole frame


_UNIT_PX = 256 * 160  # the area of crop that `fit.batch_size` counts
# Small crops hold the most objects for their cost; whole frames teach bonnets, sky and size.
_ONE_VIEW = (Framing((256, 160), 0.6), Framing((384, 256), 0.22), Framing((640, 352), 0.18))
# Overviews come at the default detail, at a lower and a higher one, and from a very wide camera.
_TWO_VIEWS = (
    Framing((256, 160), 0.3, 0.9 * STRIP_ZOOM),
    Framing((384, 128), 0.36, STRIP_ZOOM),
    Framing((384, 224), 0.22, None),
    Framing((256, 160), 0.04, None),
    Framing((544, 320), 0.04, None),
    Framing((512, 160), 0.04, None),
)
_STRIP_ZOOM_SPREAD = (0.72, 1.3)
# A lens that is this soft is still called usable, so the strip must find things through it.
_SOFTEST_STRIP_PX = MILD_BLUR_PER_WIDTH[1] * 640 * STRIP_ZOOM
_LAMP_WEIGHT = 0.3
_NIGHT_WEIGHT = 0.3
_CONDITION_WEIGHT = 0.5
_FAR_SHARE = 0.3  # windows of far lamps for each crop of a batch
_CALIBRATION_BATCHES = 10
_TABLE_ROWS = 96  # with fixed shapes, a table of objects is padded to a multiple of this, which is nearly always once
_DARKEST_DAY = 0.08  # the mean level below which a crop no longer shows that it is day


def with_idle_band(pictures: np.ndarray) -> dict[str, np.ndarray]:
    size = pictures.shape[2], pictures.shape[1]
    band = idle_band_inputs(Crop((0, 0), size, size))
    return {"picture": pictures} | {name: array.repeat(len(pictures), axis=0) for name, array in band.items()}


class RoadTask(Task):
    """`fit.batch_size` counts crops of 256x160. A batch of other ones has as many pixels."""

    glow_share = GLOW_SHARE
    two_view_framings: tuple[Framing, ...] = _TWO_VIEWS

    @cached_property
    def _two_views(self) -> bool:
        if (resumed := net_parts_of(expand(self.config.out) / "last.ckpt")) is not None:
            return layout.CONDITIONS in resumed  # the run may have begun from an earlier release's shipped model
        parent = self.config.initial_model()
        return bool(((parent.manifest.options if parent else {}) | self.config.options).get(layout.CONDITIONS))

    def prepare(self) -> None:
        data = self.config.data
        entries = road_entries(data, self.glow_share)
        library = SceneLibrary(entries, data, self.config.hardware.workers, self.draws_on_device)
        miner = self.config.initial_model() if data.mined_share else None
        if data.mined_share and miner is None:
            raise InputError("data.mined_share", "needs a model whose false finds to mine", "Set init, or set it to 0")
        device = "cuda" if self._on_cuda else "cpu"
        mined = mine(library, miner, self.config, device) if miner else None
        self._crops = CropMaker(library, tile_shards(data, "vehicles"), mined, data.mined_share)
        self._validation, self._outcomes = Validation(data), list[Outcome]()
        zoom = STRIP_ZOOM if self._two_views else 1.0
        workers, deferred = self.config.hardware.workers, self.draws_on_device
        self._far = FarLampExamples(data, workers, zoom, deferred) if data.far_lamp_frames else None

    def training_batch(self, rng: np.random.Generator) -> dict[str, Any]:
        return self._crops_and_windows(rng, self.draws_on_device)

    def _crop(self, rng: np.random.Generator, framing: Framing) -> Scene:
        if framing.zoom is None:
            return self._crops.overview(rng, *framing.size_px)
        if self._two_views:  # what fills the frame is the overview's to find
            return self._crops.crop(rng, *framing.size_px, framing.zoom, _STRIP_ZOOM_SPREAD, close_up_share=0.0)
        return self._crops.crop(rng, *framing.size_px, framing.zoom)

    def _crops_and_windows(self, rng: np.random.Generator, packed: bool) -> dict[str, Any]:
        pictures, count = self._pictures(rng, packed), math.ceil(_FAR_SHARE * self.config.fit.batch_size)
        return pictures | (self._far.training_batch(rng, count, packed) if self._far else {})

    def _pictures(self, rng: np.random.Generator, packed: bool) -> dict[str, Any]:
        framings = self.two_view_framings if self._two_views else _ONE_VIEW
        framing = framings[rng.choice(len(framings), p=[framing.share for framing in framings])]
        (width, height), stride_px = framing.size_px, layout.STRIDES_PX[0]
        count = max(round(self.config.fit.batch_size * _UNIT_PX / (width * height)), 1)
        crops = [self._crop(rng, framing) for _ in range(count)]
        objects = np.zeros((count, max(1, *(len(crop.objects) for crop in crops)), COLUMNS), np.float32)
        for table, crop in zip(objects, crops, strict=True):
            table[: len(crop.objects)] = crop.objects
        objects = with_guesses_blurred(objects, rng)
        if self.fixed_shapes:
            objects = padded(objects, [count, objects.shape[1] + -objects.shape[1] % _TABLE_ROWS, COLUMNS])
        cells = height // stride_px, width // stride_px
        lamps = [lamp_targets(c.lamps, c.objects, c.night != 0 and c.lamps_labelled, *cells, stride_px) for c in crops]
        conditions = {layout.CONDITIONS: np.stack([condition_targets(c) for c in crops])} if self._two_views else {}
        # An overview has been through its own mist, and more would turn a usable picture into fog.
        overviews = {"overviews": np.ones(())} if framing.zoom is None else {}
        images = [crop.image for crop in crops]
        return (
            conditions
            | overviews
            | {
                "picture": PackedPictures(images, framing.size_px) if packed else np.stack(list(map(drawn, images))),
                "objects": objects,
                "people_labelled": np.array([crop.people_labelled for crop in crops], np.float32),
                "lamps": np.stack(lamps),
                "night": np.array([crop.night for crop in crops], np.float32),
            }
        )

    def augment(self, batch: Batch) -> Batch:
        batch, planes = with_drawn_windows(batch), unit_planes(draw(batch["picture"]))
        if "overviews" in batch:
            planes = photometric(planes, hazy_share=0.0)
        else:
            planes = photometric(planes, softest_px=_SOFTEST_STRIP_PX if self._two_views else 0.0)
        blacked_out = (batch["night"] == 0) & (planes.mean(dim=(1, 2, 3)) < _DARKEST_DAY)
        night = torch.where(blacked_out, torch.nan, batch["night"])
        return batch | {"picture": planes.contiguous(memory_format=torch.channels_last), "night": night}

    def trained_parts(self, net: Any) -> list[torch.nn.Module]:
        far = self.config.data.far_lamp_frames > 0
        if far and getattr(net, "far_lamps", None) is None:
            raise InputError("data.far_lamp_frames", "are for a head that this net lacks", "Set it to 0")
        return [part for name, part in net.named_children() if far or name != "far_lamps"]

    def loss(self, net: Any, batch: Batch) -> Tensor:
        features = net.features(batch["picture"])
        outputs = {name: planes.float() for name, planes in net.heads(features).items()}
        with full_precision(batch["night"]):
            losses = self.picture_losses(features, outputs, batch)
        return self.summed(losses | ({"far_lamps": far_lamp_loss(net, batch)} if "far_targets" in batch else {}))

    def picture_losses(self, features: Features, outputs: dict[str, Tensor], batch: Batch) -> dict[str, Tensor]:
        """Each by its name in the log, with its weight."""
        levels, night = [outputs[name] for name in layout.OBJECT_OUTPUTS], batch["night"]
        night_loss = functional.binary_cross_entropy_with_logits(
            outputs["night"].flatten(), night.nan_to_num(), night.isfinite().float()
        )
        losses = object_losses(levels, batch["objects"], batch["people_labelled"])
        losses["lamps"] = _LAMP_WEIGHT * lamp_loss(outputs["lamps"], batch["lamps"])
        losses["night"] = _NIGHT_WEIGHT * night_loss
        if layout.CONDITIONS in batch:
            losses["conditions"] = _CONDITION_WEIGHT * condition_loss(
                outputs[layout.CONDITIONS], batch[layout.CONDITIONS]
            )
        return losses

    def validation_batches(self) -> int:
        return len(self._validation) + (self._far.validation_batches() if self._far else 0)

    def validation_batch(self, index: int) -> dict[str, np.ndarray]:
        if self._far and index >= len(self._validation):
            return self._far.validation_batch(index - len(self._validation))
        return self._validation.batch(index)

    def predict(self, net: Any, batch: Batch) -> Any:
        if "frames" not in batch:
            return predict_far_lamps(net, batch)

        def network(inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
            tensors = {name: torch.tensor(array, device=batch["frames"].device) for name, array in inputs.items()}
            return [planes.cpu().numpy() for planes in net(**tensors).values()]

        inputs = input_shapes(net, Interface.ROAD)
        blank = with_idle_band(np.zeros((1, PROBE_PX, PROBE_PX, 3), np.uint8))
        outputs = net(**{name: torch.tensor(blank[name], device=batch["frames"].device) for name in inputs})
        arrays = {name: tensor.cpu().numpy() for name, tensor in batch.items()}
        return self._validation.outcomes(uncalibrated(network, inputs, outputs), arrays)

    def score(self, predictions: list[Any]) -> dict[str, float]:
        self._outcomes = [outcome for batch in predictions[: len(self._validation)] for outcome in batch]
        return summary(self._outcomes) | score_far_lamps(predictions[len(self._validation) :])

    def calibration_inputs(self) -> list[dict[str, np.ndarray]]:
        if self._far is None:
            return []  # nothing would set the ranges of that head
        rngs = (np.random.default_rng([self.config.seed, number, 1]) for number in range(_CALIBRATION_BATCHES))
        batches = [self._crops_and_windows(rng, packed=False) for rng in rngs]
        return [inputs for batch in batches for inputs in (with_idle_band(batch["picture"]), graph_inputs(batch))]

    def score_graph(self, session: Any) -> dict[str, float]:
        names = ([entry.name for entry in entries] for entries in (session.get_inputs(), session.get_outputs()))
        perception, outcomes, far = uncalibrated(lambda inputs: session.run(None, inputs), *names), [], []
        for batch in map(self.validation_batch, range(self.validation_batches())):
            if "frames" in batch:
                outcomes += self._validation.outcomes(perception, batch)
            else:
                far.append(at_lights(session.run(["far_lamps"], graph_inputs(batch))[0], batch["far_targets"]))
        return summary(outcomes) | score_far_lamps(far)

    def thresholds(self) -> dict[str, float]:
        return calibration(self._outcomes)
