"""Fine-tunes the road network on a few labelled frames, and holds it to its parent in all that they cannot teach."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.core.errors import InputError
from lbnet.models import road_layout as layout
from lbnet.models.folder import WEIGHTS, Model
from lbnet.nets.backbones import Features
from lbnet.nets.catalogue import load_net
from lbnet_training.engine.task import Batch
from lbnet_training.examples.tables import GUESS_WEIGHT, RANGE_WEIGHT
from lbnet_training.tasks.road.lamp_loss import lamp_loss
from lbnet_training.tasks.road.task import RoadTask

_FEATURE_WEIGHT = 1.0
_LAMP_WEIGHT = 1.0
_RANGE_WEIGHT = 2.0
_NIGHT_WEIGHT = 0.5
_CONDITION_WEIGHT = 1.0
_NIGHT_OBJECT_WEIGHT = 0.5
_RANGE_PLANES = slice(layout.LOG_SIZE_M.start, layout.LOG_SIGMA.stop)
_PARENT = "parent_"  # begins the names of its planes in a batch


@lru_cache(maxsize=1)  # not in the task, which is copied to every loading process
def _parent(folder: Path, _checksum: str, trust_code: bool, device: torch.device) -> Any:
    net = load_net(Model.open(folder), trust_code).requires_grad_(False)
    return net.to(device, memory_format=torch.channels_last)  # type: ignore[call-overload]


def _divergence(logits: Tensor, parents: Tensor) -> Tensor:
    """Kullback-Leibler, of each cell's two chances. It is 0 where they agree."""
    chances, cost = parents.sigmoid(), functional.binary_cross_entropy_with_logits
    return cost(logits, chances, reduction="none") - cost(parents, chances, reduction="none")


def _lamp_targets(planes: Tensor) -> Tensor:
    """The parent's (B, LAMP_PLANES, h, w) as `lamp_loss` takes them. Only a light has a place and a kind."""
    wanted, place = planes.sigmoid(), slice(layout.OFFSET.start, layout.KIND.start)
    wanted[:, place] = planes[:, place]
    weights = wanted[:, layout.SPOT, None].repeat(1, layout.LAMP_PLANES, 1, 1)
    weights[:, layout.SPOT] = 1.0
    return torch.stack([wanted, weights], dim=1)


def retention_losses(features: Features, outputs: dict[str, Tensor], parent: Batch, night: Tensor) -> dict[str, Tensor]:
    """Distillation. `parent` holds its outputs by name and its `features_N`; `night` is (B,), 1 for a night."""
    ours, theirs = (
        torch.cat([planes[name].flatten(2) for name in layout.OBJECT_OUTPUTS], dim=2) for planes in (outputs, parent)
    )
    classes = slice(len(layout.CLASSES))
    found = theirs[:, classes].sigmoid().amax(dim=1)
    ranging = (ours[:, _RANGE_PLANES] - theirs[:, _RANGE_PLANES]).abs().mean(dim=1)
    by_night = _divergence(ours[:, classes], theirs[:, classes]).sum(dim=1) * (night == 1)[:, None]
    # The head of far lamps is not trained, so the features that it reads must keep their meaning.
    pairs = [(level.float(), parent[f"features_{number}"]) for number, level in enumerate(features)]
    drift = torch.stack([(level - first).square().mean() / first.square().mean() for level, first in pairs]).mean()
    losses = {
        "kept_features": _FEATURE_WEIGHT * drift,
        "kept_range": _RANGE_WEIGHT * (ranging * found).sum() / found.sum().clamp(min=1),
        "kept_night_objects": _NIGHT_OBJECT_WEIGHT * by_night.sum() / found.sum().clamp(min=1),
        "kept_lamps": _LAMP_WEIGHT * lamp_loss(outputs["lamps"], _lamp_targets(parent["lamps"])),
        "night": _NIGHT_WEIGHT * _divergence(outputs["night"], parent["night"]).mean(),
    }
    if layout.CONDITIONS in parent:
        conditions = _divergence(outputs[layout.CONDITIONS], parent[layout.CONDITIONS])
        losses["kept_conditions"] = _CONDITION_WEIGHT * conditions.sum(dim=1).mean()
    return losses


class RetainingTask(RoadTask):
    """The parent, `init`, says what is night and how far things are: a user's boxes would only give guesses at both.

    Its head of far lamps is left as it is. `data.far_lamp_frames` then only validate it, and calibrate INT8.
    """

    def prepare(self) -> None:
        if (model := self.config.initial_model()) is None:
            raise InputError("task", "holds a model to the one that it starts from", "Set init")
        self._parent_key = model.folder, model.manifest.checksums[WEIGHTS], self.config.trust_code
        super().prepare()

    def trained_parts(self, net: Any) -> list[nn.Module]:
        return [part for part in super().trained_parts(net) if part is not getattr(net, "far_lamps", None)]

    def training_batch(self, rng: np.random.Generator) -> dict[str, Any]:
        return self._pictures(rng, self.draws_on_device)

    def augment(self, batch: Batch) -> Batch:
        batch = super().augment(batch)
        parent, weights = _parent(*self._parent_key, batch["picture"].device), batch["objects"][..., RANGE_WEIGHT]
        weights.mul_((weights - GUESS_WEIGHT).abs() > 1e-3)
        features = parent.features(batch["picture"])
        planes = parent.heads(features) | {f"features_{number}": level for number, level in enumerate(features)}
        return batch | {_PARENT + name: value for name, value in planes.items()}

    def picture_losses(self, features: Features, outputs: dict[str, Tensor], batch: Batch) -> dict[str, Tensor]:
        parent = {name.removeprefix(_PARENT): value for name, value in batch.items() if name.startswith(_PARENT)}
        kept = retention_losses(features, outputs, parent, batch["night"])
        return super().picture_losses(features, outputs, batch) | kept

    def thresholds(self) -> dict[str, float]:
        """The parent's calibration stays. A few model-labelled frames would fit a worse one, and move every warning."""
        return {}
