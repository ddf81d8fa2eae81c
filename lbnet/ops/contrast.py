"""Turns an op's response into a contrast."""

from collections.abc import Callable

from torch import Tensor, nn
from torch.nn import functional


class Relative(nn.Module):
    """An op's response over the mean level around it: (B, 1, H, W) to the op's (B, C, H, W).

    A convolution behind the op cannot learn this ratio, which gives a faint lamp on a dark road the response of a
    bright one in glare.

    Args:
        op: makes the op.
        size: of the odd, square window of the mean.
        darkest: the level below which a response is taken for noise.
    """

    def __init__(self, op: Callable[[], nn.Module], size: int = 5, darkest: float = 0.02) -> None:
        super().__init__()
        if size < 1 or size % 2 == 0:
            raise ValueError(f"the window size must be odd and positive, not {size}")
        self.op, self.size, self.darkest = op(), size, darkest

    def forward(self, image: Tensor) -> Tensor:
        around = functional.avg_pool2d(image, self.size, 1, self.size // 2, count_include_pad=False)
        return self.op(image) / (around + self.darkest)
