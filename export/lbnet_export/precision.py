"""Lowers a graph to float16 or INT8, and keeps its sensitive layers in float32."""

import io
import logging
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from onnxruntime import quantization

from lbnet.core.errors import InputError

_NARROW_CHANNELS = 20


def bulk_nodes(model: onnx.ModelProto, first_layers: bool = False) -> list[str]:
    """The wide convolutions, and the activations, sums and resizes between them.

    The rest stay float: the classic ops and first layers, which see faint lights, and the last layers, which give
    boxes and ranges. All of those are narrow on one side. `first_layers` takes in those with wide outputs.
    """
    weights = {tensor.name: tensor.dims for tensor in model.graph.initializer}
    names, tensors = [], set[str]()
    for node in model.graph.node:
        widths = weights.get(node.input[1], [0])[: 1 if first_layers else 2] if node.op_type == "Conv" else [0]
        wide = min(widths) > _NARROW_CHANNELS
        flowing = node.input if node.op_type == "Add" else node.input[:1]
        if wide or (node.op_type in ("Relu", "Add", "Resize") and tensors.issuperset(flowing)):
            names.append(node.name)
            tensors.update(node.output)
    return names


def to_float16(model: onnx.ModelProto) -> onnx.ModelProto:
    """Casts stand only where the bulk of the network begins and ends."""
    lowered, floats = set(bulk_nodes(model)), {tensor.name: tensor for tensor in model.graph.initializer}
    half = {name for node in model.graph.node if node.name in lowered for name in node.output}
    nodes, made, weights = [], set(), []
    for original in model.graph.node:
        node = onnx.NodeProto()
        node.CopyFrom(original)
        low = node.name in lowered
        for index, name in enumerate(node.input[:1] if low and node.op_type == "Resize" else list(node.input)):
            if (name in half) == low:
                continue
            node.input[index] = other = f"{name}_as_{16 if low else 32}"
            if other not in made and name in floats:
                weights.append(numpy_helper.from_array(numpy_helper.to_array(floats[name]).astype(np.float16), other))
            elif other not in made:
                nodes.append(
                    helper.make_node(
                        "Cast", [name], [other], other, to=TensorProto.FLOAT16 if low else TensorProto.FLOAT
                    )
                )
            made.add(other)
        nodes.append(node)
    used = {name for node in nodes for name in node.input}
    kept = [tensor for tensor in floats.values() if tensor.name in used] + weights
    graph = helper.make_graph(nodes, model.graph.name, model.graph.input, model.graph.output, kept)
    return helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version)


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, samples: Sequence[dict[str, np.ndarray]]) -> None:
        self._samples, self._left = samples, iter(samples)

    def __len__(self) -> int:
        return len(self._samples)

    def set_range(self, start_index: int, end_index: int) -> None:
        self._left = iter(self._samples[start_index:end_index])

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self._left, None)


def to_int8(
    model: onnx.ModelProto,
    samples: Sequence[dict[str, np.ndarray]],
    symmetric: bool,
    first_layers: bool = False,
    clipped: bool = False,
    seven_bit_weights: bool = False,
) -> onnx.ModelProto:
    """Quantise and dequantise nodes, with ranges from the samples. TensorRT takes only `symmetric` ones.

    `clipped` ranges leave out the rarest values, for finer steps: on a flat picture all cells round alike.
    `seven_bit_weights` let a CPU with AVX2 and no VNNI use its fast kernels.
    """
    method = quantization.CalibrationMethod.Percentile if clipped else quantization.CalibrationMethod.MinMax
    one_by_one = {"CalibStridedMinMax": 1} if clipped else {}  # since the samples differ in shape
    logging.disable(logging.WARNING)  # it advises a preprocessing step that `fixed` has done
    try:
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
            source, path = Path(folder) / "float.onnx", Path(folder) / "int8.onnx"
            onnx.save(model, source)
            quantization.quantize_static(
                source,
                path,
                _Calibration(samples),
                per_channel=True,
                reduce_range=seven_bit_weights,
                activation_type=quantization.QuantType.QInt8 if symmetric else quantization.QuantType.QUInt8,
                op_types_to_quantize=["Conv", "Relu", "Add", "Resize"],
                nodes_to_quantize=bulk_nodes(model, first_layers),
                calibrate_method=method,
                extra_options={"ActivationSymmetric": symmetric, "QuantizeBias": not symmetric} | one_by_one,
            )
            return onnx.load(path)
    finally:
        logging.disable(logging.NOTSET)


def whole_in_int8(graph: bytes, sample: dict[str, np.ndarray], subject: object) -> bytes:
    """Someone else's network with all that can be in INT8, to time it by. One sample says nothing of its accuracy."""
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory() as folder:
            source, path = Path(folder) / "float.onnx", Path(folder) / "int8.onnx"
            source.write_bytes(graph)
            unsigned = quantization.QuantType.QUInt8
            quantization.quantize_static(source, path, _Calibration([sample]), activation_type=unsigned)
            return path.read_bytes()
    except Exception as error:  # the quantiser raises many types
        raise InputError(subject, f"cannot be quantised ({error!s:.200})", "Leave out --peer-int8") from error
    finally:
        logging.disable(logging.NOTSET)
