"""The one network behind `beam` and `forward`."""

from collections.abc import Callable, Sequence

from torch import Tensor, nn

from lbnet.models import road_layout as layout
from lbnet.nets.backbones import Features, PlainBackbone
from lbnet.nets.blocks import probe, unit_planes
from lbnet.nets.heads import FeaturePyramid, LampHead, NightHead, ObjectHead

Part = Callable[[Sequence[int]], nn.Module]  # made from the channel counts at strides of 8, 16 and 32


class RoadNet(nn.Module):
    """Ops, backbone, neck and heads. Each part is handed in as a class, or as anything else that makes it."""

    def __init__(
        self,
        backbone: Callable[[], nn.Module] = PlainBackbone,
        neck: Part = FeaturePyramid,
        objects: Part = ObjectHead,
        lamps: Part = LampHead,
        night: Part = NightHead,
        far_lamps: Part | None = None,
        conditions: Part | None = None,
    ) -> None:
        super().__init__()
        self.backbone = backbone()
        self.neck = neck([level.shape[1] for level in probe(self.backbone)])
        channels = [level.shape[1] for level in probe(nn.Sequential(self.backbone, self.neck))]
        self.objects, self.lamps, self.night = objects(channels), lamps(channels), night(channels)
        self.far_lamps = far_lamps(channels) if far_lamps else None
        self.conditions = conditions(channels) if conditions else None

    def features(self, planes: Tensor) -> Features:
        """(B, 3, H, W) in [0, 1] to what the heads share."""
        return self.neck(self.backbone(planes))

    def heads(self, features: Features) -> dict[str, Tensor]:
        objects = dict(zip(layout.OBJECT_OUTPUTS, self.objects(features), strict=True))
        outputs = objects | {"lamps": self.lamps(features), "night": self.night(features)}
        return outputs | ({layout.CONDITIONS: self.conditions(features)} if self.conditions else {})

    def forward(
        self,
        picture: Tensor,
        band: Tensor | None = None,
        band_place: Tensor | None = None,
        band_rows: Tensor | None = None,
        band_columns: Tensor | None = None,
    ) -> dict[str, Tensor]:
        """(B, H, W, 3) grey levels, with sides that 32 divides, to the planes of `road_layout` by name.

        The rest are for the head of far lamps, if there is one.
        """
        features = self.features(unit_planes(picture))
        outputs = self.heads(features)
        if self.far_lamps is not None and band is not None:
            outputs["far_lamps"] = self.far_lamps(features, unit_planes(band), band_place, band_rows, band_columns)
        return outputs
