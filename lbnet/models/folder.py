"""A model folder: graphs and arrays, and the manifest that describes and checksums them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, Field, model_validator
from safetensors.numpy import load as load_arrays

from lbnet.core.errors import InputError, choice
from lbnet.models.manifests import read_checked, read_manifest, write_folder
from lbnet.results import Function, Method

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
CARD = "CARD.md"
GRAPH = "model.onnx"
WEIGHTS = "weights.safetensors"
INT8_GRAPH = "model.int8.onnx"
RKNN_GRAPH = "model.rknn"
SAMPLES = "samples.safetensors"
OPSET = 18
UNSATURATING_WEIGHT_BITS = 7  # two products of such a weight and a byte fit in 16 bits
SHIPPED = Path(__file__).parent / "weights"


class Precision(StrEnum):
    FP32 = "fp32"
    FP16 = "fp16"
    INT8 = "int8"


class Interface(StrEnum):
    """What a graph takes and gives, and so which code feeds and decodes it."""

    ROAD = "road"  # the whole picture, for `beam` and `forward` at once
    REAR = "rear"  # a picture of two crops, now and a moment ago, for `mirror`
    BEAM = "beam"  # views of single lights
    FORWARD = "forward"  # a fine and a coarse crop
    MIRROR = "mirror"  # those crops, now and a moment ago


class Bundle(BaseModel):
    """What makes a model folder a bundle: its graph has fixed shapes, for one target and one camera size."""

    target: str
    precision: Precision
    size_px: tuple[int, int]
    opset: int
    report: list[str] = []
    planar_inputs: list[str] = []  # pictures that it takes as (N, C, H, W) floats, in place of (N, H, W, C) bytes
    detail: float = 1.0  # of the road network, whose shapes it fixes


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    functions: list[Function] = Field(min_length=1)
    method: Method
    interface: Interface
    net: str | None = None  # the path of the net's class, if it is not the usual one for the interface
    options: dict[str, Any] = {}  # how to build the net, or which variant of the baseline this is
    inputs: dict[str, list[int | str]] = {}  # the graph's input shapes
    outputs: list[str] = []  # their names, where the interface does not fix them
    thresholds: dict[str, float] = {}
    int8_weight_bits: int = 8  # of the INT8 graph's weights
    training: dict[str, Any] = {}
    data: list[str] = []
    terms: str = ""
    bundle: Bundle | None = None
    checksums: dict[str, str] = {}  # SHA-256 by file name

    @model_validator(mode="before")
    @classmethod
    def _from_version_1(cls, content: Any) -> Any:
        """There a model had one function, and each function one interface."""
        if isinstance(content, dict) and "function" in content:
            return {"functions": [content["function"]], "interface": content["function"]} | content
        return content

    @property
    def function(self) -> Function:
        """The first of its functions."""
        return self.functions[0]

    @property
    def int8_may_saturate(self) -> bool:
        return self.int8_weight_bits > UNSATURATING_WEIGHT_BITS


@dataclass(frozen=True)
class Model:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path | str) -> "Model":
        folder = Path(folder)
        manifest = read_manifest(folder / MANIFEST, Manifest, FORMAT_VERSION, "a model")
        for name in manifest.checksums:
            if "\0" in name or (folder / name).resolve().parent != folder.resolve():
                raise InputError(folder / MANIFEST, f"points outside its folder ({name!r})", "Get a fresh copy")
        return cls(folder, manifest)

    @classmethod
    def shipped(cls, function: Function, method: Method) -> "Model":
        """The default model, with this function first among its own. One network serves `beam` and `forward`."""
        interface = Interface.REAR if function == Function.MIRROR else Interface.ROAD
        model = cls.open(SHIPPED / f"{interface if method == Method.LEARNED else function}-{method}")
        functions = sorted(model.manifest.functions, key=lambda served: served != function)
        return cls(model.folder, model.manifest.model_copy(update={"functions": functions}))

    @classmethod
    def named(cls, name: str) -> "Model":
        """A folder, or else a function's default model, or a shipped one such as `road` or `beam-classic`."""
        if (Path(name) / MANIFEST).is_file():
            return cls.open(name)
        if name in list(Function):
            return cls.shipped(Function(name), Method.LEARNED)
        shipped = {path.name: path for path in SHIPPED.iterdir()}
        return cls.open(shipped.get(name) or shipped.get(f"{name}-{Method.LEARNED}", name))

    def read(self, name: str) -> bytes:
        """A file's content, checked against the manifest."""
        return read_checked(self.folder / name, self.manifest.checksums.get(name))

    def arrays(self) -> dict[str, np.ndarray]:
        return load_arrays(self.read(WEIGHTS))


def write_model(folder: Path, manifest: Manifest, files: dict[str, bytes], card: str) -> Model:
    """Write a whole model folder at once. Only an empty folder or another model is replaced."""
    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    manifest = manifest.model_copy(update={"checksums": checksums, "format_version": FORMAT_VERSION})
    write_folder(folder / MANIFEST, manifest, files | {CARD: card.encode()}, "a model")
    return Model(folder, manifest)


def check_detail(detail: float, models: Iterable[Model]) -> None:
    if detail != 1 and all(model.manifest.interface is not Interface.ROAD for model in models):
        raise InputError("--detail", "is for the road network, which is not in use", "Leave it out")


def choose_functions(names: Iterable[Function | str] | str) -> list[Function]:
    wanted = [choice(Function, name, "function") for name in ([names] if isinstance(names, str) else names)]
    if not wanted:
        raise InputError("functions", "none is chosen", f"Choose from {', '.join(Function)}")
    return wanted


def choose_models(
    functions: Iterable[Function | str], method: Method | str | None, folders: Iterable[Path | str]
) -> dict[Function, Model]:
    """For each function, the user's model if a folder holds one, and otherwise the shipped one."""
    wanted = choose_functions(functions)
    method = None if method is None else choice(Method, method, "method")
    given: dict[Function, Model] = {}
    for model in (Model.named(str(folder)) for folder in folders):
        manifest = model.manifest
        used = [function for function in manifest.functions if function in wanted]
        if not used or method not in (None, manifest.method):
            cause = f"holds a {manifest.method} {' and '.join(manifest.functions)} model, which this run would not use"
            raise InputError(model.folder, cause, f"Run with --function {manifest.function} --method {manifest.method}")
        for function in used:
            if given.setdefault(function, model) is not model:
                raise InputError(model.folder, f"is a second {function} model", "Give one model per function")
    return {function: given.get(function) or Model.shipped(function, method or Method.LEARNED) for function in wanted}
