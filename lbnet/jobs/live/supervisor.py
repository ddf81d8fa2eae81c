"""Sends the outputs at a fixed rate, whatever becomes of the workers, and ends every run on safe ones."""

import gc
import queue
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from lbnet.io.background import BackgroundWriter
from lbnet.io.can.output import CanEncoder, Health
from lbnet.io.signals.live import LiveSignals
from lbnet.io.systemd import ServiceNotifier
from lbnet.jobs.live.camera import CameraWatch
from lbnet.jobs.live.messages import Report
from lbnet.jobs.stopping import stop_requests
from lbnet.results import FailSafe

RATE_HZ = 25.0
_LAST_CYCLES = 3  # in case a receiver misses one
_FINISHING_S = 30.0  # for a worker to close its video and write its report
_HUNG_FINISHING_S = 0.3
_REAPING_S = 1.0
_GRACE_S = 1.0  # `timeout` signals twice, and the second must not cut the last safe outputs short


@dataclass(frozen=True)
class Wiring:
    """What a supervisor is connected to, beside its cameras."""

    bus: BackgroundWriter | None = None
    can_log: BackgroundWriter | None = None
    signals: LiveSignals | None = None
    rate_hz: float = RATE_HZ
    needs_signals: bool = True  # or else the functions carry on from the video alone
    needs_logs: bool = True  # or else they carry on unrecorded


class Supervisor:
    """Nothing that it calls can block: each file and bus has a thread, and each camera a process."""

    def __init__(self, cameras: Sequence[CameraWatch], wiring: Wiring, say: Callable[[str], None]) -> None:
        self._cameras, self._wiring, self._say = cameras, wiring, say
        self.logs = [log for log in (*(camera.records for camera in cameras), wiring.can_log) if log]
        self._reports: queue.SimpleQueue[tuple[CameraWatch, Report]] = queue.SimpleQueue()
        self._encoder = CanEncoder() if wiring.bus or wiring.can_log else None
        self._started_s = self._due_s = time.monotonic()
        self._faults: dict[str, str] = {}  # as they were last said, by what they are of

    def run(self, is_over: Callable[[], bool] = lambda: False) -> int:
        """Until every camera has ended, or `is_over`. Returns the number of the signal that stopped it, or zero."""
        signals, service = self._wiring.signals.latest if self._wiring.signals else None, ServiceNotifier()
        gc.freeze()  # or a full collection, over all that was imported, would cost a cycle or two
        with stop_requests(*_hangup_signals(), grace_s=_GRACE_S) as stop:
            try:
                while not (stop or is_over() or all(camera.ending for camera in self._cameras)):
                    self._cycle(running=True)
                    service.alive()
                    for camera in self._cameras:
                        camera.tend(time.monotonic(), partial(self._deliver, camera), signals)
                    self._await_next_cycle()
            finally:
                service.stopping()
                self._shut_down()
                gc.unfreeze()
        return stop[0] if stop else 0

    def _deliver(self, camera: CameraWatch, report: Report) -> None:
        self._reports.put((camera, report))

    def _await_next_cycle(self) -> None:
        period_s = 1 / self._wiring.rate_hz
        # Cycles that were missed are not made up for, as a burst would overrun the bus's queue.
        self._due_s = max(self._due_s + period_s, time.monotonic() + period_s / 2)
        with suppress(queue.Empty):
            while (left_s := self._due_s - time.monotonic()) > 0:
                camera, report = self._reports.get(timeout=left_s)
                camera.take(report, time.monotonic())

    def _cycle(self, running: bool) -> None:
        wiring, now_s = self._wiring, time.monotonic()
        missing = wiring.signals.missing() if wiring.signals else []
        log_fault = next((log.fault for log in self.logs if log.fault), None)
        self._say_changes("Signals", f"{', '.join(missing)} missing from the bus." if missing else "")
        self._say_changes("Logs", str(log_fault or ""))
        self._say_changes("CAN output", str((wiring.bus and wiring.bus.fault) or ""))
        beside = FailSafe.NO_LOG if log_fault and wiring.needs_logs else None
        beside = FailSafe.NO_SIGNALS if missing and wiring.needs_signals else beside
        for camera in self._cameras:
            camera.fault_beside = beside
        outputs = [(camera.output(now_s), str(camera.assignment.job.mirror.side)) for camera in self._cameras]
        if self._encoder:
            health = Health(bool(missing), log_fault is not None, running)
            messages = self._encoder.encode_cycle(outputs, now_s - self._started_s, health)
            for writer in filter(None, (wiring.bus, wiring.can_log)):
                writer.put(messages)

    def _say_changes(self, subject: str, fault: str) -> None:
        if fault != self._faults.get(subject, ""):
            self._say(f"{subject}: {fault or 'in order.'}")
        self._faults[subject] = fault

    def _shut_down(self) -> None:
        """The safe outputs go first, and only then are the workers waited for."""
        now_s = time.monotonic()
        patience_s = [_FINISHING_S if camera.stop(now_s) else _HUNG_FINISHING_S for camera in self._cameras]
        try:
            for _ in range(_LAST_CYCLES):
                self._cycle(running=False)
                self._await_next_cycle()
            while waiting := [pair for pair in zip(self._cameras, patience_s, strict=True) if pair[0].has_worker]:
                waited_s = time.monotonic() - now_s
                if waited_s > max(limit_s for _, limit_s in waiting) + _REAPING_S:
                    break
                for camera in (camera for camera, limit_s in waiting if waited_s > limit_s):
                    camera.kill()
                self._await_next_cycle()
        finally:
            for camera in self._cameras:
                camera.kill()


def _hangup_signals() -> list[int]:
    """Those that would end us with no safe output, unless the user has had them ignored, as nohup does."""
    numbers = (getattr(signal, name) for name in ("SIGHUP", "SIGQUIT") if hasattr(signal, name))
    return [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
