"""The weights that are validated and published, where those are not simply the last step's."""

from typing import Any

import lightning
import torch
from torch import Tensor, nn

_WARM_UP_STEPS = 10  # the average forgets faster at first, or it would hold on to the first weights


def _weights(net: nn.Module) -> list[Tensor]:
    """Batch norm's statistics too, which must suit the averaged kernels."""
    return [value.detach() for value in (*net.parameters(), *net.buffers()) if value.is_floating_point()]


class AveragedWeights(lightning.Callback):
    """An exponential moving average (EMA) of the weights, then blended with those that training started from.

    That blend is WiSE-FT (Wortsman et al. 2022): it keeps most of what fine-tuning gains, and undoes most forgetting.
    """

    def __init__(self, net: nn.Module, decay: float, parent_share: float) -> None:
        self._net, self._decay, self._parent_share = net, decay, parent_share
        self._first: list[Tensor] = []
        self._average: list[Tensor] = []
        self._live: list[Tensor] = []

    def setup(self, trainer: lightning.Trainer, module: lightning.LightningModule, stage: str) -> None:
        """By now the net has all its first weights, and none of a checkpoint's."""
        if not self._first:
            self._first = [value.clone() for value in _weights(self._net)]
            self._average = [value.clone() for value in self._first]

    def state_dict(self) -> dict[str, Any]:
        return {"average": self._average}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._average = state_dict["average"]

    def on_train_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        self._average = [value.to(module.device) for value in self._average]

    def on_train_batch_end(self, trainer: lightning.Trainer, *_: Any) -> None:  # type: ignore[override]
        decay = min(self._decay, trainer.global_step / (trainer.global_step + _WARM_UP_STEPS))
        torch._foreach_lerp_(self._average, _weights(self._net), 1 - decay)

    def on_validation_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        self._live = [value.clone() for value in _weights(self._net)]
        self.apply()

    def on_validation_end(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        torch._foreach_copy_(_weights(self._net), self._live)

    def apply(self) -> None:
        """Gives the net those weights."""
        for value, average, first in zip(_weights(self._net), self._average, self._first, strict=True):
            value.copy_(average.lerp(first.to(average.device), self._parent_share))
