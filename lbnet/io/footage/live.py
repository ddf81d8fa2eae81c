"""Live frames: decoded on their own thread, newest first, under a watchdog."""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

from lbnet.core.frame import Frame
from lbnet.io.footage.arrival import ArrivalClock
from lbnet.io.footage.reader import Cut, Reader

WATCHDOG_S = 0.5
_MIN_STEP_S = 1e-4


class LiveFrames:
    """Yields the newest frame, or the time in seconds whenever none has come for `watchdog_s`. Time never goes back.

    With `paced`, a recording is played at its own speed, as a camera would deliver it. A frame that is older than
    `max_age_s` when it has been decoded is dropped. `reader` tells a backlog from a source whose clock has slipped.
    """

    def __init__(
        self,
        frames: Iterator[Frame],
        paced: bool = False,
        watchdog_s: float = WATCHDOG_S,
        max_age_s: float = math.inf,
        reader: Reader | None = None,
    ) -> None:
        self.dropped = 0
        self.captured_s = 0.0  # of the frame that was yielded last, on the monotonic clock
        self._frames, self._paced, self._reader = frames, paced, reader
        self._watchdog_s, self._max_age_s, self._changed = watchdog_s, max_age_s, threading.Condition()
        self._newest: tuple[Frame, float] | None = None
        self._error: BaseException | None = None
        self._ended, self._closed = False, threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, from_s: float = 0.0) -> None:
        """Begins to read, which iterating does too. A recording is played as if it had begun `from_s` ago."""
        if self._thread is None:
            timed = self._at_own_pace(from_s) if self._paced else self._as_they_arrive()
            self._thread = threading.Thread(target=self._decode, args=(timed,), daemon=True)
            self._thread.start()

    def _at_own_pace(self, from_s: float) -> Iterator[tuple[Frame, float]]:
        started_s = time.monotonic() - from_s
        for frame in self._frames:
            if isinstance(frame, Cut):  # the pause before it may be days long
                started_s = time.monotonic() - max(from_s, frame.time_s)
            self._closed.wait(max(started_s + frame.time_s - time.monotonic(), 0))
            yield frame, started_s + frame.time_s

    def _as_they_arrive(self) -> Iterator[tuple[Frame, float]]:
        reader = self._reader
        clock, waited_s = ArrivalClock(by_arrival=reader is not None and reader.assumes_rate), 0.0
        for frame in self._frames:
            before_s, waited_s = waited_s, reader.waited_s if reader else 0.0
            time_s, captured_s = clock.tick(frame.time_s, time.monotonic(), waited_s - before_s)
            yield replace(frame, time_s=time_s), captured_s

    def _decode(self, timed: Iterator[tuple[Frame, float]]) -> None:
        try:
            for frame, captured_s in timed:
                if self._closed.is_set():
                    break
                with self._changed:
                    if time.monotonic() - captured_s > self._max_age_s:
                        self.dropped += 1
                        continue
                    self.dropped += self._newest is not None
                    self._newest = frame, captured_s
                    self._changed.notify()
        except BaseException as error:  # handed to the reading thread
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify()

    def __iter__(self) -> Iterator[Frame | float]:
        self.start()
        frame_s, latest_s, self.captured_s = 0.0, -math.inf, time.monotonic()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._newest is not None or self._ended, self._watchdog_s)
                newest, self._newest, ended = self._newest, None, self._ended
            if newest is not None:
                frame, self.captured_s = newest
                frame_s, latest_s = frame.time_s, max(frame.time_s, latest_s + _MIN_STEP_S)
                yield replace(frame, time_s=latest_s)
            elif not ended or self._error:
                latest_s = max(frame_s + time.monotonic() - self.captured_s, latest_s + _MIN_STEP_S)
                yield latest_s
            if newest is None and ended:
                if self._error:
                    raise self._error
                return

    def close(self) -> None:
        self._closed.set()
        if self._thread is not None:
            self._thread.join(self._watchdog_s)  # a hung camera may never let go
