"""Backbones take (B, 3, H, W) in [0, 1], with sides that 32 divides, to features at strides of 8, 16 and 32."""

import re
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from lbnet.core.errors import InputError
from lbnet.models.road_layout import STRIDES_PX
from lbnet.nets.blocks import PROBE_PX, Residual, conv, probe
from lbnet.ops.haar import HaarContrast

Features = tuple[Tensor, ...]
_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_DEVIATION = (0.229, 0.224, 0.225)


class PlainBackbone(nn.Module):
    """Plain 3x3 convolutions, which run fastest on CPUs and NPUs.

    Args:
        ops: each makes a classic op, from the (B, 1, H, W) green plane to any planes at a stride of 1, 2, 4 or 8.
        channels: at strides of 4, 8, 16 and 32.
        depths: residual layers at the last three.
    """

    def __init__(
        self,
        ops: Sequence[Callable[[], nn.Module]] = (HaarContrast,),
        channels: Sequence[int] = (32, 64, 96, 128),
        depths: Sequence[int] = (1, 3, 2),
    ) -> None:
        super().__init__()
        first = nn.Conv2d(3, channels[0], 6, 4, 1, bias=False)  # straight to a quarter: half-size maps cost the most
        with torch.no_grad():  # filters that start blind to brightness learn edges sooner
            first.weight -= first.weight.mean(dim=(1, 2, 3), keepdim=True)
        self.stem = nn.Sequential(first, nn.BatchNorm2d(channels[0]), nn.ReLU(inplace=True))
        self.ops = nn.ModuleList(_to_eighth(make(), channels[1]) for make in ops)
        self.reduce = nn.ModuleList(conv(inputs, outputs, 2)[:2] for inputs, outputs in pairwise(channels))
        self.stages = nn.ModuleList(
            # Dilation at the last stride lets one cell see a lorry that fills the frame.
            nn.Sequential(*(Residual(width, 2 if stride == 32 and layer else 1) for layer in range(depth)))
            for stride, width, depth in zip(STRIDES_PX, channels[1:], depths, strict=True)
        )

    def forward(self, planes: Tensor) -> Features:
        features, levels = self.stem(planes), list[Tensor]()
        for reduce, stage in zip(self.reduce, self.stages, strict=True):
            features = reduce(features)
            for op in () if levels else self.ops:
                features = features + op(planes[:, 1:2].contiguous())
            features = stage(functional.relu(features))
            levels.append(features)
        return tuple(levels)


def _to_eighth(op: nn.Module, outputs: int) -> nn.Sequential:
    _, channels, rows, _ = probe(op, channels=1).shape
    step = rows * STRIDES_PX[0] // PROBE_PX
    return nn.Sequential(op, conv(channels, outputs, step, size=step, padding=0)[:2])


class TorchvisionBackbone(nn.Module):
    """Any torchvision classifier that is a chain of layers: ResNet, MobileNet, EfficientNet, RegNet, ConvNeXt.

    Args:
        name: such as `resnet18`.
        weights: a torchvision name such as `DEFAULT`, which it downloads, or a file of the classifier's weights.
            They are read when training starts, and never when a model is opened.
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, name: str = "resnet18", weights: str | None = None) -> None:
        super().__init__()
        self.name, self.weights = name, weights
        self.layers = _layers(_classifier(name))
        self.register_buffer("mean", torch.tensor(_IMAGENET_MEAN)[:, None, None], persistent=False)
        self.register_buffer("deviation", torch.tensor(_IMAGENET_DEVIATION)[:, None, None], persistent=False)
        try:
            shapes = [probe(self.layers[: end + 1]).shape for end in range(len(self.layers))]
        except (RuntimeError, AssertionError):  # as a transformer raises, whose layers are no chain
            shapes = []
        last_at = {PROBE_PX // shape[2]: end for end, shape in enumerate(shapes) if shape[2:] == (shape[2],) * 2}
        if not set(STRIDES_PX) <= set(last_at):
            raise InputError(name, "has no features at strides of 8, 16 and 32", "Choose a ResNet or the like")
        self._taps = [last_at[stride] for stride in STRIDES_PX]

    @property
    def pretrained_source(self) -> str | None:
        return self.weights and f"torchvision's {self.name} with the weights {Path(self.weights).name}"

    def load_pretrained(self) -> None:
        if self.weights is None:
            return
        path = Path(self.weights).expanduser()
        try:
            classifier = _classifier(self.name, None if path.suffix else self.weights)
            if path.suffix:
                safe = path.suffix == ".safetensors"
                classifier.load_state_dict(load_file(path) if safe else torch.load(path, "cpu", weights_only=True))
        except Exception as error:  # a download, a file and a misfit each raise their own types
            remedy = "Give a torchvision name such as DEFAULT, or a file of that classifier's weights"
            raise InputError(self.weights, f"gives no weights for {self.name} ({error!r:.120})", remedy) from error
        self.layers.load_state_dict(_layers(classifier).state_dict())

    def forward(self, planes: Tensor) -> Features:
        features, levels = (planes - self.mean) / self.deviation, []
        for index, layer in enumerate(self.layers):
            features = layer(features)
            if index in self._taps:
                levels.append(features)
        return tuple(levels)


class TimmBackbone(nn.Module):
    """Any timm model that gives features at strides of 8, 16 and 32. It needs the extra `label`, or timm itself.

    Args:
        name: such as `resnet18.a1_in1k`. It is never a place to fetch from, so opening a model downloads nothing.
        pretrained: whether training starts from timm's weights of that name, which it downloads.
        weights: a safetensors file of the classifier's weights, to start from in their place.
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, name: str = "resnet18.a1_in1k", pretrained: bool = True, weights: str | None = None) -> None:
        super().__init__()
        self.name, self.pretrained, self.weights = name, pretrained, weights
        self.layers = _timm_features(name)
        strides, settings = self.layers.feature_info.reduction(), self.layers.pretrained_cfg
        if not set(STRIDES_PX) <= set(strides):
            raise InputError(name, "has no features at strides of 8, 16 and 32", "Choose a ResNet or the like")
        self._taps = [strides.index(stride) for stride in STRIDES_PX]
        self.pretrained_source = f"timm/{name}" if pretrained and not weights else weights and Path(weights).name
        self.pretrained_licence = None if weights else settings.get("license")
        for buffer, key, usual in (("mean", "mean", _IMAGENET_MEAN), ("deviation", "std", _IMAGENET_DEVIATION)):
            self.register_buffer(buffer, torch.tensor(settings.get(key, usual))[:, None, None], persistent=False)

    def load_pretrained(self) -> None:
        if self.weights is None and not self.pretrained:
            return
        if self.weights and not self.weights.endswith(".safetensors"):
            raise InputError(self.weights, "is not a safetensors file", "Give the model.safetensors of timm's model")
        local = {"pretrained_cfg_overlay": {"file": str(Path(self.weights).expanduser())}} if self.weights else {}
        try:
            self.layers.load_state_dict(_timm_features(self.name, pretrained=True, **local).state_dict())
        except Exception as error:  # a download, a file and a misfit each raise their own types
            remedy = "Check the name and the connection, or download its model.safetensors and give that as `weights`"
            raise InputError(self.weights or self.name, f"gives no weights ({error!r:.120})", remedy) from error

    def forward(self, planes: Tensor) -> Features:
        levels = self.layers((planes - self.mean) / self.deviation)
        return tuple(levels[tap] for tap in self._taps)


def _timm_features(name: str, **options: Any) -> Any:
    if find_spec("timm") is None:
        raise InputError(name, "needs the package timm", "Install it with: pip install '.[label]'")
    import timm

    if not re.fullmatch(r"[\w.-]+", name) or not timm.is_model(name):
        raise InputError(name, "is not a timm model", "Choose one such as resnet18.a1_in1k, with no hub prefix")
    try:
        return timm.create_model(name, features_only=True, **options)
    except RuntimeError as error:
        if options:
            raise
        raise InputError(name, f"gives no features ({error!s:.120})", "Choose a ResNet or the like") from error


def _classifier(name: str, weights: str | None = None) -> nn.Module:
    from torchvision import models  # slow to import, and the shipped net does without

    if name not in models.list_models(models):
        raise InputError(name, "is not a torchvision classifier", "Choose one such as resnet18 or mobilenet_v3_small")
    return models.get_model(name, weights=weights)


def _layers(classifier: nn.Module) -> nn.Sequential:
    """All that comes before the pooling."""
    layers: list[nn.Module] = []
    for name, child in classifier.named_children():
        if name in ("avgpool", "classifier", "fc"):
            break
        layers += list(child.children()) if name in ("features", "trunk_output") else [child]
    return nn.Sequential(*layers)
