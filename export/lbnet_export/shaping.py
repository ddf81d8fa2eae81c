"""Fixes a graph's shapes, folds what that makes constant, and spells out the operators that NPUs lack."""

import tempfile
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper


def drop_unused(graph: onnx.GraphProto) -> set[str]:
    """Removes the nodes and weights that no output needs. Returns the names that are needed."""
    used = {entry.name for entry in graph.output}
    for place in reversed(range(len(graph.node))):
        if used.isdisjoint(graph.node[place].output):
            del graph.node[place]
        else:
            used.update(graph.node[place].input)
    for place in reversed(range(len(graph.initializer))):
        if graph.initializer[place].name not in used:
            del graph.initializer[place]
    return used


def only_outputs(graph: bytes, outputs: list[str]) -> bytes:
    """The part of the graph that these outputs need."""
    model = onnx.load_from_string(graph)
    whole, kept = model.graph, [entry for entry in model.graph.output if entry.name in outputs]
    part = helper.make_graph(whole.node, whole.name, [], kept, whole.initializer)
    used = drop_unused(part)
    part.input.extend(entry for entry in whole.input if entry.name in used)
    return helper.make_model(part, opset_imports=model.opset_import, ir_version=model.ir_version).SerializeToString()


def side_by_side(first: bytes, second: bytes, prefix: str, input_names: dict[str, str]) -> bytes:
    """One graph that does what both do. All names in the second get the prefix, but for its inputs, named anew."""
    model, other = onnx.load_from_string(first), onnx.compose.add_prefix(onnx.load_from_string(second), prefix).graph
    renamed = {prefix + old: new for old, new in input_names.items()}
    for node in other.node:
        node.input[:] = [renamed.get(name, name) for name in node.input]
    for entry in other.input:
        entry.name = renamed[entry.name]
    for entry in (*other.input, *other.output):
        for dimension in entry.type.tensor_type.shape.dim:
            if dimension.dim_param:  # one name would mean one size
                dimension.dim_param = prefix + dimension.dim_param
    for part in ("node", "initializer", "input", "output"):
        getattr(model.graph, part).extend(getattr(other, part))
    return model.SerializeToString()


def fixed(graph: bytes, inputs: dict[str, np.ndarray]) -> onnx.ModelProto:
    """The graph for inputs of just these shapes."""
    model = onnx.load_from_string(graph)
    for entry in model.graph.input:
        for dimension, size in zip(entry.type.tensor_type.shape.dim, inputs[entry.name].shape, strict=True):
            dimension.dim_value = size
    for entry in model.graph.output:
        entry.type.tensor_type.ClearField("shape")
    del model.graph.value_info[:]
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC  # standard operators only
    options.log_severity_level = 3
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = str(Path(folder) / "model.onnx")
        outputs = onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"]).run(
            None, inputs
        )
        model = onnx.load(options.optimized_model_filepath)
    for entry, output in zip(model.graph.output, outputs, strict=True):
        entry.CopyFrom(helper.make_tensor_value_info(entry.name, TensorProto.FLOAT, output.shape))
    used = {node.domain for node in model.graph.node}
    imports = [helper.make_opsetid(entry.domain, entry.version) for entry in model.opset_import if entry.domain in used]
    del model.opset_import[:]
    model.opset_import.extend(imports)
    return model


def spelt_out(model: onnx.ModelProto) -> onnx.ModelProto:
    """Operators that RKNN lacks or leaves to the CPU, as plain arithmetic."""
    constants = {"minus_one": -1.0, "one": 1.0, "huge": 1e4}
    nodes = []
    for node in model.graph.node:
        a, b = [*map(str, node.input), "", ""][:2]
        first, second = f"{node.name}_first", f"{node.name}_second"
        steps = {
            "Neg": [("Mul", [a, "minus_one"])],
            "Reciprocal": [("Div", ["one", a])],
            "Abs": [("Mul", [a, "minus_one"]), ("Max", [a, first])],
            "Sign": [("Mul", [a, "huge"]), ("Clip", [first, "minus_one", "one"])],
            "Max": [("Sub", [a, b]), ("Relu", [first]), ("Add", [second, b])],
            "Min": [("Sub", [a, b]), ("Relu", [first]), ("Sub", [a, second])],
        }.get(node.op_type if len(node.input) <= 2 else "")
        if steps is None:
            nodes.append(node)
            continue
        outputs = [*[first, second][: len(steps) - 1], node.output[0]]
        for (operator, names), output in zip(steps, outputs, strict=True):
            nodes.append(helper.make_node(operator, names, [output], f"{output}_{operator}"))
    used = {name for node in nodes for name in node.input}
    result = _with_nodes(model, nodes)
    result.graph.initializer.extend(
        numpy_helper.from_array(np.array(v, np.float32), k) for k, v in constants.items() if k in used
    )
    return result


def with_planar_pictures(model: onnx.ModelProto) -> tuple[onnx.ModelProto, list[str]]:
    """RKNN aborts on a uint8 input, and takes an input's second axis for its channels. Also returns their names."""
    pictures = [entry.name for entry in model.graph.input if entry.type.tensor_type.elem_type == TensorProto.UINT8]
    renamed, nodes = dict[str, str](), []
    for node in model.graph.node:
        if node.op_type == "Cast" and node.input[0] in pictures:
            nodes.append(helper.make_node("Transpose", node.input, node.output, node.name, perm=(0, 2, 3, 1)))
            renamed[f"{node.output[0]} as planes"] = node.input[0]
        elif node.op_type == "Transpose" and f"{node.input[0]} as planes" in renamed and _makes_planes(node):
            renamed[node.output[0]] = renamed[f"{node.input[0]} as planes"]
        else:
            nodes.append(node)
    used = {name for node in nodes for name in node.input} | {entry.name for entry in model.graph.output}
    result = _with_nodes(model, [node for node in nodes if used & set(node.output)])
    for node in result.graph.node:
        node.input[:] = [renamed.get(name, name) for name in node.input]
    for entry in (entry for entry in result.graph.input if entry.name in pictures):
        count, height, width, channels = (size.dim_value for size in entry.type.tensor_type.shape.dim)
        entry.CopyFrom(helper.make_tensor_value_info(entry.name, TensorProto.FLOAT, (count, channels, height, width)))
    return result, pictures


def _makes_planes(transpose: onnx.NodeProto) -> bool:
    return [list(attribute.ints) for attribute in transpose.attribute] == [[0, 3, 1, 2]]


def _with_nodes(model: onnx.ModelProto, nodes: list[onnx.NodeProto]) -> onnx.ModelProto:
    result = onnx.ModelProto()
    result.CopyFrom(model)
    del result.graph.node[:]
    result.graph.node.extend(nodes)
    return result
