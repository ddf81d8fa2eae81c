"""Trains the light network."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lbnet.legacy.layout import PLACE_FIELDS
from lbnet_training.engine.task import Batch
from lbnet_training.legacy.light_examples import training_shards, validation_shards
from lbnet_training.legacy.shard_task import ShardTask
from lbnet_training.scoring.ranking import average_precision

_SHARES = {"simulated": 0.6, "real": 0.19, "pasted": 0.21}
_VIEWS = ("light", "surround", "scene")
_ABOVE, _RIGHT, _SIGMA, _SIGMAS_ABOVE = map(
    PLACE_FIELDS.index, ("above_horizon", "right_of_centre", "horizon_sigma", "sigmas_above")
)
_HORIZON_SIGMAS = (1.2, 70.0)  # thousandths of the width: from tracked lanes to no idea


def _with_horizon_error(place: Tensor, sigma: Tensor, error: Tensor) -> Tensor:
    """`error` is (N, 2) in sigmas: of the horizon's row, and of its column."""
    place = place.clone()
    place[:, _SIGMA] = torch.maximum(sigma, place[:, _SIGMA])
    place[:, _ABOVE] += error[:, 0] * sigma
    place[:, _RIGHT] += error[:, 1] * (sigma + 5)
    place[:, _SIGMAS_ABOVE] = place[:, _ABOVE] / place[:, _SIGMA]
    return place


class LightTask(ShardTask):
    _shares = _SHARES

    def prepare(self) -> None:
        self._training = training_shards(self.config.data, self.config.hardware.workers)
        self._validation = validation_shards(self.config.data, self.config.hardware.workers)

    def augment(self, batch: Batch) -> Batch:
        """Mirror, re-expose and sometimes drop the colour; blur what we know of the horizon."""
        count, device = len(batch["place"]), batch["place"].device

        def draw(*shape: int) -> Tensor:
            return torch.rand(count, *shape, device=device)

        mirrored = torch.arange(count, device=device) % 2 == 0  # rows are in random order within each kind
        # A monochrome sensor sees red well. Dim cameras never reach white, so the gain goes far below one.
        grey = torch.tensor([0.45, 0.42, 0.13], device=device)[:, None].expand(3, 3)
        saturation = torch.where(draw(1, 1) < 0.15, 0.0, 0.7 + 0.5 * draw(1, 1))
        gain = torch.where(draw(1, 1) < 0.15, 0.6 + 0.4 * draw(1, 1), 0.95 + 0.2 * draw(1, 1))
        mixing = (grey + saturation * (torch.eye(3, device=device) - grey)) * gain
        augmented = {}
        for name in _VIEWS:
            view = batch[name].float()
            view[::2] = view[::2].flip(2)
            colours = torch.bmm(view[..., :3].flatten(1, 2), mixing).view(*view.shape[:3], 3).clamp_(0, 255)
            augmented[name] = torch.cat([colours, view[..., 3:]], dim=3) if name == "light" else colours
        low, high = _HORIZON_SIGMAS
        error = torch.randn(count, 2, device=device) * torch.where(draw(1) < 0.06, 3.0, 1.0)  # lanes can mislead
        place = _with_horizon_error(batch["place"], low * (high / low) ** draw(), error)
        place[:, _RIGHT] *= torch.where(mirrored, -1.0, 1.0)
        return batch | augmented | {"place": place}

    def loss(self, net: nn.Module, batch: Batch) -> Tensor:
        """The likelihood of the set of kinds that a label allows, so weak and exact labels share one loss."""
        logs = net(*(batch[name] for name in (*_VIEWS, "place"))).float().log_softmax(dim=1)
        allowed = batch["allowed"]
        exact = logs.masked_fill(~allowed, -1e4).logsumexp(dim=1)
        is_vehicle = allowed[:, :2].any(dim=1)
        coarse = torch.where(is_vehicle, logs[:, :2].logsumexp(dim=1), logs[:, 2:].logsumexp(dim=1))
        return -(0.4 * exact + 0.6 * coarse).mean()

    def predict(self, net: nn.Module, batch: Batch) -> Any:
        place = batch["place"]
        place = _with_horizon_error(place, torch.full_like(place[:, 0], 8.0), torch.zeros_like(place[:, :2]))
        chances = net(*(batch[name] for name in _VIEWS), place).softmax(dim=1)
        return chances[:, :2].sum(dim=1).cpu().numpy(), batch["allowed"][:, :2].any(dim=1).cpu().numpy()

    def score(self, predictions: list[Any]) -> dict[str, float]:
        scores, hits = map(np.concatenate, zip(*predictions, strict=True))
        return {"ap": average_precision(scores, hits), "lights": len(scores)}
