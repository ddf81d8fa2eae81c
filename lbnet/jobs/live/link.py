"""A worker's end of the connection to its supervisor."""

import logging
import math
import os
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from lbnet.core.signals import Signals
from lbnet.jobs.live.messages import Assignment, BusSignals, Note, Report

_SIGNALS_EXPIRE_S = 0.25  # they come every 20 ms while the supervisor runs


class Link(logging.Handler):
    """As a handler of the `lbnet` logger, it passes the worker's notes on."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._connection, self._sending = Connection(descriptor), threading.Lock()
        if os.name == "posix":  # a program that a perception starts would otherwise keep it open after our death
            os.set_inheritable(descriptor, False)
        self.assignment: Assignment = self._connection.recv()
        self.stopping = threading.Event()
        self._bus = BusSignals(Signals(), -math.inf)
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                if isinstance(message := self._connection.recv(), BusSignals):
                    self._bus = message
                else:
                    self.stopping.set()
        os._exit(1)  # the supervisor is gone, and its successor will want the camera

    def send(self, report: Report) -> None:
        with self._sending:
            self._connection.send(report)

    def emit(self, record: logging.LogRecord) -> None:
        self.send(Note(record.getMessage()))

    def bus_signals(self) -> Signals | None:
        """None unless the supervisor reads a bus."""
        bus = self._bus
        return bus.signals if time.monotonic() - bus.sent_s < _SIGNALS_EXPIRE_S else None
