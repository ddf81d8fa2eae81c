"""The supervisor's watch on one camera: its worker, its latest result, and the safe one when that is too old."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.core.signals import Signals
from lbnet.io.background import BackgroundWriter
from lbnet.io.footage.sources import is_live_source
from lbnet.jobs.live.messages import Assignment, Ended, Note, Processed, Ready, Report, Status
from lbnet.jobs.live.process import WorkerProcess
from lbnet.jobs.live.safe import degraded, safe_result, with_beam_held
from lbnet.results import FailSafe, Result

_LAUNCH_LIMIT_S = 120.0  # for the imports, from a slow card on a cold start
_HANG_LIMIT_S = 3.0  # on top of the age limit; then the worker is replaced
_ATTENDED_HANG_LIMIT_S = 30.0  # `run` has no second worker, so it waits longer for its only one
_RESPONDS_S = 1.0  # on top of the age limit; a worker that is silent for longer is not waited for at the end
_FIRST_RESTART_S = 0.2
_LONGEST_RESTART_S = 5.0  # a worker that fails at once must not take the other cameras' time
_HEALTHY_S = 30.0  # after a worker has lasted so long, its successor starts at once again
_SAFE_RECORD_EVERY_S = 0.1
_BEAM_HOLD_S = 1.0
_MIN_STEP_S = 2e-4  # shows in a record's four decimals


class CameraWatch:
    """Only the supervisor's own thread calls it. `say` takes a line for the log."""

    def __init__(self, assignment: Assignment, records: BackgroundWriter | None, say: Callable[[str], None]) -> None:
        self.assignment, self.records, self._say = assignment, records, say
        self.ending: Ended | None = None  # once it has no worker, and will get none
        self.fault_beside: FailSafe | None = None  # of the signals or the logs
        self.results = self.restarts = 0
        self._worker: WorkerProcess | None = None
        self._started_s = self._heard_s = self._start_at_s = self._restart_s = 0.0
        self._deadline_s, self.is_ready, self._is_over = math.inf, False, False
        self._result: Result | None = None
        self._reason = FailSafe.STARTING  # for when there is no fresh result
        self._captured_s = self._safe_s = self._recorded_safe_s = self._time_s = -math.inf
        self._origin_s: float | None = None  # of `time_s`, on the monotonic clock
        self._offset_s: float | None = None  # from this worker's `time_s` to ours
        self._frames = 0
        self._file: str | None = None

    def tend(self, now_s: float, deliver: Callable[[Report], None], signals: Callable[[], Signals] | None) -> None:
        """Starts a worker when one is due, and kills one that hangs."""
        if self._worker and now_s > self._deadline_s:
            self._worker.kill("its worker hung, and was killed")
            self._deadline_s = math.inf
        if not (self._worker or self.ending) and now_s >= self._start_at_s:
            self._started_s, self._deadline_s = now_s, now_s + _LAUNCH_LIMIT_S
            self.is_ready, self._offset_s = False, None
            try:
                self._worker = WorkerProcess(replace(self.assignment, origin_s=self._origin_s), deliver, signals)
            except OSError as error:  # such as too little memory
                self._bury(Ended(error), now_s)

    def take(self, report: Report, now_s: float) -> None:
        job, self._heard_s = self.assignment.job, now_s
        if isinstance(report, Note):
            self._say(f"{self.assignment.name}: {report.line}")
        elif isinstance(report, Ended):
            self._bury(report, now_s)
        elif self._is_over:
            return
        elif isinstance(report, Status):
            self._result, self._reason, self._deadline_s = None, report.reason, now_s + report.limit_s
        elif isinstance(report, Ready):
            self.is_ready = True
        else:
            limit_s = _HANG_LIMIT_S if self.assignment.unattended else _ATTENDED_HANG_LIMIT_S
            self._deadline_s = now_s + job.max_age_s + limit_s
            if isinstance(report, Processed):
                self._reason = FailSafe.NO_FRAMES
                self._accept(report, now_s)
            elif self._reason is not FailSafe.STARTING:  # the first frame is not late merely for being in work
                self._reason = FailSafe.LATE

    def _accept(self, report: Processed, now_s: float) -> None:
        result, latency_s = report.result, now_s - report.captured_s
        if self._offset_s is None:  # a new worker counts from zero again
            self._offset_s = 0.0 if self._origin_s is None else report.captured_s - self._origin_s - result.time_s
        time_s = result.time_s + self._offset_s
        self._origin_s, self._file = report.captured_s - time_s, result.file
        if latency_s > self.assignment.job.max_age_s:
            self._result, self._reason = None, FailSafe.LATE
            return
        self._result = replace(result, time_s=time_s, capture_unix_s=time.time() - latency_s, latency_s=latency_s)
        self._captured_s, self._recorded_safe_s = report.captured_s, -math.inf
        self.results += 1
        self._record(self._as_sent(self._result, now_s))

    def _bury(self, ending: Ended, now_s: float) -> None:
        self._worker, self._result = None, None
        self._reason = FailSafe.FAILED if ending.error else FailSafe.STOPPED
        if not (self.assignment.unattended and not self._is_over and self._may_recover(ending.error)):
            self.ending = ending
            if ending.error and not self._is_over and self.assignment.unattended:
                self._say(f"{self.assignment.name}: Has ended on this: {ending.error}")
            return
        lasted = now_s - self._started_s > _HEALTHY_S
        self._restart_s = (
            _FIRST_RESTART_S if lasted else min(2 * self._restart_s or _FIRST_RESTART_S, _LONGEST_RESTART_S)
        )
        self._start_at_s, self.restarts = now_s + self._restart_s, self.restarts + 1
        self._reason = FailSafe.FAILED if ending.error else FailSafe.NO_FRAMES
        cause = "\n".join([str(ending.error or "The source has ended."), *getattr(ending.error, "__notes__", ())])
        self._say(
            f"{self.assignment.name}: Starting again after this: {cause.removeprefix(f'{self.assignment.name}: ')}"
        )

    def _may_recover(self, error: Exception | None) -> bool:
        """A camera, a stream or a named pipe may come back. A recording goes on only after a fault of its worker."""
        source = self.assignment.job.source
        if is_live_source(source):
            return True
        if Path(source).is_fifo():
            return os.path.exists(os.path.realpath(source))  # a shell's pipe has no name, and gets no second writer
        of_the_input = isinstance(error, InputError) and error.args[0] != self.assignment.name
        return error is not None and not of_the_input and self._origin_s is not None

    def output(self, now_s: float) -> Result:
        """What holds now. A safe result is also recorded, at once and then at intervals."""
        if self._result and now_s - self._captured_s <= self.assignment.job.max_age_s:
            return self._as_sent(self._result, now_s)
        self._safe_s, safe = now_s, self._safe(now_s)
        if now_s - self._recorded_safe_s >= _SAFE_RECORD_EVERY_S:
            self._record(safe)
            self._recorded_safe_s = math.inf if self.ending or self._is_over else now_s
        return safe

    def _safe(self, now_s: float) -> Result:
        time_s = 0.0 if self._origin_s is None else now_s - self._origin_s
        return safe_result(self.assignment.job, self._reason, self._frames, time_s, self._file)

    def _as_sent(self, result: Result, now_s: float) -> Result:
        if self.fault_beside:
            self._safe_s = now_s
            return degraded(result, self.fault_beside)
        return with_beam_held(result) if now_s - self._safe_s < _BEAM_HOLD_S else result

    def _record(self, result: Result) -> None:
        if self._origin_s is not None:  # a frame may have been captured before the last safe record was written
            self._time_s = max(result.time_s, self._time_s + _MIN_STEP_S)
            result = replace(result, time_s=self._time_s)
        if self.records:
            self.records.put(replace(result, frame=self._frames))
        self._frames += 1

    def stop(self, now_s: float) -> bool:
        """From now on its output is the safe one. Returns whether its worker is fit to finish its files."""
        responds = self.is_ready and now_s - self._heard_s < self.assignment.job.max_age_s + _RESPONDS_S
        if self._worker:
            self._worker.ask_to_stop()
        if not self.ending:
            self._reason, self._recorded_safe_s = FailSafe.STOPPED, -math.inf
        self._result, self._is_over = None, True
        return responds

    @property
    def has_worker(self) -> bool:
        return self._worker is not None

    def kill(self) -> None:
        if self._worker:
            self._worker.kill("its worker did not stop, and was killed")
