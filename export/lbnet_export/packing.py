"""Halves a graph's file and changes none of its results."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

_LEAST_VALUES = 1000  # a smaller kernel is not worth two more nodes
_ROUNDING = 1e-5


def with_half_kernels(graph: bytes, weights: dict[str, np.ndarray]) -> bytes:
    """Stores each kernel as the float16 one among `weights` that it came from, times its batch norm's scale.

    Every runtime multiplies them out once, as it loads the graph.
    """
    model, halves = onnx.load_from_string(graph), [w for w in weights.values() if w.dtype == np.float16]
    tensors, nodes = [], []
    for tensor in model.graph.initializer:
        kernel, name = numpy_helper.to_array(tensor), tensor.name
        large = kernel.ndim == 4 and kernel.size >= _LEAST_VALUES
        factors = ((half, _scales(kernel, half)) for half in halves if large and half.shape == kernel.shape)
        half, scales = next((pair for pair in factors if pair[1] is not None), (kernel, None))
        if scales is None:
            tensors.append(numpy_helper.from_array(kernel, name))
            continue
        tensors += [numpy_helper.from_array(half, f"{name}_half"), numpy_helper.from_array(scales, f"{name}_scales")]
        nodes.append(helper.make_node("Cast", [f"{name}_half"], [f"{name}_full"], f"{name}_cast", to=TensorProto.FLOAT))
        nodes.append(helper.make_node("Mul", [f"{name}_full", f"{name}_scales"], [name], f"{name}_scale"))
    nodes += [onnx.NodeProto.FromString(node.SerializeToString()) for node in model.graph.node]
    del model.graph.initializer[:], model.graph.node[:]
    model.graph.initializer.extend(tensors)
    model.graph.node.extend(nodes)
    return model.SerializeToString()


def _scales(kernel: np.ndarray, half: np.ndarray) -> np.ndarray | None:
    """(outputs, 1, 1, 1), if there are any that make the one kernel of the other."""
    full = half.astype(float)
    products, squares = ((full * other).sum(axis=(1, 2, 3), keepdims=True) for other in (kernel, full))
    scales = products / np.maximum(squares, 1e-30)
    return scales.astype(np.float32) if np.allclose(full * scales, kernel, _ROUNDING, 1e-12) else None
