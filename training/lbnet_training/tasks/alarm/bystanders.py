"""Traffic that we do not hit: parked rows, kerbside crowds, queues, and the lanes beside ours."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from lbnet_training.tasks.alarm.episode import STEP_S, Episode, wander
from lbnet_training.tasks.alarm.route import Actor, Route

Size = tuple[float, float, float]
ADULT_HEIGHT_M = 1.72
_CHILD_SHARE = 0.2
_MOST_IN_A_ROW = 9


def lorry_size_m(rng: Generator) -> Size:
    return rng.uniform(7, 16), rng.uniform(2.3, 2.6), rng.uniform(2.8, 4.0)


def vehicle_size_m(rng: Generator) -> Size:
    kind = rng.random()
    if kind < 0.12:
        return lorry_size_m(rng)
    if kind < 0.16:
        return 2.1, rng.uniform(0.7, 1.0), 1.6
    return rng.uniform(3.6, 5.6), rng.uniform(1.6, 2.05), rng.uniform(1.35, 2.0)


def person_size_m(rng: Generator, riding: bool = False) -> Size:
    scale = rng.uniform(0.6, 0.9) if rng.random() < _CHILD_SHARE else rng.uniform(0.9, 1.1)
    length_m = 1.8 if riding else rng.uniform(0.4, 0.8)
    return scale * length_m, scale * rng.uniform(0.45, 0.7), scale * ADULT_HEIGHT_M


def travelled_m(speeds_mps: np.ndarray) -> np.ndarray:
    return np.cumsum(speeds_mps, axis=0) * STEP_S


def with_bystanders(episode: Episode, route: Route, along_m: np.ndarray, rng: Generator, town: bool) -> Episode:
    """`along_m` (T,) is where we are on the route."""
    actors: list[Actor] = []
    for side in (1, -1):
        kerb_m, lanes = rng.uniform(1.3, 2.3), rng.choice(3, p=(0.45, 0.35, 0.2) if town else (0.2, 0.4, 0.4))
        for _ in range(lanes):
            width_m = rng.uniform(2.7, 3.8)
            actors += _lane(along_m, side * (max(kerb_m, 1.5) + width_m / 2), rng, town)
            kerb_m = max(kerb_m, 1.5) + width_m
        if rng.random() < (0.55 if town else 0.05):
            actors += _parked(along_m, side * (kerb_m + 0.95), rng)
            kerb_m += 2.0 * rng.integers(2)
        if town and rng.random() < 0.6:
            actors += [_on_the_pavement(along_m, side * (kerb_m + 0.3), rng) for _ in range(rng.integers(1, 6))]
    more = route.place(actors, len(along_m))
    clear = ~replace(episode, others=more).threatening()
    return replace(episode, others=episode.others + more[clear])


def _lane(along_m: np.ndarray, left_m: float, rng: Generator, town: bool) -> list[Actor]:
    steps, own_mps = len(along_m), np.gradient(along_m, STEP_S)
    choices = (0.0, -rng.uniform(5, 16 if town else 28), own_mps.mean() + rng.normal(0, 7), own_mps + rng.normal(0, 2))
    kind = rng.choice(4, p=(0.15, 0.25, 0.35, 0.25))
    speeds_mps = choices[kind] + (kind > 0) * 0.6 * wander(rng, steps, 40)
    moved_m = travelled_m(speeds_mps if kind == 1 else speeds_mps.clip(0))
    first_m, last_m = (along_m - moved_m).min() - 40, (along_m - moved_m).max() + 60
    gaps_m = 7 + 0.5 * abs(speeds_mps.mean()) + rng.exponential(rng.choice([3, 20, 60]), _MOST_IN_A_ROW)
    starts_m = rng.uniform(first_m, max(last_m - gaps_m.sum(), first_m)) + gaps_m.cumsum()
    sways_m = rng.normal(0, 0.25, len(starts_m)) + 0.15 * (kind > 0) * _sway(rng, (steps, len(starts_m)))
    return [
        Actor(start_m + moved_m, left_m + sway_m, vehicle_size_m(rng))
        for start_m, sway_m in zip(starts_m[starts_m < last_m], sways_m.T, strict=False)
    ]


def _sway(rng: Generator, shape: tuple[int, int]) -> np.ndarray:
    periods_s, phases = rng.uniform(4, 12, shape[1]), rng.uniform(0, 2 * np.pi, shape[1])
    return np.sin(2 * np.pi * STEP_S * np.arange(shape[0])[:, None] / periods_s + phases)


def _parked(along_m: np.ndarray, left_m: float, rng: Generator) -> list[Actor]:
    still, across = np.zeros(len(along_m)), rng.random() < 0.15  # in bays, at right angles to the road
    gaps_m = (2.6 if across else 5.5) + rng.exponential(rng.choice([0.6, 6]), rng.integers(1, _MOST_IN_A_ROW + 4))
    places_m = rng.uniform(along_m[0] - 15, along_m[-1]) + gaps_m.cumsum()
    left_m += np.sign(left_m) * 1.4 * across
    return [
        Actor(still + at_m, still + rng.normal(left_m, 0.15), vehicle_size_m(rng), resting_rad=across * np.pi / 2)
        for at_m in places_m
    ]


def _on_the_pavement(along_m: np.ndarray, kerb_m: float, rng: Generator) -> Actor:
    """Someone stands, walks or rides along the road, or walks up to the kerb and waits."""
    times_s, side, kind = STEP_S * np.arange(len(along_m)), np.sign(kerb_m), rng.choice(4, p=(0.3, 0.35, 0.1, 0.25))
    speed_mps = rng.choice([-1, 1]) * (0.0, rng.uniform(0.8, 1.7), rng.uniform(3, 7), 0.0)[kind]
    left_m = kerb_m + side * (rng.exponential(0.4 if kind > 1 else 1.2) + 0 * times_s)
    if kind == 3:
        left_m += side * rng.uniform(0.8, 1.6) * np.logaddexp(0, 3 * (rng.choice(times_s) - times_s)) / 3
    met_s, at_m = times_s.mean(), rng.uniform(along_m[0] + 5, along_m[-1] + 20)
    return Actor(at_m + speed_mps * (times_s - met_s), left_m, person_size_m(rng, kind == 2), True)
