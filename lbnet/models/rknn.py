"""Runs a compiled bundle on a Rockchip NPU, behind the few calls of an onnxruntime session that we use."""

import importlib
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lbnet.core.errors import InputError

NPU = "Rockchip's NPU"


class Engine(Protocol):
    """`RKNNLite` on a board, and the toolkit's simulator in an export. On failure it logs, and returns None."""

    def inference(self, inputs: list[np.ndarray]) -> list[np.ndarray] | None: ...


def engine_inputs(ports: Sequence[Any], inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
    """In the graph's order. The runtime takes every 4-D input as NHWC, whether or not it is a picture."""
    arrays = (inputs[port.name] for port in ports)
    return [np.ascontiguousarray(array.transpose(0, 2, 3, 1) if array.ndim == 4 else array) for array in arrays]


def open_engine(compiled: bytes, subject: object) -> Engine:
    levels = logging.getLevelNamesMapping()
    try:
        engine = importlib.import_module("rknnlite.api").RKNNLite()
    except ImportError as error:
        remedy = "On the board, install lbnet's rknn extra"
        raise InputError("--backend rknn", f"needs rknn-toolkit-lite2 ({error})", remedy) from error
    for name, level in levels.items():  # importing it renames the levels, which breaks other libraries' logging
        if name not in ("WARN", "FATAL"):  # aliases
            logging.addLevelName(level, name)
    with tempfile.TemporaryDirectory() as folder:  # it takes a path, and these are the bytes that were checked
        path = Path(folder) / "model.rknn"
        path.write_bytes(compiled)
        if engine.load_rknn(str(path)):
            raise InputError(subject, "cannot be loaded by Rockchip's runtime", "Export it again")
        if engine.init_runtime():
            remedy = "Check that this is the chip that it was compiled for, and librknnrt as new as the toolkit"
            raise InputError(subject, f"does not start on {NPU}", remedy)
    return engine


class RknnSession:
    """`graph` is a session of the ONNX graph that was compiled. It gives only the names and the shapes."""

    def __init__(self, engine: Engine, graph: Any, subject: object) -> None:
        self._engine, self._subject = engine, subject
        self.get_inputs, self.get_outputs = graph.get_inputs, graph.get_outputs

    def get_providers(self) -> list[str]:
        return [NPU]

    def run(self, _names: Sequence[str] | None, inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
        outputs, ports = self._engine.inference(inputs=engine_inputs(self.get_inputs(), inputs)), self.get_outputs()
        if outputs is None or [output.size for output in outputs] != [np.prod(port.shape) for port in ports]:
            raise InputError(self._subject, f"failed on {NPU}", "Read the runtime's own message, and run lbnet verify")
        return [np.asarray(output, np.float32).reshape(port.shape) for output, port in zip(outputs, ports, strict=True)]
