"""Trains the mirror head on top of the frozen vehicle detector."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from lbnet.core.errors import InputError
from lbnet.core.evidence import GAINING, GAINING_PER_S, GROWTH_PER_S
from lbnet.legacy import layout
from lbnet.models.folder import SHIPPED, Model
from lbnet.nets.blocks import unit_planes
from lbnet.nets.catalogue import load_net
from lbnet_training.config import expand
from lbnet_training.engine.cache import Shards
from lbnet_training.engine.task import Batch
from lbnet_training.legacy.detection_loss import detection_loss
from lbnet_training.legacy.mirror_examples import shards
from lbnet_training.legacy.shard_task import ShardTask

_SHARES = {"simulated": 0.62, "pasted": 0.38}


class MirrorTask(ShardTask):
    _shares = _SHARES

    def start(self, net: Any) -> None:
        name = self.config.detector
        model = Model.open(SHIPPED / "forward-learned" if name == "shipped" else expand(name))
        if (model.manifest.interface, model.manifest.method, model.manifest.options.get("haar", True)) != (
            "forward",
            "learned",
            True,
        ):
            raise InputError(name, "is not a two-crop vehicle detector with Haar features", "Point `detector` at one")
        net.detector.load_state_dict(load_net(model).state_dict())
        self._thresholds = {k: v for k, v in model.manifest.thresholds.items() if k.startswith("score")}

    def prepare(self) -> None:
        data, workers = self.config.data, self.config.hardware.workers
        self._training = shards(data, False, workers)
        self._validation = shards(data, True, workers).get("simulated", Shards())
        if not self._training:
            raise InputError("data", "asks for no frames", "Set simulated_frames or pasted_frames")

    def augment(self, batch: Batch) -> Batch:
        """One exposure for both pictures. Now and then there is no earlier picture, as at start-up."""
        count, device = len(batch["image"]), batch["image"].device
        gain = (0.7 + 0.5 * torch.rand(count, 1, 1, 1, device=device)) * (
            0.92 + 0.16 * torch.rand(count, 1, 1, 3, device=device)
        )
        alone = torch.rand(count, device=device) < 0.06
        before = torch.where(alone[:, None, None, None], batch["image"], batch["before"])
        timing = torch.stack([batch["timing"][:, 0], batch["timing"][:, 1] * ~alone], dim=1)
        return batch | {
            "image": (batch["image"] * gain).clamp_(max=255),
            "before": (before * gain).clamp_(max=255),
            "timing": timing,
        }

    @staticmethod
    def _planes(net: Any, batch: Batch) -> Tensor:
        return net.planes(unit_planes(batch["image"]), unit_planes(batch["before"]), batch["geometry"], batch["timing"])

    def loss(self, net: Any, batch: Batch) -> Tensor:
        planes, targets = self._planes(net, batch), batch["targets"]
        weight, growth = targets[:, 2] * (batch["timing"][:, 1, None, None] > 0), targets[:, 9].clamp(-3, 3)
        extras = planes[:, layout.PLANES :]
        gaining = functional.binary_cross_entropy_with_logits(
            extras[:, GAINING], (growth > GAINING_PER_S).float(), reduction="none"
        )
        speed = (extras[:, GROWTH_PER_S] - growth).abs() / (0.4 + growth.abs())
        return detection_loss(planes, targets) + ((0.7 * gaining + speed) * weight).sum() / weight.sum().clamp(min=1)

    def predict(self, net: Any, batch: Batch) -> Any:
        """At each vehicle's centre cell: the score, the two extras, and the true growth."""
        planes, targets = self._planes(net, batch), batch["targets"]
        values = torch.cat([planes[:, :1], planes[:, layout.PLANES :], targets[:, 9:]], dim=1)
        return values.permute(0, 2, 3, 1)[targets[:, 0] >= 1].cpu().numpy()

    def score(self, predictions: list[Any]) -> dict[str, float]:
        score, gaining, growth, truth = np.concatenate(predictions).T
        return {
            "found": float(np.mean(score > -0.8)),
            "gaining_accuracy": float(np.mean((gaining > 0) == (truth > GAINING_PER_S))),
            "growth_error_per_s": float(np.median(np.abs(growth - truth))),
        }

    def thresholds(self) -> dict[str, float]:
        """The head is trained to the detector's scale of scores, so its calibration carries over."""
        return self._thresholds if self.config.init is None else {}
