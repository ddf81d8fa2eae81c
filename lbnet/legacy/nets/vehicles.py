"""The anchor-free vehicle detector and its range head."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.legacy import layout
from lbnet.nets.blocks import Residual, conv, full_precision, unit_planes
from lbnet.ops.haar import PATTERNS, HaarBank

FEATURES = 64
MAPS = 9
_CAR_HEIGHT_M = 1.6  # where the two size estimates start
_CAR_WIDTH_M = 2.2


class _Haar(nn.Module):
    """Haar features of 8x8 windows at stride 4, divided by the window's brightness so that dim scenes look alike."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.bank = HaarBank(PATTERNS, cells=4, cell_px=1, stride_cells=2)
        self.mix = nn.Conv2d(5 * len(PATTERNS), outputs, 1, bias=False)

    def forward(self, planes: Tensor) -> Tensor:
        cells = functional.pad(functional.avg_pool2d(planes[:, 1:2].contiguous(), 2), (1, 1, 1, 1))
        brightness = functional.avg_pool2d(cells, 4, 2)
        features = self.bank(cells) / (16 * brightness + 0.8)
        return self.mix(features.contiguous(memory_format=torch.channels_last))


def cell_centres(maps: Tensor) -> tuple[Tensor, Tensor]:
    """The (1, W) columns and (H, 1) rows, in pixels, of the cells of (B, C, H, W) maps."""
    y, x = ((torch.arange(n, device=maps.device, dtype=torch.float32) + 0.5) * layout.STRIDE_PX for n in maps.shape[2:])
    return x[None], y[:, None]


class RangeHead(nn.Module):
    """Weighs three measures of scale: the box's height and width against the size it looks, and its foot on the road.

    It sees only their ratios and how far each can be trusted, never a pixel position or a focal length, so what it
    learns on one camera holds on another.
    """

    def __init__(self) -> None:
        super().__init__()
        self.judge = nn.Sequential(nn.Conv2d(10, 16, 1), nn.ReLU(), nn.Conv2d(16, 5, 1))

    def forward(self, box: Tensor, apparent: Tensor, geometry: Tensor) -> Tensor:
        """box and apparent sizes, each (B, 4, H, W), and geometry (B, 5) to (B, 2, H, W): log scale and log sigma."""
        horizon_y, sigma_px, camera_m, width_px, height_px = geometry[:, :, None, None].split(1, dim=1)
        x, y = cell_centres(box)
        left, top, right, bottom = (box.exp() * layout.STRIDE_PX).split(1, dim=1)
        by_height = torch.log(top + bottom) - apparent[:, :1] - math.log(_CAR_HEIGHT_M)
        by_width = torch.log(left + right) - apparent[:, 1:2] - math.log(_CAR_WIDTH_M)
        drop = (y + bottom - horizon_y).clamp(min=0.5)
        ground_gap = (torch.log(drop / camera_m) - by_height).clamp(-1, 1)
        width_gap = (by_width - by_height).clamp(-1, 1)

        def cut_off(margin_px: Tensor) -> Tensor:
            return torch.sigmoid(3 - margin_px)

        cues = [
            ground_gap,
            ground_gap.abs(),
            width_gap,
            torch.log((sigma_px + 0.5) / (top + bottom)).clamp(-4, 2),
            torch.log(top + bottom) - 3,
            cut_off(height_px - y - bottom),
            cut_off(y - top),
            cut_off(torch.minimum(x - left, width_px - x - right)),
            apparent[:, 2:],
        ]
        verdict = self.judge(torch.cat(cues, dim=1))
        weights = torch.softmax(verdict[:, :3], dim=1)
        scale = by_height + weights[:, 1:2] * width_gap + weights[:, 2:] * ground_gap + 0.1 * verdict[:, 3:4]
        return torch.cat([scale, (verdict[:, 4:] - 2).clamp(-4.5, 0.5)], dim=1)


class VehicleNet(nn.Module):
    """Plain 3x3 convolutions, which run fastest on the targets. `haar` is a switch for ablations."""

    def __init__(self, haar: bool = True) -> None:
        super().__init__()
        self.stem = nn.Conv2d(3, 32, 6, 4, 1, bias=False)  # straight to a quarter: maps at half size cost the most
        self.haar = _Haar(32) if haar else None
        self.eighth = nn.Sequential(
            nn.BatchNorm2d(32), nn.ReLU(inplace=True), conv(32, 48, 2), Residual(48), Residual(48)
        )
        self.sixteenth = nn.Sequential(conv(48, 96, 2), Residual(96), Residual(96))
        self.deepest = nn.Sequential(conv(96, 128, 2), Residual(128), Residual(128), conv(128, 96, size=1))
        self.merge = nn.Sequential(Residual(96), conv(96, 48, size=1))
        self.head = nn.Sequential(conv(48, 48), conv(48, FEATURES, size=1))
        self.out = nn.Conv2d(FEATURES, MAPS, 1)
        self.range = RangeHead()
        with torch.no_grad():  # filters that start blind to brightness learn edges sooner
            self.stem.weight -= self.stem.weight.mean(dim=(1, 2, 3), keepdim=True)
        nn.init.normal_(self.out.weight, std=0.01)
        self.out.bias = nn.Parameter(torch.tensor([-4.0, 0.7, 0.5, 0.7, 0.5, 0, 0, 0, 0]))

    def features(self, planes: Tensor) -> Tensor:
        """(B, 3, H, W) in [0, 1] to (B, 64, H / 8, W / 8)."""
        quarter = self.stem(planes)
        if self.haar is not None:
            quarter = quarter + self.haar(planes)
        eighth = self.eighth(quarter)
        sixteenth = self.sixteenth(eighth)
        merged = self.merge(sixteenth + functional.interpolate(self.deepest(sixteenth), scale_factor=2.0))
        return self.head(eighth + functional.interpolate(merged, scale_factor=2.0))

    def maps(self, planes: Tensor) -> Tensor:
        """(B, 3, H, W) in [0, 1] to (B, 9, H / 8, W / 8): the score, the box, and four numbers for the range head."""
        features = self.features(planes)
        with full_precision(planes):
            return self.out(features.float())

    def ranged(self, maps: Tensor, geometry: Tensor) -> Tensor:
        """(B, 9, h, w) maps to the (B, 7, h, w) planes of `lbnet.legacy.layout`."""
        box = maps[:, layout.BOX].clamp(-4, 4)
        with full_precision(maps):
            return torch.cat([maps[:, :1], box, self.range(box.detach(), maps[:, 5:], geometry)], dim=1)

    def forward(self, image: Tensor, coarse: Tensor, geometry: Tensor) -> tuple[Tensor, Tensor]:
        """The picture at two scales, each (B, H, W, 3) grey levels padded to a multiple of 32, to planes for each.

        geometry is (B, 2, 5), a row for each scale.
        """
        fine_planes, coarse_planes = (
            self.ranged(self.maps(unit_planes(pixels)), geometry[:, scale])
            for scale, pixels in enumerate((image, coarse))
        )
        return fine_planes, coarse_planes
