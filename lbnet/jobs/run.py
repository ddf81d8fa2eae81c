"""One run from files to files, as `lbnet run` does it."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

import cv2

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.footage.ahead import FramesAhead
from lbnet.io.footage.live import LiveFrames
from lbnet.io.footage.reader import Cut
from lbnet.io.footage.sources import Footage
from lbnet.io.notes import collected
from lbnet.io.outputs import Outputs
from lbnet.io.progress import progress
from lbnet.jobs.account import Account
from lbnet.jobs.finishing import announce, summarise
from lbnet.jobs.inputs import job_footage, job_signals
from lbnet.jobs.job import ACCELERATOR_BATCH_FRAMES as ACCELERATOR_BATCH_FRAMES
from lbnet.jobs.job import Job as Job
from lbnet.jobs.setup import job_camera, job_output_files, job_pipeline, job_result
from lbnet.jobs.stopping import stop_requests as stop_requests
from lbnet.results import Result

_OVERLAPPED_FRAMES = 8  # both threads wait at the ends of a batch, so it must not be short

# Is shown each frame with its result and camera, and the footage that it is from. It stops the run by raising.
Watcher = Callable[[Frame, Result, Camera | None, Footage], None]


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

    With a `watcher`, signals and the progress bar are left to the caller, and a live job has no watchdog process.
    """
    if job.is_live and not watcher:
        from lbnet.jobs.live.single import run_live  # slow to import, and most runs are not live

        return run_live(job, console)
    cv2.setNumThreads(job.runtime.threads)
    with ExitStack() as stack:
        notes = stack.enter_context(collected())
        footage = job_footage(job)
        first, reader = next(footage.frames), footage.readers[0]
        signals = job_signals(job, footage)
        camera, lens = job_camera(job, footage, first.image)
        pipeline = job_pipeline(job, camera)
        written = job_output_files(job, footage, pipeline)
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
        if job.is_live or footage.is_camera:
            live = stack.enter_context(closing(LiveFrames(frames, paced=not footage.is_camera)))
        account = Account(footage, lens, signals, notes, job.stills, job.mirror if job.looks_behind else None)
        stack.callback(_finish, job, account, outputs, live, time.perf_counter(), written, console)
        steps: Iterable[Frame | float] = live or frames
        if has_a_core_to_spare and not live:
            steps = stack.enter_context(closing(FramesAhead(frames)))
        steps = steps if watcher else progress(steps, first.file or "", None if live else footage.count)
        batch_frames = _OVERLAPPED_FRAMES if pipeline.overlaps else job.frames_per_call
        for batch in _in_batches(steps, 1 if live else batch_frames):
            if isinstance(batch, float):
                outputs.write(pipeline.stalled(batch, first.file))
                batch = []
            if batch and isinstance(batch[0], Cut):
                pipeline.reset()
                outputs.summary.restart()
            results = pipeline.process_batch(batch, [signals.at(frame.time_s) for frame in batch])
            for frame, result in zip(batch, (job_result(job, result) for result in results), strict=True):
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
    if outputs.summary.frames:
        announce(summarise(job, account, outputs, live, started_s), written, outputs.fault, console)
