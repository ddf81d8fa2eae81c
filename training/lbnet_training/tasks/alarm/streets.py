"""Simulated drives, for what the recordings lack: parked rows, crowds, lorries and motorway speeds."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from lbnet_training.tasks.alarm import hazards
from lbnet_training.tasks.alarm.bystanders import (
    lorry_size_m,
    person_size_m,
    travelled_m,
    vehicle_size_m,
    with_bystanders,
)
from lbnet_training.tasks.alarm.episode import (
    HEADING,
    OWN_SIZE_M,
    STEP_S,
    UNFORESEEN_STEPS,
    Episode,
    ease,
    lagged,
    wander,
)
from lbnet_training.tasks.alarm.hazards import Hazard, Meeting
from lbnet_training.tasks.alarm.route import Actor, Route

ORDINARY = "simulated"
NEAR_MISS = "near_miss"
_STEPS = 140
_TIMES_S = STEP_S * np.arange(_STEPS)
_ALONG_M = np.arange(-150.0, 700.0)
_BEFORE_STEPS = 65
_TOWN_SHARE = 0.6
_HIDDEN_SHARE = 0.35  # of those who cross, that come from behind parked vehicles
_LANE_CURVATURE_PER_M = 0.005  # the lane follower gives up on a sharper bend
_OVERTAKING_MPS = (1.0, 5.0, 30.0)  # faster than we drive: the least, the likeliest and the most
_OVERTAKING_LORRY_SHARE = 0.2
_FRONT_M = OWN_SIZE_M[0] / 2


@dataclass(frozen=True)
class _Road:
    town: bool
    cruising_mps: float
    curvatures_per_m: np.ndarray  # at `_ALONG_M`

    @classmethod
    def draw(cls, rng: Generator, turning: float) -> "_Road":
        """`turning` is the chance of a turn at a junction, if it is in town."""
        town = rng.random() < _TOWN_SHARE
        speed_mps = rng.triangular(2, 9, 19) if town else rng.triangular(13, 21, 37)
        sideways_mps2 = rng.choice([0.02, 0.3, 0.9]) * gaussian_filter1d(wander(rng, len(_ALONG_M), 120), 8)
        curvatures = sideways_mps2 / max(speed_mps, 10) ** 2
        if town and rng.random() < turning:
            radius_m, into_m = rng.uniform(6, 25), _ALONG_M - speed_mps * rng.uniform(2, 8)
            bend = (into_m > 0) & (into_m < radius_m * rng.uniform(0.5, 1.7))
            curvatures += rng.choice([-1, 1]) * gaussian_filter1d(bend / radius_m, 2.5)
        return cls(town, speed_mps, curvatures)

    def limits_mps(self, rng: Generator) -> np.ndarray:
        """At `_ALONG_M`: the cruising speed, or less before and in a bend."""
        squares = np.minimum(rng.uniform(1.5, 3.5) / (np.abs(self.curvatures_per_m) + 1e-6), self.cruising_mps**2)
        shed = 2 * rng.uniform(0.8, 2) * _ALONG_M
        return np.sqrt(np.minimum.accumulate((squares + shed)[::-1])[::-1] - shed)


def _drive(road: _Road, rng: Generator, lead: Actor | None = None) -> np.ndarray:
    """(T,) our speeds. Behind a lead it is Gipps's driver, who can always stop at a comfortable rate."""
    limits_mps, drifts_mps = road.limits_mps(rng).tolist(), rng.uniform(0.1, 1) * wander(rng, _STEPS, 40)
    braking_mps2, headway_s, gap_m = rng.triangular(0.7, 1.5, 3.2), rng.uniform(0.7, 1.6), rng.uniform(1.2, 5)
    rears_m = np.full(_STEPS, 1e6) if lead is None else lead.along_m - lead.size_m[0] / 2 - _FRONT_M - gap_m
    reach = rears_m + np.gradient(rears_m, STEP_S) ** 2 / (2 * braking_mps2)
    along_m, acceleration_mps2, speeds_mps, margin_mps = 0.0, 0.0, list[float](), braking_mps2 * headway_s
    for reach_m, drift_mps in zip(reach.tolist(), drifts_mps.tolist(), strict=True):
        safe_mps = math.sqrt(margin_mps**2 + 2 * braking_mps2 * max(reach_m - along_m, 0)) - margin_mps
        wanted_mps = min(limits_mps[int(along_m - _ALONG_M[0])] + drift_mps, safe_mps)
        speed_mps = speeds_mps[-1] if speeds_mps else wanted_mps * (1 if rng.random() < 0.8 else rng.random())
        acceleration_mps2 += 0.3 * (min(max(2.0 * (wanted_mps - speed_mps), -6), 1.5) - acceleration_mps2)
        speeds_mps.append(max(speed_mps + acceleration_mps2 * STEP_S, 0.0))
        along_m += speeds_mps[-1] * STEP_S
    return np.array(speeds_mps)


def _weaving_m(along_m: np.ndarray, road: _Road, rng: Generator) -> np.ndarray:
    waves_m = max(road.cruising_mps, 6) * rng.uniform(4, 14, 2)
    return np.sin(2 * np.pi * along_m[:, None] / waves_m + rng.uniform(0, 7, 2)) @ rng.normal(0, 0.15, 2)


def _episode(kind: str, road: _Road, speeds_mps: np.ndarray, left_m: np.ndarray, actors: list[Actor]) -> Episode:
    route, along_m = Route.of_curvature(_ALONG_M, road.curvatures_per_m), travelled_m(speeds_mps)
    own, turned = route.at(along_m, left_m), np.arctan2(np.gradient(left_m), np.gradient(along_m) + 1e-6)
    own[:, HEADING] += turned
    curvatures = np.interp(along_m + 12, _ALONG_M, road.curvatures_per_m)
    lane = np.stack([(1.75 - left_m) % 3.5 - 1.75, -turned, curvatures], axis=1)
    lane[np.abs(curvatures) > _LANE_CURVATURE_PER_M] = np.nan
    return Episode(kind, own, speeds_mps, lane, route.place(actors, _STEPS))


def _dressed(episode: Episode, road: _Road, rng: Generator) -> Episode:
    route = Route.of_curvature(_ALONG_M, road.curvatures_per_m)
    return with_bystanders(episode, route, travelled_m(episode.speeds_mps), rng, road.town)


def _lead(road: _Road, rng: Generator) -> Actor:
    """It stands, is slower, or has our speed and changes it."""
    cruising_mps, kind = road.cruising_mps, rng.choice(3, p=(0.3, 0.2, 0.5) if road.town else (0.05, 0.3, 0.65))
    speed_mps = cruising_mps * (0.0, rng.uniform(0.3, 0.9), rng.uniform(0.9, 1.1))[kind]
    change_mps = rng.triangular(-3, -0.5, 1.5) * (_TIMES_S - rng.uniform(0, 7)).clip(0, rng.uniform(1, 8))
    speeds_mps = (speed_mps + (kind > 0) * (change_mps + 0.4 * lagged(wander(rng, _STEPS, 30), 8))).clip(0)
    gap_m = 9 + cruising_mps * rng.uniform(0.5, 2) + max(cruising_mps - speed_mps, 0) * rng.uniform(2, 7)
    riding = road.town and speed_mps < 7 and rng.random() < 0.15
    size_m = person_size_m(rng, True) if riding else vehicle_size_m(rng)
    along_m = gap_m + size_m[0] / 2 + travelled_m(speeds_mps)
    return Actor(along_m, rng.normal(0, 0.3) + _weaving_m(along_m, road, rng), size_m, riding)


def _crossers(at_m: float, rng: Generator) -> list[Actor]:
    """Who goes by in front of us while we wait."""
    actors = []
    for on_foot in rng.random(rng.integers(1, 6)) < 0.65:
        speed_mps, beyond_m = (rng.uniform(0.9, 1.8), rng.uniform(0.5, 4)) if on_foot else rng.uniform(4, 13, 2)
        left_m = rng.choice([-1, 1]) * speed_mps * (_TIMES_S - rng.uniform(2, 12))
        size_m = person_size_m(rng) if on_foot else vehicle_size_m(rng)
        actors.append(Actor(at_m + beyond_m + 0 * left_m, left_m, size_m, bool(on_foot)))
    return actors


def ordinary_drive(rng: Generator) -> Episode:
    """An attentive driver follows, stops, gives way, changes lane or turns."""
    road, kind = _Road.draw(rng, 0.3), rng.choice(["free", "follow", "give_way", "pass"], p=(0.25, 0.45, 0.15, 0.15))
    lead = _lead(road, rng)
    actors = [] if kind == "free" else [lead]
    if kind == "give_way":
        line_m = lead.along_m[0] + road.cruising_mps * rng.uniform(0, 3)
        lead, actors = Actor(line_m + 0 * _TIMES_S, 0 * _TIMES_S, (0.0, 0.0, 0.0)), _crossers(line_m, rng)
    speeds_mps = _drive(road, rng, lead if kind in ("follow", "give_way") else None)
    along_m = travelled_m(speeds_mps)
    left_m = _weaving_m(along_m, road, rng)
    if kind == "pass":  # one of us has moved aside well before we reach it
        reached = along_m + _FRONT_M + rng.uniform(0.8, 2.5) * speeds_mps > lead.along_m - lead.size_m[0] / 2
        done, aside_m = reached.argmax() if reached.any() else _STEPS - 1, rng.choice([-1, 1]) * rng.uniform(2.4, 3.7)
        moved_m = aside_m * ease(1 + (along_m - along_m[done]) / max(road.cruising_mps * rng.uniform(3, 5), 14))
        if rng.random() < 0.6:
            left_m += moved_m - aside_m * rng.random() * (rng.random() < 0.5)
            actors = [replace(lead, left_m=lead.left_m + left_m[done] - aside_m)]
        else:
            actors = [replace(lead, left_m=lead.left_m + moved_m)]
    if rng.random() < 0.3:  # someone follows us, and may pull out to pass
        out = ease((_TIMES_S - rng.uniform(1, 14)) / rng.uniform(2, 5))
        behind_m = 6 + road.cruising_mps * rng.uniform(0.4, 2) - travelled_m(out * rng.uniform(1, 8))
        actors.append(
            Actor(along_m - behind_m, rng.normal(0, 0.3) + rng.choice([-3.5, 3.5]) * out, vehicle_size_m(rng))
        )
    episode = _episode(ORDINARY, road, speeds_mps, left_m, actors)
    episode = replace(episode, others=episode.others[~episode.threatening()])
    return _dressed(episode, road, rng).during(slice(-UNFORESEEN_STEPS))


def overtaken_drive(rng: Generator) -> Episode:
    """Traffic passes us on both sides, one or two lanes away. Ordinary drives hold few lorries or fast cars that do."""
    road = _Road.draw(rng, 0.0)
    road = _Road(False, max(road.cruising_mps, 15.0), road.curvatures_per_m / 4)
    speeds_mps, lane_m = _drive(road, rng), rng.uniform(3.1, 3.8)
    along_m, actors = travelled_m(speeds_mps), list[Actor]()
    for lanes in (-2, -1, 1, 2):
        closing_mps = rng.triangular(*_OVERTAKING_MPS) + 0.5 * wander(rng, _STEPS, 40)
        for level_s in rng.uniform(3, 8) * np.arange(1, rng.integers(1, 4)):
            size_m = lorry_size_m(rng) if rng.random() < _OVERTAKING_LORRY_SHARE else vehicle_size_m(rng)
            its_m = along_m + travelled_m(closing_mps) - closing_mps.mean() * level_s
            actors.append(Actor(its_m, lanes * lane_m + rng.normal(0, 0.25) + _weaving_m(its_m, road, rng), size_m))
    return _episode(ORDINARY, road, speeds_mps, _weaving_m(along_m, road, rng), actors)


def hazardous_drive(
    rng: Generator, harmless: bool, hazard: Hazard | None = None, speed_mps: float | None = None
) -> Episode:
    """A driver who does not react, or reacts in the last second. Its kind is the hazard's name if it ends in a hit."""
    road = _Road.draw(rng, 0.1)
    road = road if speed_mps is None else _Road(speed_mps < 17, speed_mps, road.curvatures_per_m / 4)
    choices = hazards.IN_TOWN if road.town else hazards.ON_THE_OPEN_ROAD
    hazard, speeds_mps, met = (
        hazard or choices[rng.integers(len(choices))],
        _drive(road, rng),
        int(rng.integers(35, 85)),
    )
    along_m = travelled_m(speeds_mps)
    left_m = _weaving_m(along_m, road, rng)
    meeting = Meeting(_TIMES_S - _TIMES_S[met], along_m[met] + _FRONT_M, left_m[met], speeds_mps[met], harmless)
    actors = [hazard(meeting, rng)]
    plain = _episode(NEAR_MISS, road, speeds_mps, left_m, actors).until_contact()
    end = min(len(plain.own), met + 10) if plain.hit is None else len(plain.own)
    late_s = (_TIMES_S - end * STEP_S + rng.uniform(0.4, 1.5)).clip(0, 2) * (plain.hit is not None)
    if rng.random() < 0.3:
        speeds_mps = (speeds_mps - rng.uniform(2, 7) * late_s).clip(0)
    if rng.random() < 0.15:
        left_m = left_m + rng.uniform(-0.12, 0.12) * travelled_m(speeds_mps * late_s)
    if hazard in hazards.CROSSING and rng.random() < _HIDDEN_SHARE:
        actors += hazards.parked_before(meeting, actors[0], rng)
    kind = NEAR_MISS if plain.hit is None else getattr(hazard, "func", hazard).__name__
    episode = _episode(kind, road, speeds_mps, left_m, actors)
    episode = _dressed(episode, road, rng) if rng.random() < 0.35 else episode
    return replace(episode.during(slice(max(end - _BEFORE_STEPS, 0), end)), hit=plain.hit)


def behind_recorded_lead(rng: Generator, speeds_mps: np.ndarray) -> Episode:
    own_mps = min(max(speeds_mps.max() + rng.uniform(0, 4), speeds_mps[-1] + rng.uniform(3, 16)), 40)
    return hazardous_drive(rng, False, partial(hazards.recorded_lead, speeds_mps=speeds_mps), own_mps)
