"""The network that says what kind of light a candidate is."""

import torch
from torch import Tensor, nn

from lbnet.legacy.layout import LIGHT_PX, PLACE_FIELDS, SCENE_PX, SURROUND_PX
from lbnet.nets.blocks import conv, unit_planes
from lbnet.ops.log import LaplacianOfGaussian
from lbnet.ops.morphology import BlackHat, WhiteHat
from lbnet.ops.threshold import SoftAdaptiveThreshold
from lbnet.results import LightKind


def _embed(cells: int, channels: int, outputs: int) -> list[nn.Module]:
    return [nn.Flatten(), nn.Linear(cells * cells * channels, outputs), nn.BatchNorm1d(outputs), nn.ReLU()]


class LightNet(nn.Module):
    """The classic ops describe the light, and two wider views and its place give the context.

    The switches are for ablations. `top_hats` covers the black-hat and its dual, the white-hat. Without
    `context`, the two wider views are blank.
    """

    def __init__(self, top_hats: bool = True, log: bool = True, frozen_ops: bool = False, context: bool = True) -> None:
        super().__init__()
        self.context = context
        self.ops = nn.ModuleDict({"threshold": SoftAdaptiveThreshold()})
        if top_hats:
            self.ops.update({"black_hat": BlackHat((3, 7)), "white_hat": WhiteHat((3, 7))})
        if log:
            self.ops["log"] = LaplacianOfGaussian((0.8, 1.3, 2.0), radius_px=4)
        self.ops.requires_grad_(not frozen_ops)
        planes = 4 + 1 + 4 * top_hats + 3 * log
        self.light = nn.Sequential(
            nn.BatchNorm2d(planes), conv(planes, 32, 2), conv(32, 48, 2), conv(48, 48), *_embed(LIGHT_PX // 4, 48, 96)
        )
        self.surround = nn.Sequential(
            conv(3, 16, 2), conv(16, 32, 2), conv(32, 32, 2), conv(32, 32), *_embed(SURROUND_PX // 8, 32, 64)
        )
        self.scene = nn.Sequential(
            conv(3, 16, 2), conv(16, 16, 2), conv(16, 32, 2), *_embed(SCENE_PX // 8, 32, 32), nn.Dropout(0.1)
        )
        self.place = nn.Sequential(nn.Linear(len(PLACE_FIELDS), 64), nn.ReLU(), nn.Linear(64, 32), nn.ReLU())
        self.head = nn.Sequential(
            nn.Linear(224, 160),
            nn.BatchNorm1d(160),
            nn.ReLU(),
            nn.Linear(160, 96),
            nn.ReLU(),
            nn.Linear(96, len(LightKind)),
        )

    def forward(self, light: Tensor, surround: Tensor, scene: Tensor, place: Tensor) -> Tensor:
        """The views of `lbnet.legacy.perception.light_views` to (N, 4) logits in the order of `LightKind`.

        light: (N, 16, 16, 4), surround: (N, 32, 32, 3), scene: (N, 24, 24, 3), in grey levels. place: (N, 7).
        """
        planes = unit_planes(light)
        value = torch.maximum(torch.maximum(planes[:, :1], planes[:, 1:2]), planes[:, 2:3])
        described = torch.cat([planes, *(op(value).float() for op in self.ops.values())], dim=1)
        surround, scene = (view if self.context else torch.zeros_like(view) for view in (surround, scene))
        # The root lifts the dim road and verge, which say where the light stands.
        parts = [
            self.light(described.contiguous(memory_format=torch.channels_last)),
            self.surround(unit_planes(surround).sqrt()),
            self.scene(unit_planes(scene).sqrt()),
            self.place(torch.sign(place) * torch.log(1 + place.abs())),
        ]
        return self.head(torch.cat(parts, dim=1))
