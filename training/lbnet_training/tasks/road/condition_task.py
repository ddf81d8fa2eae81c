"""Trains the head for conditions alone, with far more glows than the whole network has time for."""

from typing import Any

import numpy as np
from torch import Tensor, nn

from lbnet.core.errors import InputError
from lbnet.models import road_layout as layout
from lbnet.nets.blocks import full_precision
from lbnet.perception.road.views import STRIP_ZOOM
from lbnet_training.engine.task import Batch
from lbnet_training.tasks.road.condition_loss import condition_loss
from lbnet_training.tasks.road.task import Framing, RoadTask


class ConditionTask(RoadTask):
    """The rest of the net stays as `init` has it, and all of it is validated."""

    glow_share = 1.0
    # The head takes the mean of its whole input, so strips are nearly as wide as those of a real frame.
    two_view_framings = (
        Framing((384, 128), 0.15, STRIP_ZOOM),
        Framing((768, 128), 0.3, STRIP_ZOOM),
        Framing((384, 224), 0.43, None),
        Framing((256, 160), 0.04, None),
        Framing((544, 320), 0.04, None),
        Framing((512, 160), 0.04, None),
    )

    def prepare(self) -> None:
        if not self._two_views or self.config.init is None:
            raise InputError(
                "task", "trains conditions on another model's backbone", "Set init to a model that has that head"
            )
        super().prepare()

    def trained_parts(self, net: Any) -> list[nn.Module]:
        return [net.conditions]

    def training_batch(self, rng: np.random.Generator) -> dict[str, Any]:
        return self._pictures(rng, self.draws_on_device)

    def loss(self, net: Any, batch: Batch) -> Tensor:
        planes = net.conditions(net.features(batch["picture"])).float()
        with full_precision(planes):
            return condition_loss(planes, batch[layout.CONDITIONS])
