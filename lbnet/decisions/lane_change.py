"""Clear, closing or blind spot, and how loudly to say so: a pure state machine over time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from lbnet.core.settings import MirrorSettings, Side
from lbnet.core.signals import Indicator, Signals
from lbnet.decisions.latch import HOLD_S, RELEASE_MARGIN_S, Latch
from lbnet.results import Alert, MirrorState
from lbnet.tracking.priors import CAR_LENGTH_M, HYSTERESIS_M, INDEPENDENT_S, MOVING_MPS, STANDING_SHARE

BLIND_SPOT_M = 3.0  # behind our bumper
CLOSING_TTC_S = 3.5
LATENCY_S = 0.6  # we warn this much sooner, for the lag and the noise of a speed measured far away
NOTICE_TTC_S = 7.0
MAX_OVERTAKEN_MPS = 7.0  # what falls back faster than this is parked or oncoming, and gone before we could hit it
STEERING_DEG = 10.0
_FALLING_BACK_PERSIST_S = 0.6  # anything else needs only a second independent look
_ROW_S, _ROW_M = 2.5, 40.0
_MAX_UNSEEN_S = 4.0


@dataclass(frozen=True)
class Neighbour:
    """A vehicle in the next lane."""

    distance_m: float  # behind the camera
    closing_mps: float | None  # None until it is known
    ttc_s: float | None  # until it reaches our bumper
    leaving_view: bool = False  # at the outer edge of the frame, so alongside us
    falling_back: bool = False  # by the flow, which knows it sooner than a speed can be measured
    nearer_by_m: float = 0.0  # not read; it stays for callers that give it


class LaneChangeAid:
    def __init__(self, settings: MirrorSettings) -> None:
        self._settings = settings
        self._blind_spot, self._closing, self._notice, self._row = Latch(), Latch(), Latch(), Latch()

    def update(
        self, time_s: float, neighbours: Sequence[Neighbour], signals: Signals, available: bool = True
    ) -> tuple[MirrorState, Alert]:
        warned = self._blind_spot.raised(time_s) or self._closing.raised(time_s)
        self._row.update(time_s, any(_shows_a_row(n, signals) for n in neighbours), 0.0, _ROW_S)
        if self._row.raised(time_s):
            neighbours = [n for n in neighbours if not n.falling_back and (warned or n.ttc_s is not None)]
        beside = [n for n in neighbours if self._in_blind_spot(n, signals, warned)]
        soonest_s = min((n.ttc_s for n in neighbours if n.ttc_s is not None), default=math.inf)
        closing = soonest_s <= CLOSING_TTC_S + LATENCY_S + RELEASE_MARGIN_S * warned
        # One warning hands over to the other at once.
        persist_s = _FALLING_BACK_PERSIST_S if all(n.falling_back for n in beside) else INDEPENDENT_S
        self._blind_spot.update(
            time_s, bool(beside), 0.0 if warned else persist_s, max(map(_hold_s, beside), default=0)
        )
        self._closing.update(time_s, closing, 0.0 if warned else INDEPENDENT_S, HOLD_S)
        self._notice.update(time_s, soonest_s <= NOTICE_TTC_S, 0.0, HOLD_S)
        if not available:
            return MirrorState.UNAVAILABLE, Alert.NONE
        alert = Alert.ALARM if self._heading_there(signals) else Alert.WARNING
        if self._blind_spot.raised(time_s):
            return MirrorState.BLIND_SPOT, alert
        if self._closing.raised(time_s):
            return MirrorState.CLOSING, alert
        return MirrorState.CLEAR, Alert.NOTICE if self._notice.raised(time_s) else Alert.NONE

    def _in_blind_spot(self, neighbour: Neighbour, signals: Signals, warned: bool) -> bool:
        if neighbour.distance_m > self._settings.bumper_m + BLIND_SPOT_M + HYSTERESIS_M * warned:
            return False
        return warned if neighbour.closing_mps is None else not _rushing_by(neighbour, signals)

    def _heading_there(self, signals: Signals) -> bool:
        left = self._settings.side == Side.LEFT
        steering_deg = (signals.steering_deg or 0.0) * (1 if left else -1)
        return signals.indicator == (Indicator.LEFT if left else Indicator.RIGHT) or steering_deg >= STEERING_DEG


def _shows_a_row(neighbour: Neighbour, signals: Signals) -> bool:
    """In a row of parked or oncoming cars, each takes the last one's place, and looks like one that keeps pace."""
    return neighbour.distance_m < _ROW_M and _rushing_by(neighbour, signals)


def _rushing_by(neighbour: Neighbour, signals: Signals) -> bool:
    """Whether it is parked or oncoming."""
    falling_mps, own_mps = -(neighbour.closing_mps or 0.0), signals.speed_mps or 0.0
    return falling_mps > MAX_OVERTAKEN_MPS or (own_mps > MOVING_MPS and falling_mps > (1 - STANDING_SHARE) * own_mps)


def _hold_s(neighbour: Neighbour) -> float:
    """A vehicle that passes out of view is still beside us until its whole length has gone by."""
    if not neighbour.leaving_view or neighbour.closing_mps is None or neighbour.closing_mps <= 0:
        return HOLD_S
    return min(max((neighbour.distance_m + CAR_LENGTH_M) / neighbour.closing_mps, HOLD_S), _MAX_UNSEEN_S)
