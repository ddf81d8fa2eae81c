"""The Lightning side of training: one module and one data module serve every task."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor, distributed, nn
from torch.utils.data import DataLoader, Dataset, Sampler

from lbnet_training.engine.cache import single_threaded
from lbnet_training.engine.muon import Muon, suits_muon
from lbnet_training.engine.stopwatch import Stopwatch
from lbnet_training.engine.task import Batch, Task

_WARM_UP_SHARE = 0.04
_BETAS = (0.9, 0.99)
_SLOW_NORM_MOMENTUM = 0.01  # statistics that will be frozen must average over every kind of batch
_MOST_COMPILED_SHAPES = 32  # each framing of the crops, with batch norm learning and then frozen, and some to spare


class _Batches(Dataset[dict[str, np.ndarray]]):
    def __init__(self, task: Task, training: bool) -> None:
        self.task, self.training = task, training

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        if self.training:
            return self.task.training_batch(np.random.default_rng([self.task.config.seed, index]))
        return self.task.validation_batch(index)


class _Numbers(Sampler[int]):
    """Batch numbers, decided when an epoch starts. Unlike torch's distributed sampler, it never pads."""

    def __init__(self, numbers: Callable[[], range]) -> None:
        self.numbers = numbers

    def __iter__(self) -> Iterator[int]:
        return iter(self.numbers())

    def __len__(self) -> int:
        return len(self.numbers())


class TaskData(lightning.LightningDataModule):
    """Each batch follows from the seed and its number, so a resumed run sees what an unbroken one would."""

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task = task

    def prepare_data(self) -> None:
        self.task.prepare()

    def setup(self, stage: str) -> None:
        if self.trainer and self.trainer.local_rank:
            self.task.prepare()

    def _loader(self, training: bool, numbers: Iterable[int]) -> DataLoader[Any]:
        workers = self.task.config.hardware.workers
        if workers:
            single_threaded()
        return DataLoader(
            _Batches(self.task, training),
            None,
            sampler=numbers,
            num_workers=workers,
            worker_init_fn=single_threaded,
            persistent_workers=training and workers > 0,  # they keep their decoded pictures
            pin_memory=self.trainer is not None and self.trainer.strategy.root_device.type == "cuda",
        )

    def train_dataloader(self) -> DataLoader[Any]:
        trainer, span = self.trainer, self.task.config.fit.checkpoint_steps
        assert trainer is not None

        def numbers() -> range:
            first = trainer.global_step * trainer.world_size
            return range(first + trainer.global_rank, first + span * trainer.world_size, trainer.world_size)

        return self._loader(True, _Numbers(numbers))

    def val_dataloader(self) -> DataLoader[Any]:
        """Every rank gets as many numbers; `TaskModule` discards the repeats that this takes."""
        trainer, count = self.trainer, self.task.validation_batches()
        assert trainer is not None
        padded = math.ceil(count / trainer.world_size) * trainer.world_size
        numbers = [min(number, count - 1) for number in range(trainer.global_rank, padded, trainer.world_size)]
        return self._loader(False, numbers)


def _compiled(loss: Callable[[nn.Module, Batch], Tensor]) -> Callable[[nn.Module, Batch], Tensor]:
    """The net itself stays as it is, so validation, checkpoints and export never meet the compiler."""
    compiled = torch.compile(loss, dynamic=False)
    return torch._dynamo.config.patch(recompile_limit=_MOST_COMPILED_SHAPES)(lambda net, batch: compiled(net, batch))


class TaskModule(lightning.LightningModule):
    def __init__(self, task: Task, net: nn.Module) -> None:
        super().__init__()
        self.task, self.net = task, net
        trained = task.trained_parts(net)
        for part in net.children() if net not in trained else ():
            if part not in trained:
                part.requires_grad_(False).eval()  # Lightning keeps each part's mode across validation
        self.scores: dict[str, float] = {}
        self.scored_step = -1
        self.samples, self.stopwatch = 0, Stopwatch()
        self.spent_s = 0.0  # of `fit.minutes`, by this run and those that it resumes
        self._predictions: dict[int, Any] = {}
        self._loss = _compiled(task.loss) if task.config.hardware.compile else task.loss

    def done_share(self, step: int) -> float:
        """Of the schedule: by its steps, or by its minutes if those run out first."""
        fit = self.task.config.fit
        return min(max(step / fit.steps, self.spent_s / (60 * fit.minutes) if fit.minutes else 0.0), 1.0)

    def training_step(self, batch: Batch, index: int) -> Tensor:
        with torch.no_grad(), torch.autocast(self.device.type, enabled=False):
            batch = self.task.augment(batch)
        loss = self._loss(self.net, batch)
        self.log("loss", loss, prog_bar=self.device.type == "cpu")  # Lightning reads the bar's values at every step
        self.log_dict({f"loss_{name}": value for name, value in self.task.take_losses().items()})
        return loss

    def on_train_batch_start(self, batch: Batch, index: int) -> None:
        self.stopwatch.mark("loading" if index else "validating", self.device)
        config = self.task.config
        # By the batch's number, as its crops are: no two ranks share their noise, and a resumed run repeats its own.
        number = self.global_step * self.trainer.world_size + self.global_rank
        torch.manual_seed(int(np.random.SeedSequence([config.seed, number]).generate_state(1)[0]))
        if config.fit.frozen_norm_share:
            for norm in (part for part in self.net.modules() if isinstance(part, nn.BatchNorm2d)):
                norm.momentum = _SLOW_NORM_MOMENTUM
                if self.done_share(self.global_step) >= 1 - config.fit.frozen_norm_share:
                    norm.eval()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Lightning's own clipping refuses a fused optimizer in mixed precision, even in bfloat16."""
        if limit := self.task.config.fit.clip_norm:
            self.log("gradient_norm", nn.utils.clip_grad_norm_(self.net.parameters(), limit))

    def on_train_batch_end(self, outputs: Any, batch: Batch, index: int) -> None:
        self.samples += self.task.config.fit.batch_size
        self.stopwatch.mark("stepping", self.device)

    def on_train_epoch_end(self) -> None:
        self.stopwatch.settle()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["lbnet_spent_s"] = self.spent_s

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.spent_s = checkpoint.get("lbnet_spent_s", 0.0)

    def on_validation_start(self) -> None:
        if self.trainer.world_size > 1:  # batch-norm statistics drift apart; score the ones that we save
            for buffer in self.net.buffers():
                distributed.broadcast(buffer, 0)

    def validation_step(self, batch: Batch, index: int) -> None:
        number = index * self.trainer.world_size + self.global_rank
        if number < self.task.validation_batches():
            with torch.autocast(self.device.type, enabled=False):
                self._predictions[number] = self.task.predict(self.net, batch)

    def on_validation_epoch_end(self) -> None:
        parts = [self._predictions] * self.trainer.world_size
        if self.trainer.world_size > 1:  # an average precision cannot be averaged over ranks
            distributed.all_gather_object(parts, self._predictions)
        merged = {number: prediction for part in parts for number, prediction in part.items()}
        self._predictions = {}
        self.scored_step = self.global_step
        self.scores = self.task.score([merged[number] for number in sorted(merged)])
        self.log_dict({f"val_{name}": value for name, value in self.scores.items()}, prog_bar=True, rank_zero_only=True)

    def configure_optimizers(self) -> Any:
        fit = self.task.config.fit
        trained = [parameter for parameter in self.net.parameters() if parameter.requires_grad]
        kernels = [p for p in trained if p.ndim > 1]
        by_muon = suits_muon if fit.optimizer == "muon" else lambda _: False
        groups: list[dict[str, Any]] = [  # scales, biases and the ops' own parameters should not be pulled to zero
            {"params": [p for p in kernels if not by_muon(p)], "weight_decay": fit.weight_decay},
            {"params": [p for p in trained if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimizer: torch.optim.Optimizer
        if fit.optimizer == "muon":
            groups.append({"params": list(filter(by_muon, kernels)), "weight_decay": fit.weight_decay, "muon": True})
            optimizer = Muon(groups, fit.learning_rate, _BETAS, self.trainer.precision == "bf16-mixed")
        else:
            # A fused step unscales float16's gradients itself, which is too late to clip them.
            fused = self.device.type != "mps" and not (fit.clip_norm and self.trainer.precision == "16-mixed")
            optimizer = torch.optim.AdamW(groups, fit.learning_rate, _BETAS, fused=fused)

        def share(step: int) -> float:
            warmed = min(self.done_share(step + 1) / _WARM_UP_SHARE, 1.0)
            return warmed * (0.01 + 0.99 * min(1.0, (1 - self.done_share(step)) / 0.75))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, share)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
