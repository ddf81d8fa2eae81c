"""The registry of model interfaces: for each, the net, the graph's tensors, and the code that runs and trains it.

Classes are named by their paths, so that running a graph imports neither torch nor the training package.
"""

from dataclasses import dataclass

from lbnet.models import rear_layout
from lbnet.models.folder import Interface

Shapes = dict[str, list[int | str]]  # a name stands for a free axis


@dataclass(frozen=True)
class InterfaceSpec:
    net: str  # the class that is meant where a config or manifest names none
    perception: str  # a class with `from_model(network, manifest, usage)`
    task: str  # what feeds and scores the net in training
    inputs: Shapes
    outputs: tuple[str, ...] = ()  # none if the net names its own


@dataclass(frozen=True)
class Usage:
    """What a run wants of a perception."""

    stills: bool = False
    far_lamps: bool = True
    detail: float = 1.0
    fixed_shapes: bool = False  # the runtime stalls on an input of a new shape


_REAR_PICTURE: list[int | str] = ["frames", sum(rear_layout.ROWS), rear_layout.COLUMNS, 3]
_SPECS = {
    Interface.ROAD: InterfaceSpec(
        net="lbnet.nets.road.RoadNet",
        perception="lbnet.perception.road.learned.RoadPerception",
        task="lbnet_training.tasks.road.task.RoadTask",
        inputs={"picture": ["frames", "rows", "columns", 3]},
    ),
    Interface.REAR: InterfaceSpec(
        net="lbnet.nets.rear.RearNet",
        perception="lbnet.perception.road.rear.RearPerception",
        task="lbnet_training.tasks.rear.task.RearTask",
        inputs={
            "picture": _REAR_PICTURE,
            "before": _REAR_PICTURE,
            "place": ["frames", rear_layout.PLACE_PLANES, *rear_layout.CELLS],
        },
    ),
}


def spec_of(interface: Interface | str) -> InterfaceSpec:
    if interface in _SPECS:
        return _SPECS[Interface(interface)]
    from lbnet.legacy.interfaces import SPECS

    return SPECS[Interface(interface)]
