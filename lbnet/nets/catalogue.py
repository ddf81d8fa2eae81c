"""Builds a network, afresh or from a model folder."""

from typing import Any

from safetensors.torch import load
from torch import nn

from lbnet.core.errors import InputError
from lbnet.models.folder import WEIGHTS, Interface, Model
from lbnet.models.interfaces import spec_of
from lbnet.nets.assembly import factory, import_class
from lbnet.results import Function


def build_net(
    function: Function | Interface, options: dict[str, Any], class_path: str | None = None, trust_code: bool = True
) -> nn.Module:
    return factory(class_path or spec_of(function).net, options, trust_code)()


def load_net(model: Model, trust_code: bool = False) -> nn.Module:
    """Without `trust_code`, a model that names a class from outside lbnet is refused."""
    manifest = model.manifest
    try:
        net = build_net(manifest.interface, manifest.options, manifest.net, trust_code)
        net.load_state_dict(load(model.read(WEIGHTS)))
    except (TypeError, RuntimeError) as error:
        raise InputError(model.folder, "holds weights that do not fit its manifest", "Get a fresh copy") from error
    return net.eval()


def __getattr__(name: str) -> dict[str, type[nn.Module]]:
    """`NETS` is the default class of each interface. It is built on demand, because it imports version 0.1's."""
    if name != "NETS":
        raise AttributeError(name)
    return {interface: import_class(spec_of(interface).net) for interface in Interface}
