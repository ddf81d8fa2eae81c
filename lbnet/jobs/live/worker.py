"""The process that reads one camera and runs its pipeline. Its supervisor starts it as a module."""

import itertools
import logging
import math
import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import cv2

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.aim import AimStore
from lbnet.io.footage.live import LiveFrames
from lbnet.io.footage.reader import Cut
from lbnet.io.footage.sources import Footage, is_live_source
from lbnet.io.notes import collected, note
from lbnet.io.outputs import Outputs
from lbnet.io.warning_clips import WarningClips
from lbnet.jobs.account import Account
from lbnet.jobs.finishing import summarise
from lbnet.jobs.inputs import job_footage, job_signals
from lbnet.jobs.live.link import Link
from lbnet.jobs.live.messages import Busy, Ended, Processed, Ready, Status
from lbnet.jobs.setup import job_camera, job_output_files, job_pipeline, job_result, typical_camera
from lbnet.results import FailSafe, Result

_OPENING_LIMIT_S = 30.0
_LOADING_LIMIT_S = 1800.0  # TensorRT may be building an engine
_CLOSING_LIMIT_S = 60.0
_REOPEN_EVERY_S = 1.0
_SILENT_CAMERA_S = 5.0  # a camera that has sent nothing for so long is opened again

# Is shown each result with its frame, or with None if no frame came.
Listener = Callable[[Result, Frame | None], None]


class Worker:
    def __init__(self, link: Link) -> None:
        self._link, self._assignment, self._job = link, link.assignment, link.assignment.job
        self._listeners: list[Listener] = []
        self.ending = Ended()

    def run(self) -> None:
        job, link = self._job, self._link
        cv2.setNumThreads(job.runtime.threads)
        with ExitStack() as stack:
            notes = [] if self._assignment.unattended else stack.enter_context(collected())
            footage, first = self._open()
            frames, paced = itertools.chain([first], footage.frames), not footage.is_camera
            live = stack.enter_context(
                closing(LiveFrames(frames, paced, job.max_age_s, job.max_age_s, footage.readers[0]))
            )
            if not paced:
                live.start()  # or a backlog would build up while the model loads
            link.send(Status(FailSafe.STARTING, _LOADING_LIMIT_S))
            self._signals = job_signals(job, footage)
            lens = self._load(stack, footage, first)
            account = Account(footage, lens, self._signals, notes, job.stills, job.mirror if job.looks_behind else None)
            if self._assignment.unattended:
                account.add(first)
                note(" ".join(account.lines()[:2]))
            else:
                self._add_pictures_and_summary(stack, footage, account, live)
            link.send(Ready())
            origin_s = self._assignment.origin_s
            live.start(0.0 if origin_s is None else time.monotonic() - origin_s)
            reason = FailSafe.FAILED
            try:
                self._follow(live, first.file)
                reason, account.whole = FailSafe.STOPPED, not link.stopping.is_set()
            finally:  # before the files are closed, which takes a while
                link.send(Status(reason, _CLOSING_LIMIT_S))

    def _open(self) -> tuple[Footage, Frame]:
        """An unattended camera is waited for here, since a new process for each try would cost the others a core."""
        is_camera, said = is_live_source(self._job.source), None
        while True:
            reason = FailSafe.NO_FRAMES if said else FailSafe.STARTING
            self._link.send(Status(reason, _OPENING_LIMIT_S if is_camera else math.inf))  # a pipe waits for its writer
            try:
                footage = job_footage(self._job)
                return footage, next(footage.frames)
            except InputError as error:
                if not (self._assignment.unattended and is_camera):
                    raise
                if str(error) != said:
                    note(f"{error} It is tried again every {_REOPEN_EVERY_S:g} s.")
                said = str(error)
            time.sleep(_REOPEN_EVERY_S)

    def _load(self, stack: ExitStack, footage: Footage, first: Frame) -> str:
        """Returns the summary's line on the lens."""
        job, assignment = self._job, self._assignment
        camera, lens = job_camera(job, footage, first.image)
        if assignment.aim_file:
            mounted = camera or typical_camera(job, *first.image.shape[1::-1])
            aim = stack.enter_context(closing(AimStore(assignment.aim_file, mounted)))
            camera = aim.restored() or camera
            self._listeners.append(lambda result, _: aim.update(result, self._pipeline.camera))
        self._pipeline = job_pipeline(job, camera)
        job_output_files(job, footage, self._pipeline)
        self._pipeline.warm_up(first.image)
        if assignment.clips:
            self._listeners.append(stack.enter_context(closing(WarningClips(assignment.name, assignment.clips))).add)
        return lens

    def _add_pictures_and_summary(self, stack: ExitStack, footage: Footage, account: Account, live: LiveFrames) -> None:
        """The outputs of `run` that need the frames. The supervisor writes the rest."""
        job, started_s = self._job, time.perf_counter()
        to, on_a_thread = (
            replace(job.to, out=None, can_log=None, can_live=None),
            job.runtime.threads > 1 or job.accelerated,
        )
        start_ns = footage.readers[0].start_ns
        outputs = Outputs(
            stack, to, footage.fps, job.beam.field_deg, job.mirror.side, start_ns, on_a_thread, job.mirror
        )

        def write(result: Result, frame: Frame | None) -> None:
            if frame is None:
                return outputs.write(result)
            if isinstance(frame, Cut):
                outputs.summary.restart()
            account.add(frame, result)
            account.camera = self._pipeline.camera
            outputs.write(result, frame.image, self._pipeline.camera)

        def finish() -> None:
            if outputs.summary.frames:
                self.ending = Ended(None, tuple(summarise(job, account, outputs, live, started_s)), outputs.fault)

        self._listeners.append(write)
        stack.callback(finish)

    def _follow(self, live: LiveFrames, file: str | None) -> None:
        link, job, pipeline = self._link, self._job, self._pipeline
        reopens = self._assignment.unattended and is_live_source(job.source)
        for step in live:
            frame = step if isinstance(step, Frame) else None
            if isinstance(step, Frame):
                link.send(Busy())
                result = self._process(step, live)
            elif reopens and time.monotonic() - live.captured_s > _SILENT_CAMERA_S:
                raise InputError(file, f"has sent no frame in time for {_SILENT_CAMERA_S:g} s", "Check its cable")
            else:
                link.send(Status(FailSafe.NO_FRAMES, _OPENING_LIMIT_S))
                result = pipeline.stalled(step, file)
            for listener in self._listeners:
                listener(result, frame)
            if link.stopping.is_set():
                return

    def _process(self, frame: Frame, live: LiveFrames) -> Result:
        if isinstance(frame, Cut):
            self._pipeline.reset()
        signals = self._link.bus_signals() or self._signals.at(frame.time_s)
        result = self._pipeline.process(frame.image, frame.time_s, short=frame.short, signals=signals, file=frame.file)
        result = job_result(self._job, result)
        too_late = time.monotonic() - live.captured_s > self._job.max_age_s
        self._link.send(Processed(result, live.captured_s))
        if too_late:  # the supervisor will not use it, so the video and the summary must not show it
            live.dropped += 1
            return self._pipeline.stalled(frame.time_s, frame.file)
        return result


def _portable(error: BaseException) -> Exception:
    """An error that the supervisor can unpickle. A fault of the code keeps its traceback, as text."""
    if isinstance(error, InputError):
        return InputError(*map(str, error.args))
    if isinstance(error, OSError) and error.errno:
        return OSError(error.errno, error.strerror, error.filename and str(error.filename))
    portable = RuntimeError(f"{type(error).__name__}: {error}")
    portable.add_note("".join(traceback.format_exception(error)).rstrip())
    return portable


def main() -> None:
    with suppress(EOFError, ConnectionError):  # the supervisor has gone
        link = Link(int(sys.argv[1]))
        if link.assignment.unattended:
            logging.getLogger("lbnet").addHandler(link)
        worker, failure = Worker(link), None
        try:
            worker.run()
        except BaseException as error:  # a perception may even call sys.exit
            failure = _portable(error)
        sys.stdout.flush()
        link.send(replace(worker.ending, error=failure))
    os._exit(0)  # a thread that is stuck in a camera's driver would hold up an orderly exit


if __name__ == "__main__":
    main()
