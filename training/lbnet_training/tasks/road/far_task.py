"""Trains the head of far lamps alone, which takes a fifth of the time for each of its examples."""

from typing import Any

import numpy as np
from torch import Tensor, nn

from lbnet.core.errors import InputError
from lbnet_training.engine.task import Batch
from lbnet_training.tasks.road.far_lamps import far_lamp_loss, with_drawn_windows
from lbnet_training.tasks.road.task import RoadTask


class FarLampTask(RoadTask):
    """`fit.batch_size` counts windows. The rest of the net stays as `init` has it, and all of it is validated."""

    def prepare(self) -> None:
        if not self.config.data.far_lamp_frames or self.config.init is None:
            raise InputError(
                "task", "trains far lamps on another model's backbone", "Set init and data.far_lamp_frames"
            )
        super().prepare()

    def trained_parts(self, net: Any) -> list[nn.Module]:
        return [part for part in super().trained_parts(net) if part is net.far_lamps]

    def training_batch(self, rng: np.random.Generator) -> dict[str, Any]:
        assert self._far is not None
        return self._far.training_batch(rng, self.config.fit.batch_size, self.draws_on_device)

    def augment(self, batch: Batch) -> Batch:
        return with_drawn_windows(batch)

    def loss(self, net: Any, batch: Batch) -> Tensor:
        return far_lamp_loss(net, batch)
