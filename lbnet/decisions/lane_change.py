"""Clear, closing or blind spot, and how loudly to say so. A fitted judge rates each track, and this is the policy."""

import numpy as np

from lbnet.core.alarm import BLIND_SPOT, CLOSING, COMING, NEXT_LANE
from lbnet.core.judge import Judge
from lbnet.core.scene import Scene, Tracks
from lbnet.core.settings import MirrorSettings, Side
from lbnet.core.signals import Indicator, Signals
from lbnet.decisions.features import lane_change_features
from lbnet.decisions.latch import HOLD_S, HOLDING_LOG_ODDS, PERSIST_S, Latch
from lbnet.results import Alert, MirrorState
from lbnet.tracking.priors import CAR_LENGTH_M
from lbnet.tracking.vehicles import START_SCORE

BLIND_SPOT_M = 3.0  # behind our bumper
CLOSING_TTC_S = 3.5  # the warning is due by then
STEERING_DEG = 10.0
_MAX_UNSEEN_S = 4.0


class LaneChangeAid:
    def __init__(self, judge: Judge, settings: MirrorSettings) -> None:
        self._judge, self._settings = judge, settings
        self._blind_spot, self._closing, self._notice = Latch(), Latch(), Latch()

    def update(self, scene: Scene) -> tuple[MirrorState, Alert, np.ndarray]:
        """The last is (N,): which of the scene's vehicles are in the next lane."""
        time_s, tracks = scene.time_s, scene.vehicles or Tracks.none()
        log_odds = self._judged(scene, tracks)
        warned = self._blind_spot.raised(time_s) or self._closing.raised(time_s)
        # It takes less to go on warning than to begin, and one warning hands over to the other at once.
        applies = log_odds > -HOLDING_LOG_ODDS if warned else (log_odds > 0) & tracks.seen[:, None]
        applies[:, CLOSING] &= warned | (
            tracks.cues["gaining_log_odds"] >= 0
        )  # a box that hops along a wall seems to close
        persist_s, beside = 0.0 if warned or scene.single_frame else PERSIST_S, applies[:, BLIND_SPOT]
        self._blind_spot.update(time_s, bool(beside.any()), persist_s, float(_holds_s(tracks)[beside].max(initial=0)))
        self._closing.update(time_s, bool(applies[:, CLOSING].any()), persist_s, HOLD_S)
        self._notice.update(time_s, bool(applies[:, COMING].any()), persist_s, HOLD_S)
        return *self._state(scene), (log_odds[:, NEXT_LANE] > 0) | beside | applies[:, CLOSING]

    def _state(self, scene: Scene) -> tuple[MirrorState, Alert]:
        alert = Alert.ALARM if self._heading_there(scene.signals) else Alert.WARNING
        if scene.fault or scene.vehicles is None:
            return MirrorState.UNAVAILABLE, Alert.NONE
        if self._blind_spot.raised(scene.time_s):
            return MirrorState.BLIND_SPOT, alert
        if self._closing.raised(scene.time_s):
            return MirrorState.CLOSING, alert
        if scene.recovering:
            return MirrorState.UNAVAILABLE, Alert.NONE
        return MirrorState.CLEAR, Alert.NOTICE if self._notice.raised(scene.time_s) else Alert.NONE

    def _judged(self, scene: Scene, tracks: Tracks) -> np.ndarray:
        """(N, 4) log-odds. One frame shows no speed, so there a vehicle in the blind spot is taken to keep pace."""
        bumper_m = self._settings.bumper_m
        if tracks and not scene.single_frame:
            cues = tracks.cues["gaining_log_odds"], tracks.cues["growth_per_s"]
            return self._judge(lane_change_features(tracks.motion, scene.ego, bumper_m, scene.lane_trust, *cues))
        holds = np.zeros((len(tracks), self._judge.outputs), bool)
        holds[:, NEXT_LANE], near = tracks.in_path, tracks.motion.distances_m <= bumper_m + BLIND_SPOT_M
        holds[:, BLIND_SPOT] = tracks.in_path & near & (tracks.scores >= START_SCORE)
        return np.where(holds, np.inf, -np.inf)

    def _heading_there(self, signals: Signals) -> bool:
        left = self._settings.side == Side.LEFT
        steering_deg = (signals.steering_deg or 0.0) * (1 if left else -1)
        return signals.indicator == (Indicator.LEFT if left else Indicator.RIGHT) or steering_deg >= STEERING_DEG


def _holds_s(tracks: Tracks) -> np.ndarray:
    """(N,) a vehicle that passes out of view is still beside us until its whole length has gone by."""
    motion = tracks.motion
    leaving = motion.records["cut"][:, 1] & (motion.closing_mps > 0)
    passing_s = leaving * (motion.distances_m + CAR_LENGTH_M) / np.maximum(motion.closing_mps, 1e-3)
    return passing_s.clip(HOLD_S, _MAX_UNSEEN_S)
