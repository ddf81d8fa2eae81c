"""Clear, caution or warning. A fitted judge gives each track's chance of a hit, and this is the policy on top."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lbnet.core.alarm import HIT_HORIZONS_S
from lbnet.core.judge import Judge
from lbnet.core.motion import Motion
from lbnet.core.scene import Scene
from lbnet.core.settings import Sensitivity
from lbnet.decisions.features import hit_features
from lbnet.decisions.latch import HOLD_S, HOLDING_LOG_ODDS, PERSIST_S, Latch
from lbnet.results import Collision, CollisionCause, CollisionState

_FILTER_LAG_S = 0.45  # its time to collision is late by so much when a lead brakes


@dataclass(frozen=True)
class Trigger:
    horizon: int  # an index into the judge's `HIT_HORIZONS_S`
    chance: float  # of a hit within that time


TRIGGERS = {  # of a warning, and of a caution
    Sensitivity.EARLY: (Trigger(2, 0.35), Trigger(3, 0.07)),
    Sensitivity.NORMAL: (Trigger(1, 0.5), Trigger(2, 0.09)),
    Sensitivity.LATE: (Trigger(0, 0.6), Trigger(2, 0.35)),
}


class CollisionAlarm:
    def __init__(self, judge: Judge, sensitivity: Sensitivity = Sensitivity.NORMAL) -> None:
        self._judge, self._triggers = judge, TRIGGERS[sensitivity]
        self._latches = {CollisionState.WARNING: Latch(), CollisionState.CAUTION: Latch()}
        self._threats: dict[CollisionState, tuple[CollisionCause, int]] = {}  # what last raised each

    def update(self, scene: Scene) -> Collision:
        time_s, (names, log_odds, soonest_s, near_path) = scene.time_s, self._judged(scene)
        for (state, latch), trigger in zip(self._latches.items(), self._triggers, strict=True):
            held = [latch.raised(time_s) and name == self._threats[state] for name in names]
            due = soonest_s <= HIT_HORIZONS_S[trigger.horizon] + _FILTER_LAG_S
            due &= near_path | (state is CollisionState.WARNING)  # a small chance counts only by our path
            margins = log_odds[:, trigger.horizon] - logit(trigger.chance)
            margins = np.where(held, margins + HOLDING_LOG_ODDS, np.where(due, margins, -np.inf))
            threatened = bool((margins > 0).any())
            latch.update(time_s, threatened, PERSIST_S, HOLD_S)
            if threatened:
                self._threats[state] = names[margins.argmax()]
        if scene.fault or scene.vehicles is None:
            return Collision(CollisionState.UNAVAILABLE)
        risks = expit(log_odds[:, self._triggers[0].horizon])
        risk = float(risks.max(initial=0))
        for state, latch in self._latches.items():
            if latch.raised(time_s):
                return Collision(state, self._threats[state][0], risk, self._threats[state][1])
        if scene.recovering:
            return Collision(CollisionState.UNAVAILABLE)
        return Collision(CollisionState.CLEAR, None, risk, names[risks.argmax()][1] if names else None)

    def _judged(self, scene: Scene) -> tuple[list[tuple[CollisionCause, int]], np.ndarray, np.ndarray, np.ndarray]:
        """Each track's kind and id, its (N, horizons) log-odds of a hit, time to collision, and `near_path`.

        A track becomes a threat only if its time to collision agrees with the judge. It is infinite while coasting.
        """
        kinds = {CollisionCause.VEHICLE: scene.vehicles, CollisionCause.PERSON: scene.people}
        tracked = {cause: tracks for cause, tracks in kinds.items() if tracks}
        if not tracked or scene.fault or scene.single_frame:
            return [], np.zeros((0, self._judge.outputs)), np.zeros(0), np.zeros(0, bool)
        names = [(cause, track) for cause, tracks in tracked.items() for track in tracks.ids.tolist()]
        motion = Motion(np.concatenate([tracks.motion.records for tracks in tracked.values()]))
        person = np.array([cause is CollisionCause.PERSON for cause, _ in names])
        log_odds = self._judge(hit_features(motion, scene.ego, person, scene.lane_trust, scene.camera.pitch_sigma_rad))
        ttcs_s = np.where(motion.records["unseen_s"] == 0, motion.soonest_ttcs_s, np.inf)
        return (
            names,
            np.maximum.accumulate(log_odds, axis=1),
            ttcs_s,
            np.concatenate([t.near_path for t in tracked.values()]),
        )
