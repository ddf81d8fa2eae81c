"""Hands a graph to Rockchip's toolkit, which pins old libraries and so lives in an environment of its own."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import onnx

from lbnet.core.errors import InputError
from lbnet.models.folder import RKNN_GRAPH, Model
from lbnet.models.rknn import RknnSession
from lbnet.models.runtime import Runtime, Session

PLATFORM = "rk3588"
_WORKER = Path(__file__).with_name("rknn_worker.py")
_CPU_LAYER = re.compile(r"\] \d+ +(\w+) +\w+ +CPU ")  # a row of the compiler's table of layers
_NPU_LAYER = re.compile(r"\] \d+ +(\w+) +\w+ +NPU ")
_EDGES = ("InputOperator", "OutputOperator")
Call = dict[str, np.ndarray]


@dataclass(frozen=True)
class Compiled:
    file: bytes
    version: str
    npu_layers: int
    cpu_layers: list[str]  # their operators
    outputs: list[list[np.ndarray]]  # the simulator's, for each call that it was to check


def toolkit_python(environment: Path) -> str:
    """`environment` is a virtual environment, or its interpreter."""
    candidates = (environment / "bin" / "python", environment)
    if found := next(filter(None, (shutil.which(str(path.expanduser())) for path in candidates)), None):
        return str(Path(found).absolute())
    raise InputError(environment, "is no Python environment", "Name one that has rknn-toolkit2")


def compile_rknn(
    graph: onnx.ModelProto, python: str, calibration: Sequence[Call], checks: Sequence[list[np.ndarray]]
) -> Compiled:
    """In INT8 if there are calls to calibrate on, and otherwise in float16. `checks` are as the runtime takes them."""
    names = [entry.name for entry in graph.graph.input]
    named_checks = [dict(zip(names, arrays, strict=True)) for arrays in checks]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        onnx.save(graph, folder / "model.onnx")
        for kind, calls in (("calibration", calibration), ("check", named_checks)):
            for number, call in enumerate(calls):
                (folder / kind / f"{number:05}").mkdir(parents=True)
                for key, array in call.items():
                    np.save(folder / kind / f"{number:05}" / key, array)
        # Isolated, or our own `rknn.py` beside the worker would hide the toolkit.
        command = [python, "-I", str(_WORKER), PLATFORM, *names]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        log = re.sub(r"\x1b\[[\d;]*m", "", done.stdout + done.stderr)
        if done.returncode:
            raise _failure(log, python)
        version = re.search(r"rknn-toolkit2 version: (\S+)", log)
        return Compiled(
            (folder / "model.rknn").read_bytes(),
            version[1] if version else "of an unknown version",
            len(_NPU_LAYER.findall(log)),
            [operator for operator in _CPU_LAYER.findall(log) if operator not in _EDGES],
            [list(np.load(path).values()) for path in sorted(folder.glob("check/*/outputs.npz"))],
        )


def _failure(log: str, python: str) -> InputError:
    last = next((line for line in reversed(log.splitlines()) if re.match(r"E |\w*Error", line)), log[-200:])
    if re.match(r"ModuleNotFoundError|ImportError", last):
        return InputError(python, f"cannot load the toolkit ({last:.200})", "Install rknn-toolkit2 there")
    return InputError("rknn-toolkit2", f"did not compile the graph ({last.strip():.300})", "Choose another --precision")


class Tape:
    """Stands in for Rockchip's runtime: first to record its calls, and then to play back the simulator's answers.

    The calls go through the board's own session, so the simulator is given what the NPU will be.
    """

    def __init__(self, graph: Session) -> None:
        self.graph, self.calls, self.outputs = graph, list[list[np.ndarray]](), list[list[np.ndarray]]()

    def inference(self, inputs: list[np.ndarray]) -> list[np.ndarray]:
        if self.outputs:
            return self.outputs.pop(0)
        self.calls.append(inputs)
        arrays = (array.transpose(0, 3, 1, 2) if array.ndim == 4 else array for array in inputs)
        return self.graph.run(None, {port.name: a for port, a in zip(self.graph.get_inputs(), arrays, strict=True)})


@dataclass(frozen=True)
class TapedRuntime(Runtime):
    tape: Tape | None = None

    def open(self, model: Model) -> Session:
        assert self.tape is not None
        return RknnSession(self.tape, self.tape.graph, RKNN_GRAPH)
