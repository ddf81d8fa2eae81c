"""Clear, caution or warning: a pure state machine over time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from lbnet.decisions.latch import HOLD_S, RELEASE_MARGIN_S, Latch
from lbnet.results import Collision, CollisionCause, CollisionState
from lbnet.tracking.motion import LEAST_CLOSING_MPS, Motion
from lbnet.tracking.priors import ACCELERATION_SIGMA_MPS2, SURE_SIGMAS

CAUTION_LEAD_S, _CAUTION_BRAKING_SHARE = 1.0, 0.5  # a caution comes this long before a warning, and for less
_BRAKING_LEAD_S = 0.4  # a lead's braking shows late, so we warn that much sooner
_CHECKING_SHARE = 0.08  # of the time that is left, spent on making sure: flaring brake lights look like growth
RAISING_CHANCE, HOLDING_CHANCE = 0.55, 0.2  # of a hit, averaged over the time below
_AVERAGING_S = 0.35  # in a slalom past parked cars we point at each for a moment
_PLACE_SIGMA_M = 0.3
COURSE_SIGMA_RAD = 0.025  # between where we will drive and the path that the lanes or the yaw rate give
_FORESIGHT_S = 1.5  # doubt grows no further than this, as drivers keep to their lanes
_WEAVING_RADPS = 0.015  # our own steering sweeps everything sideways, and then back


class Kind(NamedTuple):
    warning_ttc_s: float
    usual_braking_mps2: float  # drivers stop for such things this hard as a matter of course, and need no warning
    reach_m: float  # from our middle to its own, for a hit
    crossing_mps: float  # how fast such things keep moving sideways
    lane_keeping: float  # the chance that it stays as it is against a lane, whatever sideways speed we measure


KINDS = {
    CollisionCause.VEHICLE: Kind(
        warning_ttc_s=2.6, usual_braking_mps2=0.55, reach_m=1.3, crossing_mps=0.4, lane_keeping=0.7
    ),
    CollisionCause.PERSON: Kind(
        warning_ttc_s=2.0, usual_braking_mps2=1.5, reach_m=1.1, crossing_mps=1.2, lane_keeping=0.0
    ),
}


@dataclass(frozen=True)
class Obstacle:
    cause: CollisionCause
    track: int
    motion: Motion  # its lateral offset is from our path
    ttc_s: float | None
    seen: bool = True  # in this frame


class Course(NamedTuple):
    """How well we know where we will drive."""

    aim_sigma_rad: float = 0.0
    lane_trust: float = 0.0  # 0 to 1: how far our path is a lane's, which other traffic keeps to as well


_KNOWN_COURSE = Course()


def _chance_above_zero(mean: float, sigma: float) -> float:
    return (1 + math.erf(mean / max(sigma, 1e-3) / 2**0.5)) / 2


def _chance_within(reach: float, mean: float, sigma: float) -> float:
    return _chance_above_zero(reach - mean, sigma) + _chance_above_zero(reach + mean, sigma) - 1


def hit_chance(obstacle: Obstacle, course: Course) -> float:
    """That it is within our width when we reach it: either it keeps its place in the lane, or it goes on sideways.

    An error of aim puts it off our path by a share of its distance, and so moves it back as it comes nearer. The less
    we know our aim, the more its sideways speed counts, until only the picture does: it looms and does not slide.
    """
    motion, ttc_s, kind = obstacle.motion, obstacle.ttc_s, KINDS[obstacle.cause]
    if ttc_s is None:
        return 0.0
    lasting = kind.crossing_mps**2 + (course.aim_sigma_rad * motion.closing_mps) ** 2
    passing = motion.lateral_sigma_mps**2 + (_WEAVING_RADPS * motion.distance_m) ** 2
    trust = lasting / (lasting + passing)
    # What has lately swept by much faster than that shows that we are turning, and our course says little.
    turning = max(motion.swept_mps**2 - SURE_SIGMAS**2 * lasting, 0.0)
    spread_m = math.sqrt(_PLACE_SIGMA_M**2 + (trust * passing + turning) * min(ttc_s, _FORESIGHT_S) ** 2)
    going_on = _chance_within(kind.reach_m, motion.lateral_m + trust * motion.lateral_mps * ttc_s, spread_m)
    lane_sigma_m = math.hypot(_PLACE_SIGMA_M, COURSE_SIGMA_RAD * motion.distance_m)
    keeping = course.lane_trust * kind.lane_keeping
    return keeping * _chance_within(kind.reach_m, motion.lateral_m, lane_sigma_m) + (1 - keeping) * going_on


def _chance_by(limit_s: float, obstacle: Obstacle) -> float:
    """That we reach it within so long. The time to collision is in as much doubt as the closing speed."""
    motion, ttc_s = obstacle.motion, obstacle.ttc_s or 0.0
    sigma_s = (
        ttc_s * motion.closing_sigma_mps / max(motion.closing_mps + motion.gaining_mps2 * ttc_s, LEAST_CLOSING_MPS)
    )
    return _chance_above_zero(limit_s - ttc_s, sigma_s)


def _chance_of_needing(braking_mps2: float, motion: Motion) -> float:
    """That it takes such braking to shed the closing speed within the gap."""
    spare_mps = motion.closing_mps - math.sqrt(2 * braking_mps2 * motion.distance_m)
    return _chance_above_zero(spare_mps, motion.closing_sigma_mps)


def _longest_limit_s(obstacle: Obstacle) -> float:
    return KINDS[obstacle.cause].warning_ttc_s + CAUTION_LEAD_S + _BRAKING_LEAD_S + RELEASE_MARGIN_S


class CollisionAlarm:
    def __init__(self) -> None:
        self._latches = {state: Latch() for state in (CollisionState.WARNING, CollisionState.CAUTION)}
        self._threats: dict[CollisionState, Obstacle] = {}  # what last raised each
        self._chances: dict[tuple[CollisionCause, int], float] = {}
        self._soon_s: dict[tuple[CollisionCause, int], float] = {}  # since when each has been within any limit
        self._time_s = math.inf

    def update(
        self, time_s: float, obstacles: Sequence[Obstacle], course: Course = _KNOWN_COURSE, available: bool = True
    ) -> Collision:
        kept, self._time_s = math.exp(min(self._time_s - time_s, 0.0) / _AVERAGING_S), time_s
        self._chances = {(o.cause, o.track): self._averaged(o, course, kept) for o in obstacles}
        soonest_first = sorted((o for o in obstacles if o.ttc_s is not None and available), key=lambda o: o.ttc_s or 0)
        soon = [o for o in soonest_first if (o.ttc_s or 0) <= _longest_limit_s(o)]
        self._soon_s = {(o.cause, o.track): self._soon_s.get((o.cause, o.track), time_s) for o in soon}
        soonest_first = [o for o in soon if time_s - self._soon_s[o.cause, o.track] > _CHECKING_SHARE * (o.ttc_s or 0)]
        for state, latch in self._latches.items():
            threat = next((o for o in soonest_first if self._threatens(o, state, time_s)), None)
            latch.update(time_s, threat is not None, 0.0, HOLD_S)
            if threat is not None:
                self._threats[state] = threat
        if not available:
            return Collision(CollisionState.UNAVAILABLE)
        raised = next((state for state, latch in self._latches.items() if latch.raised(time_s)), None)
        risk, track = max(((self._risk(o), o.track) for o in soon), default=(0.0, None))
        if raised:
            return Collision(raised, self._threats[raised].cause, risk, self._threats[raised].track)
        return Collision(CollisionState.CLEAR, None, risk, track)

    def _risk(self, obstacle: Obstacle) -> float:
        """The chance that we hit it within the warning's time to collision, unless somebody reacts."""
        return self._chance(obstacle) * _chance_by(KINDS[obstacle.cause].warning_ttc_s, obstacle)

    def _chance(self, obstacle: Obstacle) -> float:
        return self._chances.get((obstacle.cause, obstacle.track), 0.0)

    def _averaged(self, obstacle: Obstacle, course: Course, kept: float) -> float:
        """Nothing is learnt while it goes unseen. While its closing speed is lost in the noise, no doubt clears it."""
        motion, soon_s = obstacle.motion, KINDS[obstacle.cause].warning_ttc_s + CAUTION_LEAD_S
        before, least = self._chance(obstacle), 0.0
        if not obstacle.seen or math.isinf(motion.closing_sigma_mps):
            return before
        may_close = (motion.closing_mps + SURE_SIGMAS * motion.closing_sigma_mps) * soon_s > motion.distance_m
        if obstacle.ttc_s is None and may_close:
            ttc_s = motion.distance_m / max(motion.closing_mps, LEAST_CLOSING_MPS)
            obstacle, least = replace(obstacle, ttc_s=min(ttc_s, soon_s)), before
        return max(kept * before + (1 - kept) * hit_chance(obstacle, course), least)

    def _threatens(self, obstacle: Obstacle, state: CollisionState, time_s: float) -> bool:
        """It takes less to go on being a threat than to become one."""
        motion, kind, last = obstacle.motion, KINDS[obstacle.cause], self._threats.get(state)
        lead_s, braking_share = (CAUTION_LEAD_S, _CAUTION_BRAKING_SHARE) if state is CollisionState.CAUTION else (0, 1)
        limit_s = kind.warning_ttc_s + lead_s + _BRAKING_LEAD_S * (motion.gaining_mps2 > ACCELERATION_SIGMA_MPS2)
        spare_s, chance = (obstacle.ttc_s or 0.0) - limit_s, self._chance(obstacle)
        if (
            last
            and self._latches[state].raised(time_s)
            and (last.cause, last.track) == (obstacle.cause, obstacle.track)
        ):
            return spare_s <= RELEASE_MARGIN_S and chance >= HOLDING_CHANCE
        hard = _chance_of_needing(braking_share * kind.usual_braking_mps2, motion)
        return chance * min(_chance_by(limit_s, obstacle), hard) >= RAISING_CHANCE  # both rest on the closing speed
