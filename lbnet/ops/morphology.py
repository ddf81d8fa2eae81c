"""Grey-scale top-hats with square windows. They equal Kornia's, at a small part of its cost."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


def dilate(image: Tensor, size: int) -> Tensor:
    """(B, C, H, W) to the maximum over each odd `size` x `size` window. Pixels beyond the edge do not count."""
    if size < 1 or size % 2 == 0:
        raise ValueError(f"the window size must be odd and positive, not {size}")
    reach = size // 2
    if torch.onnx.is_in_onnx_export():  # pooling is the fast form in onnxruntime and the slow one in torch
        image = functional.max_pool2d(image, (1, size), 1, (0, reach))
        return functional.max_pool2d(image, (size, 1), 1, (reach, 0))
    image = functional.pad(image, (reach,) * 4, value=-torch.inf)
    for axis in (-1, -2):
        span = 1
        while span < size:
            step = min(span, size - span)
            length = image.shape[axis] - step
            image = torch.maximum(image.narrow(axis, 0, length), image.narrow(axis, step, length))
            span += step
    return image


def erode(image: Tensor, size: int) -> Tensor:
    """(B, C, H, W) to the minimum over each window."""
    return -dilate(-image, size)


def black_hat(image: Tensor, sizes: Sequence[int]) -> Tensor:
    """(B, C, H, W) to (B, S * C, H, W): closing minus image, which shows the valleys in a lamp's halo."""
    return torch.cat([erode(dilate(image, size), size) - image for size in sizes], dim=1)


def white_hat(image: Tensor, sizes: Sequence[int]) -> Tensor:
    """(B, C, H, W) to (B, S * C, H, W): image minus opening, which shows peaks narrower than the window."""
    return black_hat(-image, sizes)


class BlackHat(nn.Module):
    """`black_hat` at fixed window sizes."""

    def __init__(self, sizes: Sequence[int] = (3, 7, 15)) -> None:
        super().__init__()
        self.sizes = tuple(sizes)

    def forward(self, image: Tensor) -> Tensor:
        return black_hat(image, self.sizes)


class WhiteHat(BlackHat):
    """`white_hat` at fixed window sizes."""

    def forward(self, image: Tensor) -> Tensor:
        return white_hat(image, self.sizes)
