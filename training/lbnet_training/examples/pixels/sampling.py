"""Cuts, scales and mirrors windows of pictures of any sizes, for a whole batch at once."""

from typing import NamedTuple

import torch
from torch import Tensor


class Atlas(NamedTuple):
    """Pictures in one flat array. `strides` is (N, 4): each one's start, and its steps down, across and in colour."""

    values: Tensor
    strides: Tensor

    @classmethod
    def of(cls, planes: Tensor) -> "Atlas":
        """From (N, 3, H, W)."""
        count, _, height, width = planes.shape
        starts = torch.arange(count, device=planes.device) * (3 * height * width)
        steps = (torch.full_like(starts, step) for step in (width, 1, height * width))
        return cls(planes.contiguous().flatten(), torch.stack([starts, *steps], dim=1))


def _taps(low: Tensor, high: Tensor, places: Tensor, side: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Along one axis: four (N, L) pairs of source pixels and weights, for output `places` of a window `side` long.

    Shrinking to half or less averages two bilinear samples, since one would skip pixels and alias.
    """
    step = (high - low) / side
    centres, spread, taps = low + places * step - 0.5, torch.where(step >= 2, step / 4, 0.0), []
    for centre in (centres - spread, centres + spread):
        before = centre.floor()
        for pixel, weight in ((before, before + 1 - centre), (before + 1, centre - before)):
            taps.append((pixel.clamp(low.round(), high.round() - 1).long(), weight / 2))
    return taps


def sample(
    atlas: Atlas,
    windows: Tensor,
    sizes: Tensor,
    canvas: tuple[int, int],
    mirrored: Tensor | None = None,
    corners: Tensor | None = None,
) -> Tensor:
    """(N, 3, H, W) floats, for a `canvas` of (W, H).

    Each (N, 4) window is scaled to its (N, 2) size and put at its (N, 2) corner. Its edges repeat beyond that.
    """
    device = windows.device
    x, y = (torch.arange(side, device=device)[None] + 0.5 for side in canvas)
    if corners is not None:
        x, y = x - corners[:, :1], y - corners[:, 1:]
    if mirrored is not None:
        x = torch.where(mirrored[:, None] > 0, sizes[:, :1] - x, x)
    left, top, right, bottom = windows.split(1, dim=1)
    start, down, across, colour = atlas.strides.split(1, dim=1)
    planes = (start + colour * torch.arange(3, device=device))[:, :, None, None]
    total = torch.zeros(len(windows), 3, *canvas[::-1], device=device)
    columns = _taps(left, right, x, sizes[:, :1])
    for row, row_weight in _taps(top, bottom, y, sizes[:, 1:]):
        rows = planes + (row * down)[:, None, :, None]
        for column, column_weight in columns:
            weights = row_weight[:, None, :, None] * column_weight[:, None, None, :]
            total.addcmul_(atlas.values[rows + (column * across)[:, None, None, :]], weights)
    return total


def inside(sizes: Tensor, canvas: tuple[int, int], corners: Tensor | None = None) -> Tensor:
    """(N, 1, H, W): which pixels of the canvas lie in each rectangle."""
    corners = torch.zeros_like(sizes) if corners is None else corners
    x, y = (torch.arange(side, device=sizes.device)[None] - corners[:, axis, None] for axis, side in enumerate(canvas))
    return (((y >= 0) & (y < sizes[:, 1:]))[:, :, None] & ((x >= 0) & (x < sizes[:, :1]))[:, None, :])[:, None]
