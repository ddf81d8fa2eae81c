"""What the tasks for single lights and for the mirror share."""

import numpy as np

from lbnet_training.engine.cache import Shards, columns_of, draw_mixed
from lbnet_training.engine.task import Task


class ShardTask(Task):
    """A task whose examples are cut out beforehand. `prepare` sets the shards."""

    _shares: dict[str, float]  # of each kind in a batch
    _training: dict[str, Shards]
    _validation: Shards

    def training_batch(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return draw_mixed(self._training, self._shares, self.config.fit.batch_size, rng)

    def validation_batches(self) -> int:
        return len(self._validation)

    def validation_batch(self, index: int) -> dict[str, np.ndarray]:
        return columns_of(self._validation[index])
