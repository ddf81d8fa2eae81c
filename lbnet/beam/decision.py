"""High or low: a pure state machine over time."""

import math

from lbnet.results import BeamReason, BeamState

HOLD_S = 1.2  # with a track's coasting, the beam returns about 1.6 s after the last lamp has gone
BLIND_GAP_S = 1.1  # after a longer gap between frames we do not know that the road stayed clear


class BeamSwitch:
    """Dips at once, and goes high only after the road has been seen clear for a while."""

    def __init__(self, hold_s: float = HOLD_S) -> None:
        self._hold_s = hold_s
        self._clear_since_s = math.inf
        self._time_s = -math.inf

    def update(self, time_s: float, cause: BeamReason | None) -> tuple[BeamState, BeamReason]:
        """`cause` is why the beam must be low now, if it must."""
        if not 0 <= time_s - self._time_s <= BLIND_GAP_S or cause:
            self._clear_since_s = math.inf
        self._time_s = time_s
        if cause:
            return BeamState.LOW, cause
        self._clear_since_s = min(self._clear_since_s, time_s)
        if time_s - self._clear_since_s < self._hold_s:
            return BeamState.LOW, BeamReason.HOLD
        return BeamState.HIGH, BeamReason.CLEAR


class SpeedGate:
    """Too slow for high beam, with hysteresis. An unknown speed does not hold the beam down."""

    def __init__(self, min_speed_mps: float) -> None:
        self._min_speed_mps, self._slow = min_speed_mps, False

    def too_slow(self, speed_mps: float | None) -> bool:
        self._slow = speed_mps is not None and speed_mps < self._min_speed_mps * (1.1 if self._slow else 1.0)
        return self._slow
