"""The graph that goes into each function's model folder."""

import torch
from torch import nn

from lbnet.models import rear_layout, road_layout
from lbnet.models.folder import Interface
from lbnet.models.layout import LIGHT_PX, PLACE_FIELDS, SCENE_PX, SURROUND_PX
from lbnet_export.graph import to_onnx

Shapes = dict[str, list[int | str]]  # a name stands for a free axis

INPUTS: dict[str, Shapes] = {
    Interface.ROAD: {"picture": ["frames", "rows", "columns", 3]},
    Interface.REAR: {
        "picture": ["frames", sum(rear_layout.ROWS), rear_layout.COLUMNS, 3],
        "before": ["frames", sum(rear_layout.ROWS), rear_layout.COLUMNS, 3],
        "place": ["frames", rear_layout.PLACE_PLANES, *rear_layout.CELLS],
    },
    Interface.BEAM: {
        "light": ["lights", LIGHT_PX, LIGHT_PX, 4],
        "surround": ["lights", SURROUND_PX, SURROUND_PX, 3],
        "scene": ["lights", SCENE_PX, SCENE_PX, 3],
        "place": ["lights", len(PLACE_FIELDS)],
    },
    Interface.FORWARD: {
        "image": [1, "rows", "columns", 3],
        "coarse": [1, "coarse_rows", "coarse_columns", 3],
        "geometry": [1, 2, 5],
    },
}
INPUTS[Interface.MIRROR] = INPUTS[Interface.FORWARD] | {
    "image_before": INPUTS[Interface.FORWARD]["image"],
    "coarse_before": INPUTS[Interface.FORWARD]["coarse"],
    "timing": [1, 2, 2],
}
_BAND_INPUTS: Shapes = {
    "band": ["frames", "band_height", "band_width", 4],
    "band_place": ["frames", len(road_layout.PLACE_FIELDS), "band_cells_down", "band_cells_across"],
    "band_rows": ["frames", 1, "band_cells_down", "cells_down"],
    "band_columns": ["frames", 1, "cells_across", "band_cells_across"],
}
OUTPUTS = {
    Interface.BEAM: ["logits"],
    Interface.FORWARD: ["fine_planes", "coarse_planes"],
    Interface.MIRROR: ["fine_planes", "coarse_planes"],
}
_EXAMPLE_SIZES = {"frames": 2, "lights": 5, "rows": 320, "columns": 480, "coarse_rows": 96, "coarse_columns": 128}
_EXAMPLE_SIZES |= {"band_height": 64, "band_width": 96, "band_cells_down": 16, "band_cells_across": 24}
_EXAMPLE_SIZES |= {"cells_down": 40, "cells_across": 60}


def input_shapes(net: nn.Module, interface: Interface) -> Shapes:
    """Those of the interface's inputs that this net takes."""
    return INPUTS[interface] | (_BAND_INPUTS if getattr(net, "far_lamps", None) else {})


def output_names(net: nn.Module, interface: Interface) -> list[str]:
    """The road and rear networks name their own."""
    with torch.no_grad():
        return OUTPUTS.get(interface) or list(net.eval()(**_examples(input_shapes(net, interface))))


def _examples(shapes: Shapes) -> dict[str, torch.Tensor]:
    return {
        name: torch.ones(
            [_EXAMPLE_SIZES[s] if isinstance(s, str) else s for s in shape],
            dtype=torch.uint8 if len(shape) == 4 and not name.startswith(("band_", "place")) else torch.float32,
        )
        for name, shape in shapes.items()
    }


def export_net(net: nn.Module, interface: Interface) -> bytes:
    """Pictures go in as uint8, so the preprocessing is part of the graph."""
    shapes = input_shapes(net, interface)
    free = {
        name: {axis: size for axis, size in enumerate(shape) if isinstance(size, str)} for name, shape in shapes.items()
    }
    return to_onnx(net, _examples(shapes), output_names(net, interface), free)
