"""The mirror network: optical flow and the vehicle detector's view of the picture feed a small head."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.legacy import layout
from lbnet.legacy.nets.vehicles import FEATURES, MAPS, VehicleNet
from lbnet.nets.blocks import conv, full_precision, unit_planes
from lbnet.ops.flow import LucasKanade

_FLOW_STRIDE_PX = 2


class _Motion(nn.Module):
    """Flow as rates per second, so that the frame rate drops out."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.flow = LucasKanade(levels=3, iterations=1, sigma_px=1.0, damping=4.0)
        self.encode = nn.Sequential(conv(4, outputs, 4, size=5), conv(outputs, outputs, size=1))

    def forward(self, now: Tensor, before: Tensor, horizon_y: Tensor, timing: Tensor) -> Tensor:
        with full_precision(now):
            pair = functional.avg_pool2d(torch.cat([now[:, 1:2], before[:, 1:2]], dim=1).contiguous(), _FLOW_STRIDE_PX)
            across, down, confidence = self.flow(pair).split(1, dim=1)
            vanishing_x, per_s = timing[:, :, None, None].split(1, dim=1)
            # Pitch shake moves everything up and down alike.
            down = down - (down * confidence).mean(dim=(2, 3), keepdim=True) / (
                confidence.mean(dim=(2, 3), keepdim=True) + 1e-3
            )
            across, down = -across * per_s, -down * per_s
            y, x = (torch.arange(n, device=now.device, dtype=torch.float32) for n in confidence.shape[2:])
            x, y = x - vanishing_x / _FLOW_STRIDE_PX, y[:, None] - horizon_y[:, None, None, None] / _FLOW_STRIDE_PX
            spreading = (across * x + down * y) / (x**2 + y**2 + 16)
            rates = torch.cat([across / 20, down / 20, 3 * spreading], dim=1)
            planes = torch.cat([rates / (1 + rates.abs()), confidence], dim=1)
        return self.encode(planes.contiguous(memory_format=torch.channels_last))


class MirrorNet(nn.Module):
    """The detector's weights stay frozen, so it keeps what real cars taught it; only its batch statistics adapt.

    `flow` and `appearance` are for ablations.
    """

    def __init__(self, flow: bool = True, appearance: bool = True) -> None:
        super().__init__()
        self.detector, self.appearance = VehicleNet(), appearance
        self.detector.requires_grad_(False).range.requires_grad_(True)
        self.motion = _Motion(16) if flow else None
        self.looks = conv(FEATURES, 24, size=1) if appearance else None
        self.head = nn.Sequential(conv(16 * flow + 24 * appearance, 32), conv(32, 32, dilation=2))
        self.out = nn.Conv2d(32, MAPS + 2, 1)
        nn.init.normal_(self.out.weight, std=0.005)
        self.out.bias = nn.Parameter(torch.zeros(MAPS + 2))

    def planes(self, now: Tensor, before: Tensor, geometry: Tensor, timing: Tensor) -> Tensor:
        """Two (B, 3, H, W) pictures to (B, 9, H / 8, W / 8): the detector's planes, gaining, and growth per second.

        geometry is (B, 5). timing is (B, 2): the vanishing point's column, and one over the time between the pictures.
        """
        parts, seen = [], self.detector.out.bias[:, None, None]  # type: ignore[index]
        if self.looks is not None:
            features = self.detector.features(now)
            parts.append(self.looks(features))
            with full_precision(now):
                seen = self.detector.out(features.float())
        if self.motion is not None:
            parts.append(self.motion(now, before, geometry[:, layout.HORIZON_Y], timing))
        features = self.head(torch.cat(parts, dim=1))
        with full_precision(now):
            change = self.out(features.float())
        return torch.cat([self.detector.ranged(seen + change[:, :MAPS], geometry), change[:, MAPS:]], dim=1)

    def forward(
        self,
        image: Tensor,
        coarse: Tensor,
        geometry: Tensor,
        image_before: Tensor,
        coarse_before: Tensor,
        timing: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """As `VehicleNet`, with each crop's earlier picture and (B, 2, 2) timing."""
        fine_planes, coarse_planes = (
            self.planes(unit_planes(now), unit_planes(before), geometry[:, crop], timing[:, crop])
            for crop, (now, before) in enumerate(((image, image_before), (coarse, coarse_before)))
        )
        return fine_planes, coarse_planes
