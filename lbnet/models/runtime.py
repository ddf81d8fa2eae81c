"""Runs a model's network: in onnxruntime, OpenVINO or Rockchip's runtime, or unexported in torch."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import onnxruntime

from lbnet.core.errors import InputError
from lbnet.core.imaging import padded
from lbnet.io.notes import note
from lbnet.models.cpu import cpu_has_avx2, cpu_has_int8_dot_product
from lbnet.models.folder import GRAPH, INT8_GRAPH, RKNN_GRAPH, Bundle, Interface, Model, Precision
from lbnet.models.openvino import OpenVinoSession
from lbnet.models.providers import CPU, TENSORRT, Chain, load_cuda_libraries, provider_chain, provider_name
from lbnet.models.rknn import RknnSession, open_engine

Network = Callable[[dict[str, np.ndarray]], list[np.ndarray]]
Session = Any  # of onnxruntime, or an `OpenVinoSession` or an `RknnSession`

MIN_DETAIL = 0.6
MAX_DETAIL = 2.0


class Backend(StrEnum):
    ONNX = "onnx"
    OPENVINO = "openvino"
    TORCH = "torch"
    RKNN = "rknn"


@dataclass(frozen=True)
class Runtime:
    backend: Backend = Backend.ONNX
    device: str = "cpu"  # for torch and OpenVINO
    threads: int = 1
    provider: str = "cpu"  # for onnxruntime: cpu, cuda, tensorrt, or any other that it has
    trust_code: bool = False  # let torch import the classes that a model names, which runs their code
    precision: Precision | None = None  # which of a model's graphs to run; by default, the faster
    detail: float = 1.0  # scales the resolution at which the road network sees; its time grows with the square

    def __post_init__(self) -> None:
        if not MIN_DETAIL <= self.detail <= MAX_DETAIL:
            raise InputError("--detail", f"is {self.detail}", f"Give a factor from {MIN_DETAIL} to {MAX_DETAIL}")

    @property
    def needs_fixed_shapes(self) -> bool:
        """TensorRT builds its engine anew, inside a call, whenever an input has a shape that it has not seen."""
        return self.provider.lower().startswith("tensorrt")

    def load(self, model: Model) -> Network:
        if self.backend == Backend.TORCH:
            return self._load_torch(model)
        if GRAPH not in model.manifest.checksums:
            raise InputError(model.folder, "holds no graph", "Run it with --backend torch")
        session, bundle = self.open(model), model.manifest.bundle
        if bundle is None:
            if self.needs_fixed_shapes and model.manifest.interface not in (Interface.ROAD, Interface.REAR):
                note(f"{model.folder}: its shapes vary, and TensorRT stops to build an engine for each. Export it.")
            return lambda inputs: session.run(None, inputs)
        single_lights = model.manifest.interface is Interface.BEAM
        return _in_batches(session, bundle) if single_lights else _fitting(session, bundle, model.folder)

    def open(self, model: Model) -> Session:
        if self.backend == Backend.RKNN:
            return self._open_rknn(model)
        name, bundle = self.graph_name(model), model.manifest.bundle
        if self.backend == Backend.OPENVINO:
            if self.provider != "cpu":
                raise InputError("--provider", "is for onnxruntime", "With --backend openvino, use --device")
            return OpenVinoSession(model.read(name), model.folder / name, self.device, self.threads)
        if self.backend == Backend.TORCH:
            raise InputError("--backend torch", "runs no graph", "Choose onnx or openvino")
        if self.device != "cpu":
            remedy = "Add --backend torch or openvino, or use --provider"
            raise InputError(f"--device {self.device}", "does not apply to onnxruntime", remedy)
        precision = Precision.INT8 if name == INT8_GRAPH else bundle.precision if bundle else Precision.FP32
        if (
            precision is Precision.INT8
            and self.provider_name() == TENSORRT
            and not (bundle and bundle.target == "tensorrt")
        ):
            remedy = "Export it with --target tensorrt --precision int8"
            raise InputError(model.folder / name, "is asymmetric INT8, which TensorRT would leave to CUDA", remedy)
        # The manifest's bits describe only INT8_GRAPH. An INT8 bundle is quantised anew, with 8.
        may_saturate = name != INT8_GRAPH or model.manifest.int8_may_saturate
        return self.session(model.read(name), model.folder / name, precision, may_saturate)

    def _open_rknn(self, model: Model) -> Session:
        if (self.provider, self.device) != ("cpu", "cpu"):
            raise InputError("--backend rknn", "takes neither --provider nor --device", "Leave them out")
        if RKNN_GRAPH not in model.manifest.checksums:
            remedy = "Give --model a bundle from lbnet export --target rknn --rknn-env"
            raise InputError(model.folder, f"holds no {RKNN_GRAPH}", remedy)
        subject = model.folder / RKNN_GRAPH
        graph = self.session(model.read(self.graph_name(model)), model.folder / GRAPH)
        return RknnSession(open_engine(model.read(RKNN_GRAPH), subject), graph, subject)

    def graph_name(self, model: Model) -> str:
        """The file to run. A bundle has only one, of the precision that it was exported at."""
        bundle = model.manifest.bundle
        graphs = {bundle.precision if bundle else Precision.FP32: GRAPH}
        graphs |= {Precision.INT8: INT8_GRAPH} if INT8_GRAPH in model.manifest.checksums else {}
        if self.precision is None:
            on_cpu = (self.provider_name(), self.device) == (CPU, "cpu")
            faster = cpu_has_int8_dot_product() or (cpu_has_avx2() and not model.manifest.int8_may_saturate)
            return graphs.get(Precision.INT8, GRAPH) if on_cpu and faster else GRAPH
        if self.precision not in graphs:
            raise InputError(model.folder, f"holds no {self.precision} graph", f"Choose from {', '.join(graphs)}")
        return graphs[self.precision]

    def _load_torch(self, model: Model) -> Network:
        if model.manifest.bundle or self.provider != "cpu":
            raise InputError(
                "--backend torch", "takes neither a bundle nor a provider", "Use the model folder, and --device"
            )
        try:  # by name, so that the runtime does not depend on torch
            runner = importlib.import_module("lbnet.nets.runner")
        except ModuleNotFoundError as error:
            raise InputError(
                "--backend torch", f"{error.name} is not installed", "Install lbnet's train extra"
            ) from error
        return runner.TorchNetwork(model, self.device, self.threads, self.trust_code)

    def provider_name(self) -> str:
        """onnxruntime's name for the provider, if this build has it."""
        return provider_name(self.provider)

    def session(
        self, graph: bytes, subject: object, precision: Precision = Precision.FP32, may_saturate: bool = True
    ) -> onnxruntime.InferenceSession:
        """Left to itself, onnxruntime moves to the CPU when a provider fails.

        We refuse, or say so if only some nodes move.
        """
        chain = provider_chain(self.provider_name(), graph, precision)
        if chain[0][0] != CPU:
            load_cuda_libraries(chain)
            try:
                return self._session(graph, subject, chain, whole=True)
            except InputError:
                session = self._session(graph, subject, chain, whole=False)
                note(f"{subject}: {chain[0][0]} cannot take every node, so some run on the CPU.")
                return session
        return self._session(graph, subject, chain, whole=False, may_saturate=may_saturate)

    def _session(
        self, graph: bytes, subject: object, chain: Chain, whole: bool, may_saturate: bool = True
    ) -> onnxruntime.InferenceSession:
        provider = chain[0][0]
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self.threads, 3
        options.add_session_config_entry("session.disable_cpu_ep_fallback", str(int(whole)))
        if provider == CPU and may_saturate and not cpu_has_int8_dot_product():  # slower kernels, with wider sums
            options.add_session_config_entry("session.x64quantprecision", "1")
        try:
            session = onnxruntime.InferenceSession(graph, options, chain, enable_fallback=False)
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(
                subject, f"cannot be loaded on {provider} ({error!s:.200})", "Export it again, or change the provider"
            ) from error
        if session.get_providers()[0] != provider:
            raise InputError(
                f"--provider {self.provider}",
                "did not start",
                "Check its libraries and its driver, or ask for --provider cpu",
            )
        session.disable_fallback()
        return session


def as_planes(inputs: dict[str, np.ndarray], planar: Sequence[str]) -> dict[str, np.ndarray]:
    """With these (N, H, W, C) pictures as (N, C, H, W) floats, for a target that takes no bytes."""
    return inputs | {name: inputs[name].transpose(0, 3, 1, 2).astype(np.float32, order="C") for name in planar}


def _in_batches(session: Session, bundle: Bundle) -> Network:
    """Any number of lights through a graph that takes a fixed number."""
    shapes = {entry.name: entry.shape for entry in session.get_inputs()}
    size = next(iter(shapes.values()))[0]

    def run(inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
        inputs, count = as_planes(inputs, bundle.planar_inputs), len(next(iter(inputs.values())))
        batches = ({k: padded(v[i : i + size], shapes[k]) for k, v in inputs.items()} for i in range(0, count, size))
        return [np.concatenate([session.run(None, batch)[0] for batch in batches])[:count]]

    return run


def _fitting(session: Session, bundle: Bundle, subject: object) -> Network:
    """A frame a little smaller than the bundle's is padded; a larger one cannot be."""
    shapes = {entry.name: entry.shape for entry in session.get_inputs()}
    width, height = bundle.size_px

    def run(inputs: dict[str, np.ndarray]) -> list[np.ndarray]:
        inputs = as_planes(inputs, bundle.planar_inputs)
        if any(np.greater(array.shape, shapes[name]).any() for name, array in inputs.items()):
            raise InputError(
                subject, f"was exported for {width}x{height} frames", "Export it with the --size of your camera"
            )
        return session.run(None, {name: padded(array, shapes[name]) for name, array in inputs.items()})

    return run
