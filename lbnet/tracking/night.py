"""Day or night: a pure state machine over time."""

import math

from lbnet.core.evidence import Evidence
from lbnet.core.frame import FrameContext
from lbnet.tracking.priors import MAX_LOG_ODDS

_MEMORY_S = 4.0  # so a bridge or a glare, however convincing, must last about this long to change the state
_ENTER_LOG_ODDS = 1.5  # above even odds, since the beam stays low by day
_LEAVE_LOG_ODDS = 0.5
_LOG_ODDS_PER_EV = 0.5  # beside a perception's opinion: a net knows night by its lamps, and an empty road has none


def night_log_odds(context: FrameContext, evidence: Evidence) -> float:
    """By one frame alone."""
    if evidence.night_log_odds is None:
        return -MAX_LOG_ODDS if context.daylight else MAX_LOG_ODDS
    return evidence.night_log_odds + _LOG_ODDS_PER_EV * context.darkness_ev


class NightState:
    def __init__(self) -> None:
        self._mean_log_odds, self.night = 0.0, False
        self._first_s, self._time_s = math.inf, -math.inf

    def update(self, time_s: float, log_odds: float) -> bool:
        """Whether it is night. Until its memory has filled, it goes by the mean of all that it has seen."""
        self._first_s = min(self._first_s, time_s)
        step_s, self._time_s = min(time_s - self._time_s, _MEMORY_S), time_s
        weight = step_s / min(time_s - self._first_s + step_s, _MEMORY_S) if step_s > 0 else 0.0
        self._mean_log_odds += weight * (min(max(log_odds, -MAX_LOG_ODDS), MAX_LOG_ODDS) - self._mean_log_odds)
        self.night = self._mean_log_odds > (_LEAVE_LOG_ODDS if self.night else _ENTER_LOG_ODDS)
        return self.night
