"""Tells which device work will run on, before Lightning has chosen one, or without it."""

import torch

from lbnet.core.errors import InputError
from lbnet_training.config import Hardware


def chosen_device(name: str = "auto") -> str:
    """`auto` is a CUDA GPU if there is one."""
    if name == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"
    try:
        torch.zeros(1, device=name).cpu()
    except (RuntimeError, AssertionError) as error:  # a build without CUDA asserts
        raise InputError(f"--device {name}", f"is not available ({error!s:.120})", "Use --device cpu") from error
    return name


def trains_on_cuda(hardware: Hardware) -> bool:
    return hardware.accelerator in ("auto", "cuda") and torch.cuda.is_available()
