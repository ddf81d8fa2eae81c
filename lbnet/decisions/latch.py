"""The one rule for raising and dropping a state."""

import math

HOLD_S = 0.8  # a warning lasts this long after its cause
PERSIST_S = 0.06  # a cause must last this long, so that one frame raises nothing
HOLDING_LOG_ODDS = 1.5  # a cause goes on until its log-odds are this far below what raised it
_ROUNDING_S = 1e-6


class Latch:
    """Is raised once its condition has persisted, and holds for a while after the condition has ended."""

    def __init__(self) -> None:
        self._since_s, self._until_s = math.inf, -math.inf

    def raised(self, time_s: float) -> bool:
        return time_s <= self._until_s

    def update(self, time_s: float, condition: bool, persist_s: float, hold_s: float) -> None:
        self._since_s = min(self._since_s, time_s) if condition else math.inf
        if condition and (self.raised(time_s) or time_s - self._since_s >= persist_s - _ROUNDING_S):
            self._until_s = time_s + hold_s
