"""The fitted SVM as an ONNX graph of plain operators. Segmentation and the blob features stay in OpenCV."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from lbnet.models.folder import OPSET

_IR_VERSION = 9


def svm_graph(arrays: dict[str, np.ndarray]) -> bytes:
    """(N, F) features to (N,) log-odds of a vehicle."""
    # In a version 1 model they are sorted by class, so the terms would pile up before they cancel.
    mixed = np.random.default_rng(0).permutation(len(arrays["vectors"]))
    vectors, gamma, (slope, offset) = arrays["vectors"][mixed].astype(np.float32), arrays["gamma"], arrays["platt"]
    constants = {
        "mean": arrays["mean"],
        "scale": arrays["scale"],
        "vectors": 2 * gamma * vectors.T,
        "vector_norms": gamma * (vectors**2).sum(axis=1),
        "gammas": np.full((vectors.shape[1], 1), gamma),
        "coefficients": slope * arrays["coefficients"][mixed],
        "intercept": slope * arrays["intercept"] + offset,
    }
    steps = [
        ("Sub", "features mean", "centred"),
        ("Div", "centred scale", "scaled"),
        ("Mul", "scaled scaled", "squares"),
        ("MatMul", "squares gammas", "norms"),
        ("MatMul", "scaled vectors", "products"),
        ("Sub", "products norms", "nearly"),
        ("Sub", "nearly vector_norms", "exponents"),
        ("Exp", "exponents", "kernels"),
        ("MatMul", "kernels coefficients", "sums"),
        ("Add", "sums intercept", "log_odds"),
    ]
    graph = helper.make_graph(
        [helper.make_node(operator, inputs.split(), [output], output) for operator, inputs, output in steps],
        "svm",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["lights", vectors.shape[1]])],
        [helper.make_tensor_value_info("log_odds", TensorProto.FLOAT, ["lights"])],
        [numpy_helper.from_array(np.ascontiguousarray(value, np.float32), name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=_IR_VERSION)
    onnx.checker.check_model(model)
    return model.SerializeToString()
