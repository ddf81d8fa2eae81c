"""The scale-normalised Laplacian of Gaussian."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


def laplacian_of_gaussian(image: Tensor, sigmas_px: Tensor, radius_px: int) -> Tensor:
    """(B, C, H, W) and (S,) scales to (B, C * S, H, W) of -sigma^2 (Lxx + Lyy), so bright blobs are positive."""
    offsets = torch.arange(-radius_px, radius_px + 1, device=image.device, dtype=sigmas_px.dtype) ** 2
    squared = (offsets[:, None] + offsets) / sigmas_px[:, None, None] ** 2
    gaussian = torch.exp(-squared / 2)
    gaussian = gaussian / gaussian.sum(dim=(1, 2), keepdim=True)
    # The kernel's own second moment stands for the 2 of the formula, so a flat image gives zero after truncation.
    kernels = gaussian * ((gaussian * squared).sum(dim=(1, 2), keepdim=True) - squared)
    channels = image.shape[1]
    padded = functional.pad(image, (radius_px,) * 4, mode="replicate")
    return functional.conv2d(padded, kernels[:, None].repeat(channels, 1, 1, 1).to(image.dtype), groups=channels)


class LaplacianOfGaussian(nn.Module):
    """`laplacian_of_gaussian` with learnable scales. The window is fixed, so that the exported graph is too."""

    def __init__(self, sigmas_px: Sequence[float] = (1.0, 2.0, 4.0), radius_px: int | None = None) -> None:
        super().__init__()
        self.log_sigmas = nn.Parameter(torch.tensor([math.log(sigma) for sigma in sigmas_px]))
        self.radius_px = radius_px or math.ceil(4 * max(sigmas_px))

    def forward(self, image: Tensor) -> Tensor:
        return laplacian_of_gaussian(image, self.log_sigmas.exp(), self.radius_px)
