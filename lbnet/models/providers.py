"""Chooses onnxruntime's providers, and their options."""

import hashlib
import os
import subprocess
import sys
from contextlib import redirect_stdout
from importlib.metadata import distributions
from pathlib import Path

import onnxruntime

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.models.folder import Precision

CPU = "CPUExecutionProvider"
CUDA = "CUDAExecutionProvider"
TENSORRT = "TensorrtExecutionProvider"
Chain = list[tuple[str, dict[str, str]]]
_GPU_INSTALL = "pip uninstall -y onnxruntime onnxruntime-gpu, and then pip install 'onnxruntime-gpu[cuda,cudnn]'"
_QUERY_TIMEOUT_S = 20


def installed_builds() -> list[str]:
    """They all unpack into one folder, so the last one installed is the one that runs."""
    names = {(entry.metadata["Name"] or "").lower().replace("_", "-") for entry in distributions()}
    return sorted(names & {"onnxruntime", *(f"onnxruntime-{kind}" for kind in ("gpu", "openvino", "directml", "qnn"))})


def provider_name(asked: str) -> str:
    """onnxruntime's name for the provider, if this build has it."""
    available = {n.lower().removesuffix("executionprovider"): n for n in onnxruntime.get_available_providers()}
    available.pop("azure", None)  # it calls remote models, and would leave all of ours to the CPU
    short = asked.lower().removesuffix("executionprovider")
    builds = installed_builds() if short != "cpu" else []
    clash = f"{' and '.join(builds)} are both installed, and overwrite each other" if len(builds) > 1 else ""
    if short in available:
        if clash:
            note(f"{clash}. Remove them, and install only one.")
        return available[short]
    remedy = f"Install a build that has it, or choose from {', '.join(available)}"
    cause = "is not in this onnxruntime" + f" ({clash})" * bool(clash)
    raise InputError(f"--provider {asked}", cause, f"Run {_GPU_INSTALL}" if short in ("cuda", "tensorrt") else remedy)


def provider_chain(name: str, graph: bytes, precision: Precision) -> Chain:
    """The provider with its options, and then any that takes the nodes which it cannot."""
    cuda = (CUDA, {"use_tf32": "0"})  # by default it rounds float32 to 10 bits
    if name != TENSORRT:
        return [cuda if name == CUDA else (name, {})]
    options = {
        # This flag would let TensorRT lower any layer. With neither flag, onnxruntime builds a strongly typed network,
        # in which each layer has the precision that the graph gives it.
        "trt_fp16_enable": "False",
        "trt_int8_enable": str(precision is Precision.INT8),  # its scales are in the graph, so it takes no table
    }
    if folder := _engine_folder(graph):
        options |= {"trt_engine_cache_enable": "True", "trt_engine_cache_path": str(folder)}
    return [(TENSORRT, options)] + [cuda] * (CUDA in onnxruntime.get_available_providers())


def load_cuda_libraries(chain: Chain) -> None:
    """pip puts CUDA and cuDNN where the system's loader does not look. onnxruntime can find them from 1.21 on."""
    if any(name in (CUDA, TENSORRT) for name, _ in chain) and hasattr(onnxruntime, "preload_dlls"):
        with redirect_stdout(sys.stderr):  # it prints what it misses, and standard output may carry results
            onnxruntime.preload_dlls()


def visible_gpus() -> list[str]:
    """The NVIDIA GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them."""
    if (named := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name.strip() for name in named.split(",") if name.strip()]
    try:
        query = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        listed = subprocess.run(query, capture_output=True, text=True, timeout=_QUERY_TIMEOUT_S, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return []
    return [name for name in listed.split() if name.startswith("GPU-")]


def _engine_folder(graph: bytes) -> Path | None:
    """One for each graph: onnxruntime names an engine after its nodes, so new weights would get the old one."""
    try:
        root = os.environ.get("LBNET_CACHE") or Path(
            os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lbnet"
        )
        folder = Path(root, "tensorrt", onnxruntime.__version__, hashlib.sha256(graph).hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError) as error:
        note(f"TensorRT must build its engine at every start ({error}). Set LBNET_CACHE to a writable folder.")
        return None
    return folder
