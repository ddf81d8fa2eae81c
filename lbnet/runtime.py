"""Runs a model's network: in onnxruntime, or unexported in torch."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import onnxruntime

from lbnet.errors import InputError
from lbnet.model import GRAPH, Model

Network = Callable[[dict[str, np.ndarray]], list[np.ndarray]]


class Backend(StrEnum):
    ONNX = "onnx"
    TORCH = "torch"


@dataclass(frozen=True)
class Runtime:
    backend: Backend = Backend.ONNX
    device: str = "cpu"  # for torch
    threads: int = 1

    def load(self, model: Model) -> Network:
        if self.backend == Backend.TORCH:
            try:  # by name, so that the runtime does not depend on torch
                runner = importlib.import_module("lbnet.nets.runner")
            except ModuleNotFoundError as error:
                raise InputError(
                    "--backend torch", f"{error.name} is not installed", "Install lbnet's train extra"
                ) from error
            return runner.TorchNetwork(model, self.device, self.threads)
        if self.device != "cpu":
            raise InputError(f"--device {self.device}", "applies to the torch backend only", "Add --backend torch")
        session = self.session(model.read(GRAPH), model.folder / GRAPH)
        return lambda inputs: session.run(None, inputs)

    def session(self, graph: bytes, subject: object) -> onnxruntime.InferenceSession:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = self.threads
        options.log_severity_level = 3
        try:
            return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(subject, f"cannot be loaded ({error!s:.200})", "Export it again") from error
