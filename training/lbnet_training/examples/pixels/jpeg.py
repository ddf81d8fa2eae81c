"""JPEG's losses, for a whole batch on its device. Kornia's codec reads the qualities back, which makes a GPU wait."""

import io
import math
from functools import cache

import kornia
import torch
from PIL import Image
from torch import Tensor
from torch.nn import functional

_BLOCK_PX = 8
_STANDARD_QUALITY = 50  # at which libjpeg uses the standard's tables as they are


@cache
def _constants(device: torch.device) -> tuple[Tensor, Tensor]:
    """The (8, 8) cosine transform, and the (2, 8, 8) quantisation tables of luma and chroma."""
    places = torch.arange(_BLOCK_PX)
    cosines = torch.cos((2 * places + 1) * places[:, None] * math.pi / (2 * _BLOCK_PX))
    Image.new("RGB", (1, 1)).save(file := io.BytesIO(), "JPEG", quality=_STANDARD_QUALITY)
    tables = torch.tensor(list(Image.open(file).quantization.values()))  # type: ignore[attr-defined]
    return functional.normalize(cosines).to(device), tables.view(2, _BLOCK_PX, _BLOCK_PX).float().to(device)


def _quantised(planes: Tensor, table: Tensor, scales: Tensor, cosines: Tensor) -> Tensor:
    blocks = planes.unfold(2, _BLOCK_PX, _BLOCK_PX).unfold(3, _BLOCK_PX, _BLOCK_PX)
    steps = (table * scales.view(-1, 1, 1, 1, 1, 1) + 0.5).floor().clamp(1, 255)
    blocks = cosines.T @ ((cosines @ blocks @ cosines.T / steps).round() * steps) @ cosines
    return blocks.transpose(3, 4).reshape(planes.shape)


def compressed(planes: Tensor, qualities: Tensor) -> Tensor:
    """(N, 3, H, W) grey levels after a trip through JPEG at (N,) qualities, with chroma at half the resolution."""
    (cosines, tables), (height, width) = _constants(planes.device), planes.shape[2:]
    relative = qualities / _STANDARD_QUALITY
    scales = torch.where(relative < 1, 1 / relative, 2 - relative)
    planes = functional.pad(planes, (0, -width % (2 * _BLOCK_PX), 0, -height % (2 * _BLOCK_PX)), "replicate")
    centred = 255 * (kornia.color.rgb_to_ycbcr(planes / 255) - 0.5)
    luma = _quantised(centred[:, :1], tables[0], scales, cosines)
    chroma = _quantised(functional.avg_pool2d(centred[:, 1:], 2), tables[1], scales, cosines)
    centred = torch.cat([luma, functional.interpolate(chroma, scale_factor=2.0, mode="bilinear")], dim=1)
    return 255 * kornia.color.ycbcr_to_rgb(centred / 255 + 0.5)[:, :, :height, :width]
