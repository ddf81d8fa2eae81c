"""Trains a network with Lightning and publishes it."""

import logging
import math
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import lightning
import torch
from lightning.pytorch.callbacks import TQDMProgressBar
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from safetensors.numpy import load as load_arrays
from safetensors.torch import save
from torch import nn

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.models.folder import GRAPH, SHIPPED, UNSATURATING_WEIGHT_BITS, WEIGHTS, Interface, Manifest, Model
from lbnet.models.interfaces import spec_of
from lbnet.nets.assembly import import_class
from lbnet.nets.catalogue import build_net, load_net
from lbnet.results import Function, Method
from lbnet_export.nets import export_net, input_shapes, output_names
from lbnet_export.packing import with_half_kernels
from lbnet_training.config import Config, expand, recipe
from lbnet_training.engine.averaging import AveragedWeights
from lbnet_training.engine.checkpoints import LastCheckpoint, SafeCheckpoints, net_parts_of
from lbnet_training.engine.code_versions import code_versions
from lbnet_training.engine.devices import trains_on_cuda
from lbnet_training.engine.int8 import int8_files
from lbnet_training.engine.loop import TaskData, TaskModule
from lbnet_training.engine.precision import training_precision
from lbnet_training.engine.publish import publish
from lbnet_training.engine.task import Task
from lbnet_training.engine.terms import pretrained_terms, terms_of

_CLOCK_STEPS = 20  # between looks at the clock in a distributed run, since each makes every process wait
_BAR_STEPS = 20  # between redraws of the progress bar on a GPU, where steps are short
_SMALL_BATCH = 16


class ExportError(InputError):
    """A net that has trained cannot be written as an ONNX graph."""


class _TimeLimit(lightning.Callback):
    """`fit.minutes` is for a whole training, and `fit.max_minutes` for each command, which Lightning's timer is not."""

    def __init__(self, minutes: float | None) -> None:
        self._limit_s, self._started_s, self._earlier_s = minutes and 60 * minutes, 0.0, 0.0

    def on_train_start(self, trainer: lightning.Trainer, module: Any) -> None:
        self._started_s, self._earlier_s = time.monotonic(), module.spent_s
        trainer.should_stop = module.done_share(trainer.global_step) == 1
        if trainer.is_global_zero and not trainer.should_stop:
            name = torch.cuda.get_device_name(module.device) if module.device.type == "cuda" else str(module.device)
            minutes = module.task.config.fit.minutes
            steps = f"from step {trainer.global_step} of {trainer.max_steps}"
            steps += f", for {minutes - module.spent_s / 60:.3g} minutes at most" if minutes else ""
            note(f"Training on {name} (processes: {trainer.world_size}), {steps}.")

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:  # type: ignore[override]
        timed = self._limit_s or module.task.config.fit.minutes
        if timed and (trainer.world_size == 1 or trainer.global_step % _CLOCK_STEPS == 0):
            elapsed_s = trainer.strategy.broadcast(time.monotonic() - self._started_s)
            module.spent_s = self._earlier_s + elapsed_s
            if elapsed_s >= (self._limit_s or math.inf) or module.done_share(0) == 1:
                trainer.should_stop = True


class Start(NamedTuple):
    """The net to train, how it was built, and the thresholds that it comes with."""

    net: nn.Module
    options: dict[str, Any]
    thresholds: dict[str, float]
    interface: Interface
    class_path: str | None
    parent: Manifest | None = None  # of the model that it starts from


def starting_net(config: Config) -> Start:
    if (model := config.initial_model()) is None:
        net = build_net(config.interface, config.options, config.net)
        for part in net.modules():
            if callable(load_pretrained := getattr(part, "load_pretrained", None)):
                load_pretrained()
        return Start(net, config.options, {}, config.interface, config.net)
    manifest = model.manifest
    misfit = InputError(
        config.init, "is another kind of net than the config describes", "Match function and options to it"
    )
    if manifest.method is not Method.LEARNED or not set(config.served) <= set(manifest.functions):
        raise misfit
    net, options = load_net(model, config.trust_code), manifest.options | config.options
    if unknown := set(config.restart) - dict(net.named_children()).keys():
        raise InputError("restart", f"names {min(unknown)}, which {config.init} lacks", "Name one of its parts")
    if options != manifest.options or config.net not in (None, manifest.net) or config.restart:
        # The config may add parts, but all that the model has learnt must find its place.
        learnt = {name: value for name, value in net.state_dict().items() if name.split(".")[0] not in config.restart}
        net = build_net(manifest.interface, options, config.net or manifest.net)
        try:
            if net.load_state_dict(learnt, strict=False).unexpected_keys:
                raise misfit
        except RuntimeError as error:
            raise misfit from error
    class_path = config.net or manifest.net
    return Start(net.train(), options, manifest.thresholds, manifest.interface, class_path, manifest)


def _fitting_checkpoint(start: Start, config: Config) -> Start:
    """`init: shipped` may have gained heads since a run began under an earlier release. It goes on without them."""
    if config.init != "shipped" or (parts := net_parts_of(expand(config.out) / "last.ckpt")) is None:
        return start
    gained = {name for name, part in start.net.named_children() if part.state_dict()} - parts - config.options.keys()
    if not gained & start.options.keys():
        return start
    options = {name: value for name, value in start.options.items() if name not in gained}
    return start._replace(net=build_net(start.interface, options, start.class_path).train(), options=options)


def make_trainer(config: Config, callbacks: Sequence[lightning.Callback] = ()) -> lightning.Trainer:
    hardware, out = config.hardware, expand(config.out)
    if hardware.accelerator == "cuda" and torch.cuda.device_count() < max(hardware.devices, 1):
        raise InputError(
            "hardware",
            f"torch sees {torch.cuda.device_count()} CUDA devices",
            "Ask for fewer, or set hardware.accelerator=cpu",
        )
    on_cuda = trains_on_cuda(hardware)
    bars = [TQDMProgressBar(refresh_rate=_BAR_STEPS if on_cuda else 1)] * sys.stderr.isatty()
    logging.getLogger("lightning.pytorch.utilities.rank_zero").setLevel(logging.ERROR)
    return lightning.Trainer(
        accelerator=hardware.accelerator,
        devices=hardware.devices,
        num_nodes=hardware.nodes,
        strategy="auto" if hardware.devices == hardware.nodes == 1 else "ddp",
        precision=training_precision(hardware),
        max_steps=config.fit.steps,
        logger=[CSVLogger(out, "csv"), TensorBoardLogger(out, "tensorboard", default_hp_metric=False)],
        log_every_n_steps=min(50, config.fit.checkpoint_steps),
        callbacks=[LastCheckpoint(out / "last.ckpt"), _TimeLimit(config.fit.max_minutes), *callbacks, *bars],
        benchmark=on_cuda,  # batches come in few shapes there, so cuDNN's search for the best kernels pays
        plugins=[SafeCheckpoints(recipe(config), code_versions(config))],
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=bool(bars),
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
    )


def for_one_device(config: Config, devices: int) -> Config:
    if not config.fit.shared_batch:
        return config
    share = config.fit.model_copy(update={"batch_size": math.ceil(config.fit.batch_size / devices)})
    if devices > 1 and share.batch_size < _SMALL_BATCH:
        cause = f"fit.shared_batch leaves each of {devices} devices a batch of {share.batch_size}"
        note(f"{cause}, which is few for batch norm. Raise fit.batch_size, or set fit.shared_batch=false.")
    return config.model_copy(update={"fit": share})


def make_task(config: Config, interface: Interface) -> Task:
    return import_class(config.task or spec_of(interface).task)(config)


def _ancestors(config: Config, parent: Manifest | None) -> list[Manifest]:
    """A new net for `mirror` has no parent, but holds the weights of `detector`."""
    if parent or Function.MIRROR not in config.served:
        return [parent] if parent else []
    shipped = SHIPPED / ("road-learned" if config.interface is Interface.REAR else "forward-learned")
    return [Model.open(shipped if config.detector == "shipped" else expand(config.detector)).manifest]


def learn(config: Config, export: bool = True) -> Model | None:
    """Train, or go on from the last checkpoint. Only the first process returns the model.

    Without `export` it has no graph, and runs on the torch backend only.
    """
    if config.hardware.threads:
        torch.set_num_threads(config.hardware.threads)
    lightning.seed_everything(config.seed, verbose=False)
    net, options, inherited, interface, class_path, parent = _fitting_checkpoint(starting_net(config), config)
    fit, net = config.fit, net.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    averaging = [AveragedWeights(net, fit.ema_decay, fit.parent_share)] if fit.ema_decay or fit.parent_share else []
    trainer = make_trainer(config, averaging)
    own = for_one_device(config, trainer.num_devices * trainer.num_nodes)
    task = make_task(own, interface)
    if config.init is None:
        task.start(net)
    module = TaskModule(task, net)
    data, checkpoint = TaskData(task), expand(config.out) / "last.ckpt"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")  # advice on workers and loggers that the config overrules
        trainer.fit(module, datamodule=data, ckpt_path=checkpoint if checkpoint.exists() else None)
        if module.scored_step != trainer.global_step:
            trainer.validate(module, datamodule=data, verbose=False)
    if not trainer.is_global_zero:
        return None
    for callback in averaging:
        callback.apply()
    if not (finished := module.done_share(trainer.global_step) == 1):
        note(f"fit.max_minutes stopped it at step {trainer.global_step} of {config.fit.steps}. Run it again to go on.")
    report = {"steps": trainer.global_step, "finished": finished, "validation": module.scores}
    if module.samples:
        total_s = module.stopwatch.loading_s + module.stopwatch.stepping_s
        report |= {
            "samples_per_s": round(module.samples / total_s, 1),
            "loading_share": round(module.stopwatch.loading_s / total_s, 3),
        }
    files = net_files(net, interface, export)
    lowered, measured = int8_files(files[GRAPH], task, module.scores) if export else ({}, {})
    if export:
        files[GRAPH] = with_half_kernels(files[GRAPH], load_arrays(files[WEIGHTS]))
    return publish(
        config,
        files | lowered,
        report | measured,
        parent,
        terms=terms_of(config, _ancestors(config, parent), () if parent else pretrained_terms(net)),
        options=options,
        interface=interface,
        net=class_path,
        inputs=input_shapes(net, interface),
        outputs=output_names(net.cpu(), interface),
        thresholds=inherited | task.thresholds(),
        int8_weight_bits=UNSATURATING_WEIGHT_BITS,
    )


def net_files(net: nn.Module, interface: Interface, export: bool = True) -> dict[str, bytes]:
    """The weights and their graph.

    Kernels are stored in float16 to halve the file, and the graph gets the same values.
    """
    net = net.cpu().eval().to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]
    weights = {
        name: (value.half() if value.ndim > 1 else value).contiguous() for name, value in net.state_dict().items()
    }
    net.load_state_dict(weights)
    try:
        return {WEIGHTS: save(weights)} | ({GRAPH: export_net(net, interface)} if export else {})
    except torch.onnx.OnnxExporterError as error:
        cause = f"has a part that ONNX cannot express ({str(error.__cause__ or error).strip().splitlines()[0]:.160})"
        raise ExportError("the net", cause, "Rewrite that part, and run this again: the checkpoint is kept") from error
