"""Rewrites an INT8 graph to move bytes where it would move floats, which spares onnxruntime several passes."""

from collections.abc import Sequence

import numpy as np
import onnx
from onnx import helper, numpy_helper

from lbnet_export.shaping import drop_unused

_TO_PLANES = (0, 3, 1, 2)
_TO_PIXELS = (0, 2, 3, 1)
_CONSTANTS = {
    "level_scale": np.float32(1 / 255),
    "level_zero": np.uint8(0),
    "planes_order": _TO_PLANES,
    "as_rows": (0, 0, -1),
    "twice_the_sides": (1, 2, 2, 1),
}


def with_bytes_moved_as_bytes(model: onnx.ModelProto) -> onnx.ModelProto:
    result = onnx.ModelProto()
    result.CopyFrom(model)
    graph = result.graph
    graph.initializer.extend(numpy_helper.from_array(np.array(value), name) for name, value in _CONSTANTS.items())
    for entry in graph.input:
        if entry.type.tensor_type.elem_type == onnx.TensorProto.UINT8:
            _read_as_bytes(graph, entry.name, entry.type.tensor_type.shape.dim[3].dim_value)
    for name in [node.output[0] for node in graph.node if _doubles(graph, node)]:
        _double_by_copying(graph, _maker(graph, name))
    drop_unused(graph)
    return result


def _readers(graph: onnx.GraphProto, name: str) -> list[onnx.NodeProto]:
    return [node for node in graph.node if name in node.input]


def _maker(graph: onnx.GraphProto, name: str) -> onnx.NodeProto:
    return next((node for node in graph.node if name in node.output), onnx.NodeProto())


def _swap(graph: onnx.GraphProto, old: onnx.NodeProto, new: Sequence[onnx.NodeProto]) -> None:
    place = list(graph.node).index(old)
    del graph.node[place]
    for node in reversed(new):
        graph.node.insert(place, node)


def _read_as_bytes(graph: onnx.GraphProto, picture: str, channels: int) -> None:
    """A picture is cast, transposed, scaled to [0, 1] and quantised again. Here it is only transposed."""
    chain, planes = [], picture
    for operator in ("Cast", "Transpose", "Mul"):
        readers = [node for node in _readers(graph, planes) if node.op_type != "Shape"]
        if [node.op_type for node in readers] != [operator]:
            return
        chain.append(readers[0])
        planes = readers[0].output[0]
    for quantise in (node for node in _readers(graph, planes) if node.op_type == "QuantizeLinear"):
        for dequantise in _readers(graph, quantise.output[0]):
            dequantise.input[1:] = ["level_scale", "level_zero"]
            for reader in (node for node in _readers(graph, dequantise.output[0]) if node.op_type != "Conv"):
                reader.input[list(reader.input).index(dequantise.output[0])] = planes
        quantise.CopyFrom(helper.make_node("Transpose", [picture], quantise.output, quantise.name, perm=_TO_PLANES))
    # The classic ops take whole planes. As a matrix, the picture is transposed at the speed of a copy.
    graph.initializer.append(numpy_helper.from_array(np.array([0, -1, channels]), f"{picture}_flat_shape"))
    steps = [
        helper.make_node("Reshape", [picture, f"{picture}_flat_shape"], [f"{picture}_flat"]),
        helper.make_node("Transpose", [f"{picture}_flat"], [f"{picture}_flat_planes"], perm=(0, 2, 1)),
        helper.make_node("Shape", [picture], [f"{picture}_shape"]),
        helper.make_node("Gather", [f"{picture}_shape", "planes_order"], [f"{picture}_planes_shape"]),
        helper.make_node("Reshape", [f"{picture}_flat_planes", f"{picture}_planes_shape"], [f"{picture}_planes"]),
        helper.make_node("Cast", [f"{picture}_planes"], chain[1].output, to=onnx.TensorProto.FLOAT),
    ]
    _swap(graph, chain[1], steps)
    for cut in [node for node in _readers(graph, planes) if node.op_type == "Slice"]:  # only these need be floats
        part = cut.output[0]
        steps = [
            helper.make_node("Slice", [f"{picture}_planes", *cut.input[1:]], [f"{part}_bytes"]),
            helper.make_node("Cast", [f"{part}_bytes"], [f"{part}_levels"], to=onnx.TensorProto.FLOAT),
            helper.make_node("Mul", [f"{part}_levels", "level_scale"], [part]),
        ]
        _swap(graph, cut, steps)


def _doubles(graph: onnx.GraphProto, node: onnx.NodeProto) -> bool:
    """Whether it repeats each cell of a quantised tensor across and down."""
    if node.op_type != "Resize" or len(node.input) != 3 or _maker(graph, node.input[0]).op_type != "DequantizeLinear":
        return False
    scales = [numpy_helper.to_array(tensor).tolist() for tensor in graph.initializer if tensor.name == node.input[2]]
    settings = {attribute.s for attribute in node.attribute}
    return scales == [[1, 1, 2, 2]] and settings >= {b"nearest", b"floor", b"asymmetric"}


def _double_by_copying(graph: onnx.GraphProto, resize: onnx.NodeProto) -> None:
    """onnxruntime resizes byte by byte. With the channels last, a join copies whole pixels, and another whole rows."""
    (source, *scaling), result = _maker(graph, resize.input[0]).input, resize.output[0]
    pixels, wide, rows, tall, shape, twice, doubled, planes = (f"{result}_step_{step}" for step in range(8))
    steps = [
        helper.make_node("Transpose", [source], [pixels], perm=_TO_PIXELS),
        helper.make_node("Concat", [pixels, pixels], [wide], axis=3),
        helper.make_node("Reshape", [wide, "as_rows"], [rows]),
        helper.make_node("Concat", [rows, rows], [tall], axis=2),
        helper.make_node("Shape", [pixels], [shape]),
        helper.make_node("Mul", [shape, "twice_the_sides"], [twice]),
        helper.make_node("Reshape", [tall, twice], [doubled]),
        helper.make_node("Transpose", [doubled], [planes], perm=_TO_PLANES),
    ]
    readers = _readers(graph, result)
    if [(node.op_type, node.input[1:]) for node in readers] == [("QuantizeLinear", scaling)]:
        steps[-1].output[0] = readers[0].output[0]
        _swap(graph, readers[0], steps)
