"""What the trainer needs to know about one network."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lbnet_training.config import Config
from lbnet_training.engine.devices import trains_on_cuda

Batch = dict[str, Tensor]
VALIDATION_FRAMES = 8  # whole frames in a batch


class Task(ABC):
    """It is pickled into each loading process, so it holds the names of its data, and no open file."""

    _on_cuda = False
    _losses: dict[str, Tensor] = {}

    def __init__(self, config: Config) -> None:
        self.config, self._on_cuda = config, trains_on_cuda(config.hardware)

    @property
    def fixed_shapes(self) -> bool:
        """Whether batches should come in few shapes, at the cost of padding. Each new one is tuned or compiled anew."""
        return self.config.hardware.compile or self._on_cuda

    @property
    def draws_on_device(self) -> bool:
        """Whether workers should hand over compressed pictures and parameters, for `augment` to draw."""
        asked = self.config.hardware.draw_on_device
        return self._on_cuda if asked is None else asked

    def summed(self, losses: dict[str, Tensor]) -> Tensor:
        """For `loss` to return, so that each of these is logged as well."""
        self._losses = {name: value.detach() for name, value in losses.items()}
        return torch.stack(list(losses.values())).sum()

    def take_losses(self) -> dict[str, Tensor]:
        """The parts of the last loss."""
        losses, self._losses = self._losses, {}
        return losses

    def start(self, net: nn.Module) -> None:  # noqa: B027  # most nets start from nothing
        """Give a new net whatever it borrows from another."""

    def trained_parts(self, net: nn.Module) -> list[nn.Module]:
        """The rest of the net keeps its weights and its batch statistics."""
        return [net]

    @abstractmethod
    def prepare(self) -> None:
        """Build or open the cached data. Every process calls it, the first of each node before the others."""

    @abstractmethod
    def training_batch(self, rng: np.random.Generator) -> dict[str, Any]: ...

    @abstractmethod
    def validation_batches(self) -> int: ...

    @abstractmethod
    def validation_batch(self, index: int) -> dict[str, np.ndarray]: ...

    @abstractmethod
    def augment(self, batch: Batch) -> Batch:
        """Runs on the whole batch, on its device."""

    @abstractmethod
    def loss(self, net: nn.Module, batch: Batch) -> Tensor: ...

    @abstractmethod
    def predict(self, net: nn.Module, batch: Batch) -> Any:
        """Whatever `score` needs of one validation batch, on the CPU."""

    @abstractmethod
    def score(self, predictions: list[Any]) -> dict[str, float]: ...

    def calibration_inputs(self) -> list[dict[str, np.ndarray]]:
        """Inputs of the exported graph that set its ranges in INT8. With none, the model gets no such graph."""
        return []

    def score_graph(self, session: Any) -> dict[str, float]:
        """As `score`, of an onnxruntime session."""
        return {}

    def thresholds(self) -> dict[str, float]:
        return {}
