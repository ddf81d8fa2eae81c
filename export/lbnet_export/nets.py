"""The graph that goes into each function's model folder."""

import torch
from torch import nn

from lbnet.models import road_layout
from lbnet.models.folder import Interface
from lbnet.models.interfaces import Shapes, spec_of
from lbnet_export.graph import to_onnx

_BAND_INPUTS: Shapes = {
    "band": ["frames", "band_height", "band_width", 4],
    "band_place": ["frames", len(road_layout.PLACE_FIELDS), "band_cells_down", "band_cells_across"],
    "band_rows": ["frames", 1, "band_cells_down", "cells_down"],
    "band_columns": ["frames", 1, "cells_across", "band_cells_across"],
}
_EXAMPLE_SIZES = {"frames": 2, "lights": 5, "rows": 320, "columns": 480, "coarse_rows": 96, "coarse_columns": 128}
_EXAMPLE_SIZES |= {"band_height": 64, "band_width": 96, "band_cells_down": 16, "band_cells_across": 24}
_EXAMPLE_SIZES |= {"cells_down": 40, "cells_across": 60}


def input_shapes(net: nn.Module, interface: Interface) -> Shapes:
    """Those of the interface's inputs that this net takes."""
    return spec_of(interface).inputs | (_BAND_INPUTS if getattr(net, "far_lamps", None) else {})


def output_names(net: nn.Module, interface: Interface) -> list[str]:
    """The road and rear networks name their own."""
    with torch.no_grad():
        return list(spec_of(interface).outputs) or list(net.eval()(**_examples(input_shapes(net, interface))))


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
