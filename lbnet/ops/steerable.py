"""Steerable second derivatives of a Gaussian: three filters give the response at any angle."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional


def steerable_basis(image: Tensor, sigma_px: Tensor, radius_px: int) -> Tensor:
    """(B, 1, H, W) to (B, 3, H, W): Lxx, Lxy and Lyy, each times sigma squared."""
    offsets = torch.arange(-radius_px, radius_px + 1, device=image.device, dtype=sigma_px.dtype) / sigma_px
    smooth = torch.softmax(-(offsets**2) / 2, dim=0)
    first, second = offsets * smooth, (offsets**2 - (offsets**2 * smooth).sum()) * smooth
    across, down = torch.stack([second, first, smooth]), torch.stack([smooth, first, second])
    padded = functional.pad(image, (radius_px,) * 4, mode="replicate")
    rows = functional.conv2d(padded, across[:, None, None].to(image.dtype))
    return functional.conv2d(rows, down[:, None, :, None].to(image.dtype), groups=3)


def steer(basis: Tensor, angle_rad: Tensor) -> Tensor:
    """(B, 3, H, W) to the (B, 1, H, W) second derivative along an angle from the x axis, which may vary by pixel."""
    xx, xy, yy = basis.split(1, dim=1)
    cos, sin = torch.cos(angle_rad), torch.sin(angle_rad)
    return cos**2 * xx + 2 * cos * sin * xy + sin**2 * yy


def ridge_strength(basis: Tensor) -> Tensor:
    """(B, 3, H, W) to (B, 1, H, W): minus the lowest steered response, which peaks along bright lines."""
    xx, xy, yy = basis.split(1, dim=1)
    return torch.sqrt(((xx - yy) / 2) ** 2 + xy**2 + 1e-12) - (xx + yy) / 2


class SteerableRidges(nn.Module):
    """`ridge_strength` at a learnable scale."""

    def __init__(self, sigma_px: float = 1.5) -> None:
        super().__init__()
        self.log_sigma = nn.Parameter(torch.tensor(math.log(sigma_px)))
        self.radius_px = math.ceil(3 * sigma_px)

    def forward(self, image: Tensor) -> Tensor:
        return ridge_strength(steerable_basis(image, self.log_sigma.exp(), self.radius_px))
