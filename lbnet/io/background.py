"""Writes on a thread of its own, so that a full or blocked output holds up nothing else."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from lbnet.core.errors import InputError


class Writer(Protocol):
    def write(self, item: Any, /) -> None: ...

    def close(self) -> None: ...


class BackgroundWriter:
    """`make` opens the writer, on the thread. Once `capacity` items wait, each new one pushes out the oldest.

    A write that fails is left in `fault` until one succeeds. With `held`, nothing is opened until `release`.
    """

    def __init__(self, name: object, make: Callable[[], Writer], capacity: int, held: bool = False) -> None:
        self.fault: Exception | None = None
        self.first_fault: Exception | None = None
        self.lost = 0  # items that were not written
        self._name, self._make = name, make
        self._waiting: deque[Any] = deque(maxlen=capacity)
        self._changed = threading.Condition()
        self._held, self._closing = held, False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, item: object) -> None:
        with self._changed:
            if len(self._waiting) == self._waiting.maxlen and not self._held:
                self._fail(InputError(self._name, "does not take data as fast as it comes", "Check what is behind it"))
            self._waiting.append(item)
            self._changed.notify()

    def release(self) -> None:
        with self._changed:
            self._held = False
            self._changed.notify()

    def _fail(self, error: Exception) -> None:
        self.fault, self.first_fault, self.lost = error, self.first_fault or error, self.lost + 1

    def _work(self) -> None:
        writer = None
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or (self._waiting and not self._held))
                if self._held or not self._waiting:
                    break
                item = self._waiting.popleft()
            try:
                writer = writer or self._make()
                writer.write(item)
                self.fault = None
            except Exception as error:  # whatever it is, the owner reports it
                self._fail(error.with_traceback(None))
        try:
            if writer:
                writer.close()
        except Exception as error:
            self._fail(error)

    def close(self, patience_s: float = 2.0) -> None:
        """Writes what waits, unless that takes longer than `patience_s`."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(patience_s)
