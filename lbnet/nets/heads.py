"""The neck and the heads of the road network. Each is made from the channel counts of the three strides."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from lbnet.models import road_layout as layout
from lbnet.nets.backbones import Features
from lbnet.nets.blocks import Residual, conv, full_precision

_RARE_LOGIT = -4.5
_FAULT_LOGIT = -2.5


class FeaturePyramid(nn.Module):
    """Carries the context of each stride down to the next finer one. `widest` caps the channels of each."""

    def __init__(self, channels: Sequence[int], widest: Sequence[int] = (64, 96, 160)) -> None:
        super().__init__()
        widths = [min(pair) for pair in zip(channels, widest, strict=True)]
        self.narrow = nn.ModuleList(
            nn.Identity() if given == width else conv(given, width, size=1)
            for given, width in zip(channels, widths, strict=True)
        )
        self.lower = nn.ModuleList(conv(widths[level + 1], widths[level], size=1) for level in range(2))
        self.mix = nn.ModuleList(Residual(width) for width in widths[:2])

    def forward(self, features: Features) -> Features:
        levels = [narrow(level) for narrow, level in zip(self.narrow, features, strict=True)]
        for level in (1, 0):
            context = functional.interpolate(self.lower[level](levels[level + 1]), scale_factor=2.0)
            levels[level] = self.mix[level](levels[level] + context)
        return tuple(levels)


class Predictor(nn.Module):
    """(B, C, h, w) to (B, P, h, w), cell by cell. The outputs start near `bias`."""

    def __init__(self, inputs: int, hidden: int, bias: Tensor) -> None:
        super().__init__()
        self.hidden, self.out = conv(inputs, hidden, size=1), nn.Conv2d(hidden, len(bias), 1)
        nn.init.normal_(self.out.weight, std=0.01)
        self.out.bias = nn.Parameter(bias.clone())

    def forward(self, features: Tensor) -> Tensor:
        hidden = self.hidden(features)
        with full_precision(features):
            return self.out(hidden.to(self.out.weight.dtype))


class ObjectHead(nn.Module):
    """Vehicles and people: the object planes of `road_layout`, at each stride."""

    def __init__(self, channels: Sequence[int], hidden: int = 64) -> None:
        super().__init__()
        bias = torch.zeros(layout.OBJECT_PLANES)
        bias[: len(layout.CLASSES)], bias[layout.RIDER] = _RARE_LOGIT, -2.0
        bias[layout.LOG_SIZE], bias[layout.LOG_SIZE_M], bias[layout.LOG_SIGMA] = 1.0, 0.5, -1.0
        self.levels = nn.ModuleList(Predictor(width, hidden, bias) for width in channels)

    def forward(self, features: Features) -> Features:
        return tuple(predict(level) for predict, level in zip(self.levels, features, strict=True))


def lamp_bias() -> Tensor:
    bias = torch.zeros(layout.LAMP_PLANES)
    bias[layout.SPOT] = bias[layout.KIND.start] = _RARE_LOGIT
    return bias


class LampHead(nn.Module):
    """Lights all over the picture: the lamp planes of `road_layout`, at a stride of 8."""

    def __init__(self, channels: Sequence[int], hidden: int = 48) -> None:
        super().__init__()
        self.predict = Predictor(channels[0], hidden, lamp_bias())

    def forward(self, features: Features) -> Tensor:
        return self.predict(features[0])


class NightHead(nn.Module):
    """The (B, 1, 1, 1) log-odds of night, as the mean of every coarse cell's opinion."""

    def __init__(self, channels: Sequence[int], hidden: int = 16) -> None:
        super().__init__()
        self.predict = Predictor(channels[-1], hidden, torch.zeros(1))

    def forward(self, features: Features) -> Tensor:
        return self.predict(features[-1]).mean(dim=(2, 3), keepdim=True)


class ConditionHead(nn.Module):
    """Where the scene can be seen, its horizon and any glow: the condition planes of `road_layout`.

    Every cell also gets the mean of the whole picture, since a dark patch is a cover only beside what else shows.
    """

    def __init__(self, channels: Sequence[int], width: int = 32) -> None:
        super().__init__()
        self.fine = conv(channels[0], width, stride=2)
        self.middle, self.coarse = (conv(inputs, width, size=1) for inputs in channels[1:])
        self.near = Residual(width)
        self.wide = nn.Sequential(conv(width, width, 2), Residual(width, dilation=2))
        self.whole = nn.Conv2d(width, width, 1)
        bias = torch.full((layout.CONDITION_PLANES,), _FAULT_LOGIT)
        bias[layout.BELOW_HORIZON], bias[layout.GLOW] = 0.0, _RARE_LOGIT
        self.predict = nn.Sequential(Residual(width), Predictor(width, width, bias))

    def forward(self, features: Features) -> Tensor:
        coarse = functional.interpolate(self.coarse(features[2]), scale_factor=2.0)
        near = self.near(self.fine(features[0]) + self.middle(features[1]) + coarse)
        wide = self.wide(near)
        wide = functional.relu(wide + self.whole(wide.mean(dim=(2, 3), keepdim=True)))
        return self.predict(near + functional.interpolate(wide, scale_factor=2.0))
