"""The dense head for far lamps, which the classic ops feed."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.models import road_layout as layout
from lbnet.nets.backbones import Features
from lbnet.nets.blocks import Residual, conv, probe
from lbnet.nets.heads import Predictor, lamp_bias
from lbnet.ops.log import LaplacianOfGaussian
from lbnet.ops.morphology import BlackHat, WhiteHat
from lbnet.ops.threshold import BoundedThreshold

_OPS = (partial(BlackHat, (3,)), partial(WhiteHat, (3,)), partial(LaplacianOfGaussian, (0.7, 1.2), 2), BoundedThreshold)
_BAND_PLANES = 4  # red, green, blue and the short exposure


class FarLampHead(nn.Module):
    """Sees the band around the vanishing point in full detail, with the backbone's view of the same place.

    Args:
        channels: the backbone's.
        ops: each makes a classic op, from the (B, 1, H, W) lamp level to any planes of that size.
        width: channels at the band's stride.
        first: channels of the layers that see the pixels, if not `width`. A lamp may lie anywhere in its cell.
        depth: residual layers at twice the stride.
        pool_px: 1 or 2. The ops see the brightest of each square, and 2 keeps point lights at a quarter of the cost.
    """

    def __init__(
        self,
        channels: Sequence[int],
        ops: Sequence[Callable[[], nn.Module]] = _OPS,
        width: int = 32,
        first: int | None = None,
        depth: int = 1,
        pool_px: Literal[1, 2] = 2,
    ) -> None:
        super().__init__()
        first, self.pool_px = first or width, pool_px
        self.ops = nn.ModuleList(make() for make in ops)
        planes, step = sum(probe(op, channels=1).shape[1] for op in self.ops), layout.BAND_STRIDE_PX // pool_px
        self.detail = conv(_BAND_PLANES, first, layout.BAND_STRIDE_PX, size=6, padding=1)[:2]
        self.shapes = conv(planes, first, step, size=2 * step, padding=step // 2)[:2] if planes else None
        self.narrow = nn.Identity() if first == width else conv(first, width, size=1)
        self.context = conv(channels[0], width, size=1)
        self.place = conv(len(layout.PLACE_FIELDS), width, size=1)
        self.near = Residual(width)
        wide = 2 * width
        layers = (Residual(wide, dilation=2 - layer % 2) for layer in range(depth))
        self.wide = nn.Sequential(conv(width, wide, 2), *layers, conv(wide, width, size=1))
        self.predict = nn.Sequential(Residual(width), Predictor(width, wide, lamp_bias()))

    def forward(self, features: Features, band: Tensor, place: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
        """To the (B, LAMP_PLANES, h, w) planes of the band, where h and w are a quarter of H and W.

        band is (B, 4, H, W) in [0, 1], and place (B, 6, h, w). rows (B, 1, h, R) and columns (B, 1, C, w) read the
        backbone's R by C cells at the band's.
        """
        detail = self.detail(band)
        if self.shapes is not None:  # on `lbnet.core.imaging.lamp_level`
            level = functional.max_pool2d((0.6 * band[:, :1] + 0.4 * band[:, 1:2]).contiguous(), self.pool_px)
            shapes = torch.cat([op(level).to(level.dtype) for op in self.ops], dim=1)
            detail = detail + self.shapes(shapes.contiguous(memory_format=torch.channels_last))
        context = rows @ self.context(features[0]) @ columns
        near = self.near(self.narrow(functional.relu(detail)) + self.place(place) + context)
        return self.predict(near + functional.interpolate(self.wide(near), scale_factor=2.0))
