"""`make gpu-check`: trains, resumes, exports and compares each provider on a GPU, and prints the rates.

It needs no data. `--device cpu` goes through the same steps without a GPU.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnxruntime
import torch

from lbnet.core.errors import InputError
from lbnet.jobs.workers import usable_cores
from lbnet.models.folder import Interface, Model, Precision
from lbnet.models.providers import CPU, CUDA, TENSORRT
from lbnet.models.runtime import Backend, Runtime
from lbnet.models.verification import verify
from lbnet_export.bundle import Order, make_bundle
from lbnet_export.targets import Target
from lbnet_training.config import Config, load_config
from lbnet_training.engine.learn import learn, make_task, starting_net
from lbnet_training.examples.pixels.device import draw
from lbnet_training.examples.pixels.packing import PackedPictures
from lbnet_training.tasks.road.task import with_idle_band

_MOST_WORKERS = 8
_MOST_FRAMES = 64  # of each simulated kind
_DRAWING_TOLERANCE_LEVELS = 3.0  # mean; decoders and filters round differently
_OUTPUT_TOLERANCE = 0.02  # mean, of logits; cuDNN rounds float32 to 10 bits


def _config(out: Path, device: str, steps: int, batch_size: int, *overrides: str) -> Config:
    """The recipe `one-gpu`, from the shipped weights, on a few simulated frames."""
    frames, workers = min(steps, _MOST_FRAMES), 0 if device == "cpu" else min(usable_cores() - 1, _MOST_WORKERS)
    settings = [
        "init=shipped",
        f"data={{simulated_frames: {frames}, far_lamp_frames: {frames}}}",
        f"fit.steps={steps}",
        f"fit.batch_size={batch_size}",
        "fit.learning_rate=0.0001",
        f"hardware={{accelerator: {device}, workers: {workers}, draw_on_device: true}}",
    ]
    config = load_config(Path("one-gpu"), [*settings, *overrides])
    data = config.data.model_copy(update={"cache": str(out.parent / "cache")})
    return config.model_copy(update={"out": str(out), "data": data})


def _require(holds: bool, subject: str, cause: str) -> None:
    if not holds:
        raise InputError(subject, cause, "Report it, with this output and your versions of torch and CUDA")


def _trained(config: Config, export: bool = False) -> Model:
    model = learn(config, export)
    assert model is not None
    _require(all(np.isfinite(array).all() for array in model.arrays().values()), "training", "made weights of NaN")
    return model


def _rates(title: str, model: Model) -> str:
    report = model.manifest.training["report"]
    return f"{title}: {report['samples_per_s']:.0f} crops a second, {report['loading_share']:.0%} of the time loading"


def _check_drawing(config: Config, device: str) -> Iterator[str]:
    """Against OpenCV's from the same random choices. The same batch then shows where a step waits for the GPU."""
    on_host = config.model_copy(update={"hardware": config.hardware.model_copy(update={"draw_on_device": False})})
    task, reference = (make_task(each, Interface.ROAD) for each in (config, on_host))
    for each in (task, reference):
        each.prepare()
    arrays, expected = (each.training_batch(np.random.default_rng(0)) for each in (task, reference))
    batch = {k: (v if isinstance(v, PackedPictures) else torch.tensor(v)).to(device) for k, v in arrays.items()}
    error = float(np.abs(draw(batch["picture"]).cpu().numpy() - expected["picture"]).mean())
    _require(error < _DRAWING_TOLERANCE_LEVELS, f"drawing on {device}", f"is off by {error:.1f} grey levels")
    yield f"Drawing on {device} matches OpenCV, off by {error:.2f} grey levels"
    if device == "cuda":
        net, pictures = starting_net(config).net.to(device), task.augment(batch)  # type: ignore[arg-type]
        with warnings.catch_warnings(record=True, action="always") as caught:
            torch.cuda.set_sync_debug_mode("warn")
            task.loss(net, pictures).backward()
            torch.cuda.set_sync_debug_mode("default")
        yield f"Waits for the GPU in one loss and its gradient: {sum('synchroniz' in str(w.message) for w in caught)}"


def _check_providers(model: Model, folder: Path, device: str) -> Iterator[str]:
    rng = np.random.default_rng(0)
    inputs = with_idle_band(rng.integers(0, 256, (1, 128, 256, 3), np.uint8))
    runtimes = Runtime(Backend.TORCH, device), Runtime(precision=Precision.FP32)
    pairs = zip(*(runtime.load(model)(inputs) for runtime in runtimes), strict=True)
    error = max(float(np.abs(ours - theirs).mean()) for ours, theirs in pairs)
    _require(error < _OUTPUT_TOLERANCE, f"torch on {device}", f"differs from the exported graph by {error:.3g}")
    yield f"torch on {device} matches the exported graph, off by {error:.2g}"
    bundle = make_bundle(model, Order(folder / "bundle", Target.TENSORRT))
    for provider in (CPU, CUDA, TENSORRT):
        if provider in onnxruntime.get_available_providers():
            yield "; ".join(verify(bundle, Runtime(provider=provider))[-3:])
        else:
            yield f"Provider: {provider} is NOT CHECKED, since this onnxruntime lacks it. Install onnxruntime-gpu"


def check(folder: Path, device: str, steps: int, batch_size: int, compiled: bool) -> Iterator[str]:
    """The lines of the report. A failure raises."""
    yield f"Device: {torch.cuda.get_device_name() if device == 'cuda' else 'the CPU, so no GPU is checked'}"
    config = _config(folder / "run", device, steps, batch_size)
    yield from _check_drawing(config, device)
    stopped = _trained(_config(folder / "run", device, steps, batch_size, "fit.max_minutes=1e-9"))
    first = stopped.manifest.training["report"]["steps"]
    model = _trained(config, export=True)
    last = model.manifest.training["report"]["steps"]
    _require(0 < first < last == steps, "resuming", f"went from step {first} to {last}, of {steps}")
    yield f"Resumed from step {first} to {last}"
    yield _rates("Drawn on the device", model)
    others = {"Drawn by the workers": "hardware.draw_on_device=false"}
    others |= {"Compiled, with the time to compile": "hardware.compile=true"} if compiled else {}
    for number, (title, override) in enumerate(others.items()):
        yield _rates(title, _trained(_config(folder / f"run-{number}", device, steps // 2, batch_size, override)))
    yield from _check_providers(model, folder, device)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("cuda", "cpu"), default="cuda")
    parser.add_argument("--steps", type=int, default=300)
    parser.add_argument("--batch-size", type=int, default=64)
    parser.add_argument("--compile", action="store_true", help="also train with torch.compile, which adds minutes")
    asked = parser.parse_args()
    if asked.steps < 2 or asked.batch_size < 1:
        parser.error("--steps is at least 2, and --batch-size at least 1")
    if asked.device == "cuda" and not torch.cuda.is_available():
        print("No GPU: torch sees no CUDA device, so nothing was checked. --device cpu rehearses it.", file=sys.stderr)
        return 2
    try:
        with tempfile.TemporaryDirectory() as folder:
            for line in check(Path(folder), asked.device, asked.steps, asked.batch_size, asked.compile):
                print(line, flush=True)
    except InputError as error:
        print(f"gpu-check failed: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
