"""Lucas-Kanade flow in the form that an NPU can run: one step at each scale, with no warping between them."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

STRIDE_PX = 8
PLANES_PER_SCALE = 3
_FLAT_GRADIENT = 4 / 255  # below it a pixel's equation is mostly noise, and counts for less
_RANGE = 4.0  # of a weighted gradient. It keeps the determinant clear of float16's smallest numbers


def _derivatives(like: Tensor) -> Tensor:
    """(3, 2, 3, 3) kernels that take a pair of images to its slopes across, down and in time."""
    smooth, slope = like.new_tensor([1, 2, 1]) / 4, like.new_tensor([-0.5, 0, 0.5])
    across, down, blur = smooth[:, None] * slope, slope[:, None] * smooth, smooth[:, None] * smooth
    return torch.stack([torch.stack([across, across]) / 2, torch.stack([down, down]) / 2, torch.stack([-blur, blur])])


def flow_step(pair: Tensor, damping: Tensor, step: int = 1) -> Tensor:
    """(B, 2, H, W) in [0, 1] to (B, 3, H / step, W / step): flow across, flow down, and confidence in [0, 1).

    The flow is from the first image to the second, and is right up to about a pixel. Each pixel's equation is
    divided by its own size, which leaves its solution alone and bounds every product, as INT8 needs.
    """
    slopes = functional.conv2d(pair, _derivatives(pair))
    size = functional.conv2d(slopes.abs(), pair.new_ones(1, 3, 1, 1) / _RANGE) + _FLAT_GRADIENT / _RANGE
    slopes = functional.pad(slopes / size, (1,) * 4)
    window = max(step + 2 * (step < 4), 3)
    x, y = (
        functional.avg_pool2d(slopes[:, axis : axis + 1] * slopes[:, axis:], window, step, (window - step) // 2)
        for axis in (0, 1)
    )
    xx, xy, xt, yy, yt = x[:, :1] + damping, x[:, 1:2], x[:, 2:], y[:, :1] + damping, y[:, 1:]
    excess = functional.relu(xx * yy - xy * xy - damping**2)  # of the determinant; only rounding makes it negative
    return torch.cat([xy * yt - yy * xt, xy * xt - xx * yt, excess], dim=1) / (excess + damping**2)


class FlowSteps(nn.Module):
    """`flow_step` at several scales, with learnable damping. A head learns which scale to believe.

    Args:
        scales: how many. The first is at half size, and each further one doubles the largest motion found.
        damping: the mean squared weighted gradient, of at most 16, below which a window's flow fades to zero.
    """

    def __init__(self, scales: int = 4, damping: float = 0.2) -> None:
        super().__init__()
        self.scales, self.log_damping = scales, nn.Parameter(torch.tensor(math.log(damping)))

    def forward(self, pair: Tensor) -> Tensor:
        """(B, 2, H, W) to (B, 3 * scales, H / 8, W / 8). Each scale's flow is in its own pixels."""
        found, stride_px = [], 1
        for _ in range(self.scales):
            pair, stride_px = functional.avg_pool2d(pair, 2), 2 * stride_px
            planes = flow_step(pair, self.log_damping.exp(), max(STRIDE_PX // stride_px, 1))
            coarser = stride_px / STRIDE_PX
            found.append(functional.interpolate(planes, scale_factor=coarser) if coarser > 1 else planes)
        return torch.cat(found, dim=1)
