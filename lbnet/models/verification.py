"""Checks a bundle on the board that is to run it."""

import time
from typing import Any

import numpy as np
from safetensors.numpy import load

from lbnet.core.errors import InputError
from lbnet.models import standalone
from lbnet.models.folder import SAMPLES, Model, Precision
from lbnet.models.lamp_judge import open_lamp_judge
from lbnet.models.providers import TENSORRT
from lbnet.models.rknn import NPU
from lbnet.models.runtime import Backend, Runtime

# The largest mean difference from the exporter's outputs. Integer and half kernels round differently on each processor.
TOLERANCES = {"fp32": 2e-3, "fp16": 0.05, "int8": 0.15}
_TF32_TOLERANCE = 0.02  # TensorRT rounds float32 to 10 bits, and onnxruntime has no option against it
_TIMED_RUNS = 30


def latencies_ms(session: Any, inputs: dict[str, np.ndarray]) -> list[float]:
    times_ms = []
    for _ in range(_TIMED_RUNS + 1):
        started_s = time.perf_counter()
        session.run(None, inputs)
        times_ms.append(1000 * (time.perf_counter() - started_s))
    return times_ms[1:]  # the first call allocates


def _verify_standalone(model: Model, runtime: Runtime, precision: Precision) -> str:
    if runtime.backend != Backend.ONNX:
        return f"Standalone graph: not checked with --backend {runtime.backend}"
    subject, counts = model.folder / standalone.GRAPH, np.zeros(2, int)
    session, samples = (
        runtime.session(model.read(standalone.GRAPH), subject, precision),
        load(model.read(standalone.SAMPLES)),
    )
    for number in sorted({name.split(".")[0] for name in samples}):
        inputs = {entry.name: samples[f"{number}.in.{entry.name}"] for entry in session.get_inputs()}
        names = list(standalone.COLUMNS)
        found = dict(zip(names, session.run(names, inputs), strict=True))
        counts += standalone.count_matches(found, {name: samples[f"{number}.out.{name}"] for name in names})
    matches = f"{counts[0]} of {counts[1]} detections match"
    if not standalone.enough_match(*counts):
        raise InputError(subject, f"gives wrong outputs (only {matches})", "Do not use it on this board")
    return f"Standalone graph: {matches}, in {np.median(latencies_ms(session, inputs)):.2f} ms a frame"


def verify(model: Model, runtime: Runtime) -> list[str]:
    """The lines of the report. A failure raises."""
    bundle = model.manifest.bundle
    if bundle is None:
        raise InputError(model.folder, "is a model folder, not a bundle", "Make one with lbnet export")
    for name in model.manifest.checksums:
        model.read(name)
    open_lamp_judge(model)  # it has a checksum of its own
    session, samples = runtime.open(model), load(model.read(SAMPLES))
    numbers, errors = sorted({name.split(".")[0] for name in samples}), []
    for number in numbers:
        inputs = {entry.name: samples[f"{number}.in.{entry.name}"] for entry in session.get_inputs()}
        outputs = zip(session.get_outputs(), session.run(None, inputs), strict=True)
        errors += [np.abs(output - samples[f"{number}.out.{entry.name}"]).mean() for entry, output in outputs]
    provider, worst, tolerance = session.get_providers()[0], float(np.max(errors)), TOLERANCES[bundle.precision]
    tolerance = max(tolerance, _TF32_TOLERANCE) if provider == TENSORRT else tolerance
    tolerance = max(tolerance, TOLERANCES["fp16"]) if provider == NPU else tolerance  # it has no float32
    if not worst <= tolerance:
        raise InputError(
            model.folder,
            f"gives wrong outputs on {provider} (off by {worst:.3g}, where {tolerance} is allowed)",
            "Do not use it on this board",
        )
    times_ms = latencies_ms(session, inputs)
    return [
        f"{' and '.join(model.manifest.functions)}, {bundle.precision} for {bundle.target}, "
        f"{bundle.size_px[0]}x{bundle.size_px[1]}",
        f"Checksums: {len(model.manifest.checksums)} files match",
        f"Samples: {len(numbers)} match, off by {worst:.2g} where {tolerance} is allowed",
        f"Provider: {provider}",
        f"Latency: {np.median(times_ms):.2f} ms median, {max(times_ms):.2f} ms worst, for one call of the graph",
        *(
            [_verify_standalone(model, runtime, bundle.precision)]
            if standalone.GRAPH in model.manifest.checksums
            else []
        ),
    ]
