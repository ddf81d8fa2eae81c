"""Trains the road network: the backbone and all its heads."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lbnet.core.errors import InputError
from lbnet.models import road_layout as layout
from lbnet.nets.blocks import full_precision, unit_planes
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import idle_band_inputs
from lbnet_training.augment import photometric
from lbnet_training.road.crops import CropMaker
from lbnet_training.road.far_lamps import (
    FarLampExamples,
    at_lights,
    far_lamp_loss,
    graph_inputs,
    predict_far_lamps,
    score_far_lamps,
)
from lbnet_training.road.lamp_loss import lamp_loss, lamp_targets
from lbnet_training.road.library import SceneLibrary, road_entries
from lbnet_training.road.mining import mine
from lbnet_training.road.object_loss import object_loss
from lbnet_training.road.scenes import COLUMNS
from lbnet_training.road.validation import Outcome, Validation, calibration, summary
from lbnet_training.task import Batch, Task
from lbnet_training.vehicles.crops import tile_shards
from lbnet_training.vehicles.pictures import with_guesses_blurred

# A batch has one shape. Small crops hold the most objects for their cost; whole frames teach bonnets, sky and size.
CROPS_PX, _CROP_SHARES = ((256, 160), (384, 256), (640, 352)), (0.6, 0.22, 0.18)
_LAMP_WEIGHT, _NIGHT_WEIGHT = 0.3, 0.3
_FAR_SHARE = 0.4  # windows of far lamps for each crop of a batch
_CALIBRATION_BATCHES = 6
_DARKEST_DAY = 0.08  # the mean level below which a crop no longer shows that it is day


def _with_idle_band(pictures: np.ndarray) -> dict[str, np.ndarray]:
    size = pictures.shape[2], pictures.shape[1]
    band = idle_band_inputs(Crop((0, 0), size, size))
    return {"picture": pictures} | {name: array.repeat(len(pictures), axis=0) for name, array in band.items()}


class RoadTask(Task):
    """`fit.batch_size` counts the smallest crops. A batch of larger ones has as many pixels."""

    def prepare(self) -> None:
        data = self.config.data
        library = SceneLibrary(road_entries(data), data, self.config.hardware.workers)
        miner = self.config.initial_model() if data.mined_share else None
        if data.mined_share and miner is None:
            raise InputError("data.mined_share", "needs a model whose false finds to mine", "Set init, or set it to 0")
        mined = mine(library, miner, data.cache, self.config.hardware.workers) if miner else None
        self._crops = CropMaker(library, tile_shards(data, "vehicles"), mined, data.mined_share)
        self._validation, self._outcomes = Validation(data), list[Outcome]()
        self._far = FarLampExamples(data, self.config.hardware.workers) if data.far_lamp_frames else None

    def training_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self._crops_and_windows(rng)

    def _crops_and_windows(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        width, height = CROPS_PX[rng.choice(len(CROPS_PX), p=_CROP_SHARES)]
        count = max(round(self.config.fit.batch_size * np.prod(CROPS_PX[0]) / (width * height)), 1)
        crops, stride_px = [self._crops.crop(rng, width, height) for _ in range(count)], layout.STRIDES_PX[0]
        objects = np.zeros((count, max(1, *(len(crop.objects) for crop in crops)), COLUMNS), np.float32)
        for table, crop in zip(objects, crops, strict=True):
            table[: len(crop.objects)] = crop.objects
        objects = with_guesses_blurred(objects, rng)
        cells = height // stride_px, width // stride_px
        far = self._far.training_batch(rng, math.ceil(_FAR_SHARE * self.config.fit.batch_size)) if self._far else {}
        return far | {
            "picture": np.stack([crop.image for crop in crops]),
            "objects": objects,
            "people_labelled": np.array([crop.people_labelled for crop in crops], np.float32),
            "lamps": np.stack([lamp_targets(c.lamps, c.objects, c.night != 0, *cells, stride_px) for c in crops]),
            "night": np.array([crop.night for crop in crops], np.float32),
        }

    def augment(self, batch: Batch) -> Batch:
        planes = photometric(unit_planes(batch["picture"]))
        blacked_out = (batch["night"] == 0) & (planes.mean(dim=(1, 2, 3)) < _DARKEST_DAY)
        night = torch.where(blacked_out, torch.nan, batch["night"])
        return batch | {"picture": planes.contiguous(memory_format=torch.channels_last), "night": night}

    def trained_parts(self, net: Any) -> list[torch.nn.Module]:
        far = self.config.data.far_lamp_frames > 0
        if far and getattr(net, "far_lamps", None) is None:
            raise InputError("data.far_lamp_frames", "are for a head that this net lacks", "Set it to 0")
        return [part for name, part in net.named_children() if far or name != "far_lamps"]

    def loss(self, net: Any, batch: Batch) -> Tensor:
        outputs, night = net.heads(net.features(batch["picture"])), batch["night"]
        levels = [outputs[name].float() for name in layout.OBJECT_OUTPUTS]
        night_loss = functional.binary_cross_entropy_with_logits(
            outputs["night"].float().flatten(), night.nan_to_num(), night.isfinite().float()
        )
        with full_precision(night):
            objects = object_loss(levels, batch["objects"], batch["people_labelled"])
        lamps = lamp_loss(outputs["lamps"].float(), batch["lamps"])
        far_lamps = far_lamp_loss(net, batch) if self._far else 0.0
        return objects + _LAMP_WEIGHT * lamps + _NIGHT_WEIGHT * night_loss + far_lamps

    def validation_batches(self) -> int:
        return len(self._validation) + (self._far.validation_batches() if self._far else 0)

    def validation_batch(self, index: int) -> dict[str, np.ndarray]:
        if self._far and index >= len(self._validation):
            return self._far.validation_batch(index - len(self._validation))
        return self._validation.batch(index)

    def predict(self, net: Any, batch: Batch) -> Any:
        if "picture" not in batch:
            return predict_far_lamps(net, batch)
        outputs = net.heads(net.features(unit_planes(batch["picture"])))
        arrays = {name: planes.cpu().numpy() for name, planes in outputs.items()}
        return self._validation.outcomes(arrays, batch["about"].cpu().numpy(), batch["lit"].cpu().numpy())

    def score(self, predictions: list[Any]) -> dict[str, float]:
        self._outcomes = [outcome for batch in predictions[: len(self._validation)] for outcome in batch]
        return summary(self._outcomes) | score_far_lamps(predictions[len(self._validation) :])

    def calibration_inputs(self) -> list[dict[str, np.ndarray]]:
        if self._far is None:
            return []  # nothing would set the ranges of that head
        rngs = (np.random.default_rng([self.config.seed, number, 1]) for number in range(_CALIBRATION_BATCHES))
        batches = [self._crops_and_windows(rng) for rng in rngs]
        return [inputs for batch in batches for inputs in (_with_idle_band(batch["picture"]), graph_inputs(batch))]

    def score_graph(self, session: Any) -> dict[str, float]:
        names, outcomes, far = [entry.name for entry in session.get_outputs()], [], []
        for batch in map(self.validation_batch, range(self.validation_batches())):
            if "picture" in batch:
                outputs = dict(zip(names, session.run(None, _with_idle_band(batch["picture"])), strict=True))
                outcomes += self._validation.outcomes(outputs, batch["about"], batch["lit"])
            else:
                far.append(at_lights(session.run(["far_lamps"], graph_inputs(batch))[0], batch["far_targets"]))
        return summary(outcomes) | score_far_lamps(far)

    def thresholds(self) -> dict[str, float]:
        return calibration(self._outcomes)
