"""Layers that the networks share."""

import torch
from torch import Tensor, nn


def conv(inputs: int, outputs: int, stride: int = 1, size: int = 3, dilation: int = 1) -> nn.Sequential:
    """Convolution, batch norm and ReLU, which every target runtime fuses into one step."""
    padding = dilation * (size - 1) // 2
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


def unit_planes(pixels: Tensor) -> Tensor:
    """(B, H, W, C) grey levels of any type to (B, C, H, W) floats in [0, 1]."""
    return pixels.float().permute(0, 3, 1, 2) * (1 / 255)  # TensorRT takes uint8 only straight into a cast


def full_precision(beside: Tensor) -> torch.autocast:
    """Turns mixed precision off, where its 8 bits would blur boxes, ranges or flow."""
    return torch.autocast(beside.device.type if beside.device.type != "meta" else "cpu", enabled=False)
