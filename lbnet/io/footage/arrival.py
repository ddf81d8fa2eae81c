"""Estimates when each frame of a live source was captured, from its timestamp and its arrival."""

import math
from collections import deque

_WAITED_SHARE = 0.25  # of a frame's step; waiting this long for a frame shows that none was queued
_WAITED_FRAMES = 3  # in a row, since the first frame of a backlog is waited for too
_SLIP_S = 0.1  # frames that are waited for, and still this late, have a slow or a stopped clock
_MIN_STEP_S = 1e-3


class ArrivalClock:
    """The frame that arrived soonest after its timestamp is taken to have had no delay. Others are late by the rest.

    A constant delay inside the camera or the network cannot be seen from here. With `by_arrival` the timestamps are
    not used, for a source that has none of its own.
    """

    def __init__(self, by_arrival: bool = False) -> None:
        self._by_arrival = by_arrival
        self._origin_s = math.inf  # on the monotonic clock, of `time_s` zero
        self._slipped_s = 0.0
        self._time_s: float | None = None
        self._delays_s: deque[float] = deque(maxlen=_WAITED_FRAMES)

    def tick(self, time_s: float, arrived_s: float, waited_s: float) -> tuple[float, float]:
        """The frame's time, moved on by what its clock has lost, and its capture on the monotonic clock.

        `waited_s` is how long the reader was idle before this frame.
        """
        if self._by_arrival and self._time_s is not None:
            self._time_s = max(arrived_s - self._origin_s, self._time_s + _MIN_STEP_S)
            return self._time_s, arrived_s
        time_s += self._slipped_s
        self._origin_s = min(self._origin_s, arrived_s - time_s)
        if self._time_s is not None and waited_s >= _WAITED_SHARE * (time_s - self._time_s):
            self._delays_s.append(arrived_s - self._origin_s - time_s)
        else:
            self._delays_s.clear()
        if len(self._delays_s) == _WAITED_FRAMES and (slip_s := min(self._delays_s)) > _SLIP_S:
            self._slipped_s += slip_s
            time_s += slip_s
            self._delays_s.clear()
        self._time_s = time_s
        return time_s, self._origin_s + time_s
