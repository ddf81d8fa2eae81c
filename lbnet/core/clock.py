"""Follows the frames' times through stalls, gaps and timestamps that step back."""

import math
from dataclasses import dataclass

BRIDGED_GAP_S = 1.0  # tracks are kept through a gap of up to this long
JITTER_S = 0.1  # a timestamp that goes back by less is a fault of the clock, and by more is another drive
RECOVERY_S = 0.6  # tracks take this long to form again


@dataclass(frozen=True)
class Tick:
    time_s: float  # the frame's own, unless that went back
    restart: bool  # nothing that was known of the road still holds
    interrupted: bool


class FrameClock:
    def __init__(self) -> None:
        self._time_s = self._lost_s = -math.inf
        self._step_s, self._stalled = 0.0, False

    def stall(self) -> None:
        self._stalled = True

    def tick(self, time_s: float) -> Tick:
        step_s, stalled, self._stalled = time_s - self._time_s, self._stalled, False
        lost = math.isfinite(step_s) and not -JITTER_S <= step_s <= BRIDGED_GAP_S
        if lost:
            self._lost_s = time_s
        elif step_s < 0:  # half a step, so that a clock which stays behind catches up
            time_s = self._time_s + self._step_s / 2
        elif math.isfinite(step_s):
            self._step_s = min(step_s, JITTER_S)
        self._time_s = time_s
        return Tick(time_s, lost and (stalled or step_s < 0), stalled or step_s < 0)

    def lose_tracks(self) -> None:
        """As of the latest frame."""
        self._lost_s = self._time_s

    @property
    def recovering(self) -> bool:
        return self._time_s - self._lost_s < RECOVERY_S
