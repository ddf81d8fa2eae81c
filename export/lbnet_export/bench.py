"""Times every function by stage, beside another network in the same run."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.timing import Stopwatch
from lbnet.io.footage.sources import open_frames
from lbnet.io.progress import progress
from lbnet.io.recorder import VideoWriter
from lbnet.io.text import read_bytes
from lbnet.models.folder import INT8_GRAPH, Precision
from lbnet.models.runtime import Runtime
from lbnet.pipeline import Pipeline
from lbnet.results import Function, Method
from lbnet.sim.daylight import by_day
from lbnet.sim.drive import Drive
from lbnet.sim.mirror import mirror_drive
from lbnet.sim.scenarios import night_drive

SIZE_PX = (752, 480)
FULL_HD_PX = (1920, 1080)
FPS = 30.0
_WARM_UP_FRAMES = 10
_MEMORY_FRAMES = 45
Reading = Callable[[], Iterator[Frame]]  # a scene's frames from the start
_PEER_EVERY = 20  # frames; it is timed among ours, so that both meet the same load
# Reports its own high-water mark: the `ru_maxrss` of a child starts at its parent's.
_MEASURED_RUN = (
    "import sys, lbnet.cli; lbnet.cli.build_app()(sys.argv[1:], standalone_mode=False);"
    "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
)


def _drives(functions: Sequence[Function], duration_s: float) -> dict[str, Drive]:
    """The first is the headline scene."""
    if Function.MIRROR in functions:
        return {"overtakes": mirror_drive("several", 3, 10, duration_s=duration_s + 3)}
    traffic, empty, town = (
        night_drive(scenario, 3, "dashcam", duration_s + 3) for scenario in ("traffic", "empty", "town")
    )
    if Function.BEAM not in functions:
        return {"day traffic": by_day(traffic), "night traffic": traffic}
    return {"night traffic": traffic, "empty road": empty, "town": town}


def simulated_scenes(functions: Sequence[Function], count: int) -> Iterator[tuple[str, Reading]]:
    for index, (name, drive) in enumerate(_drives(functions, count / FPS).items()):
        drive = Drive(drive.scene, drive.camera.resized(*SIZE_PX), replace(drive.sensor, monochrome=False), drive.seed)
        frames = [Frame(drive.render(2 + i / FPS).image, i / FPS) for i in progress(range(count), f"Simulating {name}")]
        yield name, frames.__iter__
        if index == 0:
            yield f"{name}, 1080p", [Frame(cv2.resize(f.image, FULL_HD_PX), f.time_s) for f in frames].__iter__


def _read(source: str, count: int) -> Iterator[Frame]:
    return itertools.islice(open_frames(source), count)


def peer_calls(path: Path, runtime: Runtime, int8: bool = False) -> dict[str, Callable[[], object]]:
    """One call of any network on random input, by precision. Free axes become 1, or 416 for an image's sides."""
    session, rng, inputs = runtime.session(read_bytes(path), path), np.random.default_rng(0), {}
    kinds = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(uint8)": np.uint8}
    for entry in session.get_inputs():
        if entry.type not in kinds:
            raise InputError(path, f"takes {entry.type}", "Give a network that takes images")
        shape = [size if isinstance(size, int) else 416 if axis else 1 for axis, size in enumerate(entry.shape)]
        inputs[entry.name] = rng.uniform(0, 255, shape).astype(kinds[entry.type])
    calls: dict[str, Callable[[], object]] = {"the peer": lambda: session.run(None, inputs)}
    if int8:
        from lbnet_export.precision import whole_in_int8  # it needs onnx, which boards may lack

        lowered = runtime.session(whole_in_int8(read_bytes(path), inputs, path), path, Precision.INT8)
        calls["the peer in INT8"] = lambda: lowered.run(None, inputs)
    return calls


def time_frames(
    pipeline: Pipeline, watch: Stopwatch, frames: Iterator[Frame], peers: dict[str, Callable[[], object]]
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Milliseconds a frame, by stage and in `total`; and each peer's mean."""
    rows, peers_s, read = list[dict[str, float]](), defaultdict(list), watch.wrap("decode", next)
    pipeline.reset()
    while True:
        started_s = time.perf_counter()
        if (frame := read(frames, None)) is None:
            break
        pipeline.process(frame.image, frame.time_s)
        rows.append({"total": time.perf_counter() - started_s} | watch.lap())
        for name, peer in peers.items() if len(rows) % _PEER_EVERY == 1 else ():
            peer()  # to warm its caches, as a network running alone would have them
            started_s = time.perf_counter()
            peer()
            peers_s[name].append(time.perf_counter() - started_s)
    watch.lap()
    rows = rows[min(_WARM_UP_FRAMES, len(rows) // 2) :]
    times = {
        stage: 1000 * np.array([row.get(stage, 0.0) for row in rows])
        for stage in {name: 0 for row in rows for name in row}
    }
    return times, {name: 1000 * float(np.mean(seconds)) for name, seconds in peers_s.items()}


def peak_memory_mb(frames: list[Frame], repeats: int, arguments: list[str]) -> float:
    """Of a whole `lbnet run` in a process of its own, on the frames repeated. NaN where there is no /proc."""
    if not Path("/proc/self/status").exists():
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        clip = Path(folder) / "clip.mp4"
        with closing(VideoWriter(clip, FPS)) as writer:
            for index, frame in enumerate(frames * repeats):
                writer.write(frame.image, index / FPS)
        command = [
            sys.executable,
            "-c",
            _MEASURED_RUN,
            "run",
            str(clip),
            "--out",
            str(Path(folder) / "out.jsonl"),
            *arguments,
        ]
        return int(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1]) / 1024


def _row(scene: str, times: dict[str, np.ndarray], peers_ms: dict[str, float]) -> str:
    total, means = times["total"], {name: ms.mean() for name, ms in times.items() if name != "total"}
    ratios = "".join(f" {total.mean() / peer_ms:.2f} of {peer_ms:.1f} ms |" for peer_ms in peers_ms.values())
    in_graph = means.get("network", 0.0) / (total.mean() - means["decode"])
    stages = ", ".join(f"{name} {ms:.1f}" for name, ms in means.items())
    return f"{scene} | {total.mean():.1f} | {np.percentile(total, 99):.1f} |{ratios} {in_graph:.2f} | {stages} |"


def _detail(runtime: Runtime, functions: Sequence[Function], method: Method | None) -> float:
    """Only the road network has one, and the others are timed beside it."""
    return 1.0 if method is Method.CLASSIC or Function.MIRROR in functions else runtime.detail


def bench(
    runs: Sequence[Sequence[Function]],
    methods: Sequence[Method | None],
    model: Path | None,
    sources: Sequence[str],
    count: int,
    peers: dict[str, Callable[[], object]],
    runtime: Runtime,
    memory: bool,
) -> Iterator[str]:
    """The lines of the report, as they are measured. Each of `runs` is functions that run together."""
    cv2.setNumThreads(runtime.threads)
    for functions in runs:
        watch, models, notes = Stopwatch(), [model] if model else [], []
        pipelines = [
            Pipeline(
                functions,
                method,
                models=models,
                runtime=runtime,
                stages=watch,
                detail=_detail(runtime, functions, method),
            )
            for method in methods
        ]
        clips: list[tuple[str, Reading]] = [(Path(source).name, partial(_read, source, count)) for source in sources]
        columns = [" and ".join(functions), "scene", "mean, ms", "99th", *(f"against {name}" for name in peers)]
        columns += ["share in the graph", "stages, ms"]
        yield f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}"
        for number, (scene, read) in enumerate(clips or simulated_scenes(functions, count)):
            for pipeline in pipelines:
                chosen = pipeline.models[functions[0]]
                method = chosen.manifest.method
                in_int8 = method is Method.LEARNED and runtime.graph_name(chosen) == INT8_GRAPH
                yield f"| {method}{', INT8' * in_int8} | {_row(scene, *time_frames(pipeline, watch, read(), peers))}"
                if memory and number == 0:
                    flags = [f"--function={function}" for function in functions] + [f"--model={m}" for m in models]
                    flags += [f"--method={method}", f"--provider={runtime.provider}", f"--backend={runtime.backend}"]
                    flags += [f"--precision={runtime.precision}"] * bool(runtime.precision)
                    flags.append(f"--detail={_detail(runtime, functions, method)}")
                    frames = list(itertools.islice(read(), _MEMORY_FRAMES))
                    short, long = (peak_memory_mb(frames, repeats, flags) for repeats in (1, 10))
                    notes.append(f"{method}: peak memory {short:.0f} MB, and {long:.0f} MB for ten times the length")
        yield "\n" + "\n".join(f"- {note}" for note in notes)
