"""The network behind `mirror`: the road network's backbone, and optical flow, feed heads of its own."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.models import rear_layout as layout
from lbnet.models.road_layout import OBJECT_OUTPUTS
from lbnet.nets.backbones import Features, PlainBackbone
from lbnet.nets.blocks import Residual, conv, full_precision, probe, unit_planes
from lbnet.nets.heads import FeaturePyramid, ObjectHead, Predictor
from lbnet.nets.road import Part
from lbnet.ops.flow_steps import PLANES_PER_SCALE, FlowSteps


class MotionHead(nn.Module):
    """The mirror's extras at each stride, from the flow and from what the backbone sees there."""

    def __init__(self, channels: Sequence[int], flow: nn.Module | None, width: int = 32) -> None:
        super().__init__()
        self.flow, extras = flow, torch.zeros(layout.EXTRAS.stop - layout.EXTRAS.start)
        scales = probe(flow, channels=2).shape[1] // PLANES_PER_SCALE if flow else 0
        encode = conv((PLANES_PER_SCALE + 1) * scales + layout.PLACE_PLANES, width, size=1)
        self.reduce = nn.ModuleList(part[:2] for part in (encode, *(conv(width, width, 2) for _ in channels[1:])))
        self.looks = nn.ModuleList(conv(inputs, width, size=1)[:2] for inputs in channels)
        self.mix = nn.ModuleList(Residual(width) for _ in channels)
        self.predict = nn.ModuleList(Predictor(width, width, extras) for _ in channels)

    def forward(self, features: Features, pair: Tensor, place: Tensor) -> Features:
        """pair is (B, 2, H, W), the earlier picture and this one. place is (B, PLACE_PLANES, H / 8, W / 8)."""
        motion, levels = place, []
        if self.flow is not None:
            with full_precision(pair):
                motion = torch.cat([place, *_rates(self.flow(pair), place)], dim=1)
        motion = motion.contiguous(memory_format=torch.channels_last)
        for level, reduce, looks, mix, predict in zip(
            features, self.reduce, self.looks, self.mix, self.predict, strict=True
        ):
            motion = mix(functional.relu(reduce(motion) + looks(level)))
            levels.append(predict(motion))
        return tuple(levels)


def _rates(flows: Tensor, place: Tensor) -> list[Tensor]:
    """The flow as if over the usual time, so that the frame rate drops out, and how fast it spreads at each scale."""
    flows = flows * place[:, layout.RATE : layout.RATE + 1]
    across, down = place[:, layout.SPREADING].split(1, dim=1)
    starts = range(0, flows.shape[1], PLANES_PER_SCALE)
    return [flows, *(flows[:, i : i + 1] * across + flows[:, i + 1 : i + 2] * down for i in starts)]


class RearNet(nn.Module):
    """The first three parts are those of `RoadNet`, whose weights they start from. `flow` may be None.

    Flow has no say in what is a vehicle. All the motion that it learns from is made up, and on real footage it
    would take whatever keeps pace with us, such as a watermark, for one.
    """

    def __init__(
        self,
        backbone: Callable[[], nn.Module] = PlainBackbone,
        neck: Part = FeaturePyramid,
        objects: Part = ObjectHead,
        flow: Callable[[], nn.Module] | None = FlowSteps,
    ) -> None:
        super().__init__()
        self.backbone = backbone()
        self.neck = neck([level.shape[1] for level in probe(self.backbone)])
        channels = [level.shape[1] for level in probe(nn.Sequential(self.backbone, self.neck))]
        self.objects, self.motion = objects(channels), MotionHead(channels, flow() if flow else None)

    def planes(self, now: Tensor, before: Tensor, place: Tensor) -> Features:
        """Two (B, 3, H, W) pictures in [0, 1] to the planes of `rear_layout` at each stride."""
        pair = torch.cat([before[:, 1:2], now[:, 1:2]], dim=1).contiguous()
        features = self.neck(self.backbone(now))
        parts = zip(self.objects(features), self.motion(features, pair, place), strict=True)
        return tuple(torch.cat(planes, dim=1) for planes in parts)

    def forward(self, picture: Tensor, before: Tensor, place: Tensor) -> dict[str, Tensor]:
        """As `planes`, from (B, H, W, 3) grey levels with sides that 32 divides, and by name."""
        return dict(zip(OBJECT_OUTPUTS, self.planes(unit_planes(picture), unit_planes(before), place), strict=True))
