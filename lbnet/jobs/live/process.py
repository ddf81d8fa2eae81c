"""Starts one worker's process, and talks to it without ever waiting for it."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from lbnet.core.errors import InputError
from lbnet.core.signals import Signals
from lbnet.jobs.live.messages import Assignment, BusSignals, Ended, Report, Stop

_SIGNALS_EVERY_S = 0.02
_EXIT_S = 1.0
_STANDARD_ERROR = 2


class WorkerProcess:
    """`deliver` is called on another thread with each report, of which the last is always `Ended`.

    It is no `multiprocessing` child, which would lose our standard input and any pipe that the shell has opened.
    """

    def __init__(
        self, assignment: Assignment, deliver: Callable[[Report], None], signals: Callable[[], Signals] | None = None
    ) -> None:
        self._name, self._stopping = assignment.name, threading.Event()
        self._killed_for: str | None = None
        ours, theirs = socket.socketpair()
        with theirs:
            theirs.set_inheritable(True)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "lbnet.jobs.live.worker", str(theirs.fileno())],
                close_fds=False,
                stdout=_STANDARD_ERROR if str(assignment.job.to.out) == "-" else None,  # a runtime may print there
                # The workers share the cores, and NumPy's idle threads would spin on them.
                env={"OPENBLAS_NUM_THREADS": "1"} | os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0 if os.name == "posix" else None,  # Ctrl-C is the supervisor's to act on
            )
        self._connection = Connection(ours.detach())
        self._speaker = threading.Thread(target=self._speak, args=(assignment, signals), daemon=True)
        self._speaker.start()
        threading.Thread(target=self._listen, args=(deliver,), daemon=True).start()

    def _speak(self, assignment: Assignment, signals: Callable[[], Signals] | None) -> None:
        with suppress(OSError):
            self._connection.send(assignment)
            while not self._stopping.wait(_SIGNALS_EVERY_S if signals else None) and signals:
                self._connection.send(BusSignals(signals(), time.monotonic()))
            self._connection.send(Stop())

    def _listen(self, deliver: Callable[[Report], None]) -> None:
        report = None
        with suppress(EOFError, OSError):
            while not isinstance(report, Ended):
                deliver(report := self._connection.recv())
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_S)
        self._process.kill()
        if not isinstance(report, Ended):
            cause = self._killed_for or f"its worker died (status {self._process.returncode})"
            deliver(Ended(InputError(self._name, cause, "Check the camera, the memory and any perception of your own")))
        self._process.wait()
        self._stopping.set()
        self._speaker.join()
        self._connection.close()

    def ask_to_stop(self) -> None:
        self._stopping.set()

    def kill(self, cause: str) -> None:
        self._killed_for = cause
        self._process.kill()
