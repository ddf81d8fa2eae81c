"""One run from files to files, as `lbnet run` does it."""

import itertools
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TextIO

import cv2

from lbnet.beam.settings import BeamSettings
from lbnet.camera import Camera
from lbnet.frame import Frame
from lbnet.io.calibration import read_camera
from lbnet.io.frames import open_footage
from lbnet.io.overlay import annotate
from lbnet.io.paths import prepare_outputs
from lbnet.io.recorder import VideoWriter
from lbnet.io.records import RecordWriter
from lbnet.io.signals import read_signals
from lbnet.io.summary import Summary
from lbnet.mirror.settings import MirrorSettings
from lbnet.pipeline import DEFAULT_FUNCTIONS, Pipeline
from lbnet.progress import progress
from lbnet.results import Function, Method
from lbnet.runtime import Runtime
from lbnet.signals import SignalLog


@dataclass(frozen=True)
class Job:
    """The options of `lbnet run`."""

    source: str
    functions: tuple[Function, ...] = DEFAULT_FUNCTIONS
    method: Method | None = None
    camera: Path | None = None
    camera_height_m: float | None = None
    stills: bool = False
    fps: float | None = None
    models: tuple[Path, ...] = ()
    runtime: Runtime = field(default_factory=Runtime)
    second: str | None = None
    interleaved: bool | None = None
    signals: Path | None = None
    beam: BeamSettings = field(default_factory=BeamSettings)
    mirror: MirrorSettings = field(default_factory=MirrorSettings)
    out: Path | None = None
    video: Path | None = None


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM end the run between frames, so no output is cut short. A second one ends it at once."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _camera(job: Job, first: Frame) -> Camera | None:
    height, width = first.image.shape[:2]
    if job.camera:
        return read_camera(job.camera, (width, height), job.camera_height_m)
    typical = (
        job.mirror.typical_camera(width, height) if Function.MIRROR in job.functions else Camera.centred(width, height)
    )
    return None if job.camera_height_m is None else replace(typical, height_m=job.camera_height_m)


def run_job(job: Job, console: TextIO) -> int:
    """Returns the number of the signal that stopped it, or zero."""
    cv2.setNumThreads(job.runtime.threads)
    footage = open_footage(
        job.source, job.second, False if job.stills and job.interleaved is None else job.interleaved, job.fps
    )
    frames = footage.frames
    signals = read_signals(job.signals) if job.signals else SignalLog({})
    first = next(frames)
    pipeline = Pipeline(
        job.functions,
        job.method,
        camera=_camera(job, first),
        models=job.models,
        stills=job.stills,
        runtime=job.runtime,
        beam=job.beam,
        mirror=job.mirror,
    )
    inputs = [*footage.files, job.camera, job.signals]
    inputs += [file for model in pipeline.models.values() for file in model.folder.iterdir()]
    outputs = prepare_outputs([job.out, job.video], inputs)
    summary, started_s = Summary(), time.perf_counter()
    with ExitStack() as stack:
        stop = stack.enter_context(_stop_requests())
        stack.callback(lambda: _summarise(job, summary, time.perf_counter() - started_s, outputs, console))
        video = job.video and stack.enter_context(closing(VideoWriter(job.video, footage.fps)))
        records = job.out and stack.enter_context(closing(RecordWriter(job.out)))
        for frame in progress(itertools.chain([first], frames), first.file or "", footage.count):
            result = pipeline.process(
                frame.image, frame.time_s, short=frame.short, signals=signals.at(frame.time_s), file=frame.file
            )
            if records:
                records.write(result.to_record())
            if video:
                video.write(annotate(frame.image, result, pipeline.camera, job.beam.field_deg), frame.time_s)
            summary.add(result)
            if stop:
                return stop[0]
    return 0


def _summarise(job: Job, summary: Summary, elapsed_s: float, outputs: list[Path], console: TextIO) -> None:
    if not summary.frames:
        return
    lines = summary.lines()
    lines[0] += f", run at {summary.frames / elapsed_s:.0f} frames a second"
    if job.camera is None:
        lines.append("No camera file: a typical camera is assumed, so distances are approximate.")
    lines.append(f"Wrote {', '.join(map(str, outputs))}" if outputs else "Add --out or --video to keep the results.")
    print("\n".join(lines), file=console)
