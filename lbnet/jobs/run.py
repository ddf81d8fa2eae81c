"""One run from files to files, as `lbnet run` does it."""

import itertools
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TextIO

import cv2

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.files import prepare_outputs
from lbnet.io.footage.ahead import FramesAhead
from lbnet.io.footage.images import read_image
from lbnet.io.footage.live import LiveFrames
from lbnet.io.footage.reader import Cut
from lbnet.io.footage.sources import Footage
from lbnet.io.notes import collected
from lbnet.io.outputs import Outputs
from lbnet.io.plugins import perception_maker
from lbnet.io.progress import progress
from lbnet.io.report.drive import Context
from lbnet.jobs.account import Account
from lbnet.jobs.flags import clip_name, flags_of
from lbnet.jobs.inputs import job_footage, job_signals
from lbnet.jobs.job import ACCELERATOR_BATCH_FRAMES as ACCELERATOR_BATCH_FRAMES
from lbnet.jobs.job import Job as Job
from lbnet.jobs.lens import choose_camera
from lbnet.pipeline import Pipeline
from lbnet.results import Function, Result

# Is shown each frame with its result and camera, and the footage that it is from. It stops the run by raising.
Watcher = Callable[[Frame, Result, Camera | None, Footage], None]


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM end the run between frames, so no output is cut short. A second one ends it at once."""
    received: list[int] = []

    def receive(number: int, _: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, receive) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _in_batches(steps: Iterable[Frame | float], size: int) -> Iterator[list[Frame] | float]:
    """A cut begins a new batch. If reading fails, the frames before the failure are yielded first."""
    batch: list[Frame] = []
    try:
        for step in steps:
            if batch and (isinstance(step, Cut) or not isinstance(step, Frame)):
                yield batch
                batch = []
            if not isinstance(step, Frame):
                yield float(step)
                continue
            batch.append(step)
            if len(batch) == size:
                yield batch
                batch = []
    except InputError:
        yield batch
        raise
    yield batch


def run_job(job: Job, console: TextIO, watcher: Watcher | None = None) -> int:
    """Returns the number of the signal that stopped it, or zero.

    With a `watcher`, signals and the progress bar are left to the caller.
    """
    cv2.setNumThreads(job.runtime.threads)
    with ExitStack() as stack:
        notes = stack.enter_context(collected())
        footage = job_footage(job)
        first, reader = next(footage.frames), footage.readers[0]
        signals = job_signals(job, footage)
        typical = job.mirror.typical_camera if Function.MIRROR in job.functions else Camera.centred
        camera, lens = choose_camera(job.camera, job.camera_height_m, reader, first.image, typical, job.stills)
        make_perception = perception_maker(job.perception)
        pipeline = Pipeline(
            job.functions,
            job.method,
            sensitivity=job.sensitivity,
            alarm=job.alarm,
            camera=camera,
            models=job.models,
            stills=job.stills,
            runtime=job.runtime,
            beam=job.beam,
            mirror=job.mirror,
            ignore=read_image(job.mask) if job.mask else None,
            perception=make_perception() if make_perception else None,
        )
        inputs = [*footage.files, job.camera, job.signals, job.dbc, job.mask]
        written = prepare_outputs(
            job.to.paths, inputs + [file for m in pipeline.models.values() for file in m.folder.iterdir()]
        )
        stop = [] if watcher else stack.enter_context(stop_requests())
        has_a_core_to_spare = job.runtime.threads > 1 or job.accelerated
        outputs = Outputs(
            stack,
            job.to,
            footage.fps,
            job.beam.field_deg,
            job.mirror.side,
            reader.start_ns,
            has_a_core_to_spare,
            job.mirror,
        )
        frames, live = itertools.chain([first], footage.frames), None
        if job.live or footage.is_camera:
            live = stack.enter_context(closing(LiveFrames(frames, paced=not footage.is_camera)))
        account = Account(
            footage, lens, signals, notes, job.stills, job.mirror if set(job.functions) == {Function.MIRROR} else None
        )
        stack.callback(_finish, job, account, outputs, live, time.perf_counter(), written, console)
        steps: Iterable[Frame | float] = live or frames
        if has_a_core_to_spare and not live:
            steps = stack.enter_context(closing(FramesAhead(frames)))
        steps = steps if watcher else progress(steps, first.file or "", None if live else footage.count)
        for batch in _in_batches(steps, 1 if live else job.frames_per_call):
            if isinstance(batch, float):
                outputs.write(pipeline.stalled(batch, first.file))
                batch = []
            if batch and isinstance(batch[0], Cut):
                pipeline.reset()
                outputs.summary.restart()
            results = pipeline.process_batch(batch, [signals.at(frame.time_s) for frame in batch])
            for frame, result in zip(batch, results, strict=True):
                account.add(frame, result)
                account.camera = pipeline.camera
                outputs.write(result, frame.image, pipeline.camera)
                if watcher:
                    watcher(frame, result, pipeline.camera, footage)
            if stop:
                return stop[0]
        account.whole = True
    return 0


def _finish(
    job: Job,
    account: Account,
    outputs: Outputs,
    live: LiveFrames | None,
    started_s: float,
    written: list[Path],
    console: TextIO,
) -> None:
    """The summary and the report, of as much as was run. A file is said to be written only once it is closed."""
    if not outputs.summary.frames:
        return
    outputs.close()
    lines = outputs.summary.lines() + account.lines()
    lines[0] += f", run at {outputs.summary.frames / (time.perf_counter() - started_s):.0f} frames a second"
    if live:
        lines.append(f"Dropped {live.dropped} frames to keep up.")
    if outputs.can and outputs.can.unsent:
        lines.append(f"The CAN bus refused {outputs.can.unsent} messages.")
    outputs.write_report(clip_name(job), lines, Context(flags=flags_of(job)))
    print("\n".join(lines), file=console)
    if outputs.fault:
        raise outputs.fault
    advice = "Add --out, --video or --report to keep the results."
    print(f"Wrote {', '.join(map(str, written))}" if written else advice, file=console)
