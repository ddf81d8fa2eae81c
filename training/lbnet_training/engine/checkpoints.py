"""Checkpoints that are written atomically, carry a format version, and load without running code."""

import hashlib
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.plugins.io import CheckpointIO

from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.notes import note
from lbnet_training.engine.code_versions import edited

FORMAT_VERSION = 1
_CODE = "lbnet_code"


def _read(path: Path) -> dict[str, Any]:
    try:
        checkpoint = torch.load(path, "cpu", weights_only=True)
        version, _ = checkpoint["lbnet_format_version"], checkpoint["lbnet_recipe"]
    except Exception as error:  # torch raises a dozen types for a damaged file
        raise InputError(path, "is not a readable lbnet checkpoint", "Delete it to start again") from error
    if version > FORMAT_VERSION:
        raise InputError(path, f"has format version {version}, newer than our {FORMAT_VERSION}", "Upgrade lbnet")
    return checkpoint


def code_of(path: Path) -> dict[str, str]:
    """The `code_versions` that a checkpoint was trained with."""
    return _read(path).get(_CODE, {}) if path.is_file() else {}


def net_parts_of(path: Path) -> set[str] | None:
    """The names of the net's parts that have weights in a checkpoint. None if there is none that can be read."""
    try:
        return {name.split(".")[1] for name in _read(path)["state_dict"] if name.startswith("net.")}
    except InputError:  # resuming reports it, once the nodes have met: one that left now would keep the others waiting
        return None


class SafeCheckpoints(CheckpointIO):
    """`recipe` names what is being trained, so that a changed config cannot resume another run's state."""

    def __init__(self, recipe: dict[str, Any], code: dict[str, str]) -> None:
        super().__init__()
        self.recipe, self.code = recipe, code

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        ours = {"lbnet_format_version": FORMAT_VERSION, "lbnet_recipe": self.recipe, _CODE: self.code}
        with replacing(Path(path)) as draft:
            torch.save(checkpoint | ours, draft)

    def load_checkpoint(self, path: Any, map_location: Any = None, weights_only: bool | None = None) -> dict[str, Any]:
        checkpoint = _read(path)
        recipe = checkpoint["lbnet_recipe"]
        if changed := [key for key in recipe | self.recipe if self.recipe.get(key) != recipe.get(key)]:
            raise InputError(
                path, f"was trained with another '{changed[0]}'", "Choose another out folder, or delete it"
            )
        if names := edited(checkpoint.get(_CODE, {}), self.code):
            note(f"The file of {names[0]} has changed since {path} was trained. Delete that to train from the start.")
        return checkpoint

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


class LastCheckpoint(lightning.Callback):
    """Saves after each epoch. Only the first process writes, so other nodes see it only on a shared disk."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def setup(self, trainer: lightning.Trainer, module: lightning.LightningModule, stage: str) -> None:
        """Processes that start from different steps would wait for each other for ever."""
        if stage != "fit" or trainer.world_size == 1:
            return
        own = hashlib.sha256(self.path.read_bytes()).hexdigest() if self.path.exists() else None
        digests = [own] * trainer.world_size
        torch.distributed.all_gather_object(digests, own)
        if odd := [rank for rank, digest in enumerate(digests) if digest != digests[0]]:
            cause = f"is not the same for rank {odd[0]} as for rank 0, so the nodes do not share a disk"
            raise InputError(
                self.path, cause, "Copy the first node's file to every node, or put `out` on a shared disk"
            )

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        trainer.save_checkpoint(self.path, weights_only=False)
