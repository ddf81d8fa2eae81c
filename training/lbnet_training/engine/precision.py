"""Chooses the number format to train in."""

from typing import Literal

import torch

from lbnet_training.config import Hardware
from lbnet_training.engine.devices import trains_on_cuda


def training_precision(hardware: Hardware) -> Literal["32-true", "bf16-mixed", "16-mixed"]:
    """`auto` is bfloat16 only where the chip has it, since a CPU that emulates it is many times slower."""
    if hardware.precision != "auto":
        return hardware.precision
    if trains_on_cuda(hardware):
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = hardware.accelerator != "mps" and torch.cpu._is_avx512_bf16_supported()
    return "bf16-mixed" if native else "32-true"
