"""Photometric augmentation of whole batches, on their device."""

import math

import kornia
import torch
from torch import Tensor


def photometric(planes: Tensor, hazy_share: float = 0.16, softest_px: float = 0.0) -> Tensor:
    """(B, 3, H, W) in [0, 1]: exposure, colour, haze, dusk, grading, blur and noise. Rows must be in random order.

    With `softest_px`, more of them are out of focus, by a Gaussian with up to that sigma.
    """
    count, device = len(planes), planes.device

    def uniform(low: float, high: float, channels: int = 1) -> Tensor:
        return low + (high - low) * torch.rand(count, channels, 1, 1, device=device)

    def sometimes(share: float, value: Tensor, otherwise: float | Tensor) -> Tensor:
        return torch.where(uniform(0, 1) < share, value, otherwise)

    planes = planes.contiguous()
    few = max(count // 8, 1)  # the costly filters each take a slice of the batch
    planes[:few] = kornia.filters.gaussian_blur2d(planes[:few], 5, uniform(0.4, 1.3)[:few].view(-1, 1).expand(-1, 2))
    if softest_px:
        soft, kernel_px = slice(count // 2, count // 2 + max(count // 5, 1)), 2 * math.ceil(2 * softest_px) + 1
        sigmas_px = uniform(softest_px / 3, softest_px)[soft].view(-1, 1).expand(-1, 2)
        planes[soft] = kornia.filters.gaussian_blur2d(planes[soft], kernel_px, sigmas_px)
    planes[-few:] = kornia.enhance.adjust_gamma(planes[-few:] + 1e-4, uniform(0.6, 2.2)[-few:].view(-1))
    # Rolling the channels repaints the cars; it also spoils the tail lamps, so it is rare.
    planes[few : few + count // 16] = planes[few : few + count // 16].roll(1, dims=1)
    grey = kornia.color.rgb_to_grayscale(planes)
    graded = uniform(0, 1) < 0.08  # as by an editor: loud colours and crushed blacks
    saturation = torch.where(graded, uniform(1.0, 2.4), sometimes(0.1, uniform(0, 0), uniform(0.55, 1.4)))
    gain = sometimes(0.1, uniform(0.2, 0.6), sometimes(0.07, uniform(1.3, 1.9), uniform(0.7, 1.35))) * sometimes(
        0.9, uniform(0.9, 1.1, 3), uniform(0.7, 1.25, 3)
    )
    haze = sometimes(hazy_share, uniform(0.1, 0.6), 0.0)
    veil = haze * uniform(0.2, 0.8) * uniform(0.85, 1.15, 3) + uniform(-0.05, 0.04)
    crushed = graded * uniform(0, 0.2)
    gain, veil = gain * (1 - haze) / (1 - crushed), veil - crushed * gain
    planes = torch.addcmul(torch.addcmul(veil, grey, gain * (1 - saturation)), planes, gain * saturation)
    noise = torch.randn(1, *planes.shape[1:], device=device)
    return planes.addcmul_(noise, sometimes(0.3, uniform(0, 0.025), 0.0)).clamp_(0, 1)
