"""Turns the signals that end a process into a request that a run can finish on."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests(*more: int, grace_s: float = 0.0) -> Iterator[list[int]]:
    """Ctrl-C and SIGTERM end the run between frames, so no output is cut short. A second one ends it at once.

    `more` are further signals to treat alike. One that follows the first within `grace_s` counts as the same request.
    """
    received: list[int] = []
    first_s = 0.0

    def receive(number: int, _: object) -> None:
        nonlocal first_s
        if not received:
            first_s = time.monotonic()
            received.append(number)
        elif time.monotonic() - first_s >= grace_s:
            raise KeyboardInterrupt

    numbers = (signal.SIGINT, signal.SIGTERM, *more) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, receive) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
