"""Builds a network, afresh or from a model folder."""

from typing import Any

from safetensors.torch import load
from torch import nn

from lbnet.core.errors import InputError
from lbnet.models.folder import WEIGHTS, Interface, Model
from lbnet.nets.assembly import factory
from lbnet.nets.lights import LightNet
from lbnet.nets.mirror import MirrorNet
from lbnet.nets.rear import RearNet
from lbnet.nets.road import RoadNet
from lbnet.nets.vehicles import VehicleNet
from lbnet.results import Function

# The net that is meant where no class is named.
NETS: dict[str, type[nn.Module]] = {
    Interface.BEAM: LightNet,
    Interface.FORWARD: VehicleNet,
    Interface.MIRROR: MirrorNet,
    Interface.REAR: RearNet,
    Interface.ROAD: RoadNet,
}


def build_net(
    function: Function | Interface, options: dict[str, Any], class_path: str | None = None, trust_code: bool = True
) -> nn.Module:
    usual = NETS[function]
    return factory(class_path or f"{usual.__module__}.{usual.__name__}", options, trust_code)()


def load_net(model: Model, trust_code: bool = False) -> nn.Module:
    """Without `trust_code`, a model that names a class from outside lbnet is refused."""
    manifest = model.manifest
    try:
        net = build_net(manifest.interface, manifest.options, manifest.net, trust_code)
        net.load_state_dict(load(model.read(WEIGHTS)))
    except (TypeError, RuntimeError) as error:
        raise InputError(model.folder, "holds weights that do not fit its manifest", "Get a fresh copy") from error
    return net.eval()
