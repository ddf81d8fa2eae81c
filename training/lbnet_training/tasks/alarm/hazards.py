"""Others who are timed to meet us. Each kind also comes as a twin that passes, waits or keeps its lane.

A crash and its twin are drawn from the same ranges, so that they differ only in the danger.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lbnet_training.tasks.alarm.bystanders import person_size_m, travelled_m, vehicle_size_m
from lbnet_training.tasks.alarm.episode import OWN_SIZE_M, STEP_S, ease, wander
from lbnet_training.tasks.alarm.route import Actor


@dataclass(frozen=True)
class Meeting:
    times_s: np.ndarray  # (T,) from the meeting, so negative before it
    front_m: float  # where our front is then
    left_m: float
    speed_mps: float  # ours
    harmless: bool

    def travel_m(self, speeds_mps: np.ndarray) -> np.ndarray:
        """(T,) from its place at the meeting."""
        moved_m = travelled_m(speeds_mps)
        return moved_m - np.interp(0, self.times_s, moved_m)


def _pace_mps(meeting: Meeting, speed_mps: float, rng: Generator) -> np.ndarray:
    return speed_mps * (1 + rng.uniform(0, 0.08) * wander(rng, len(meeting.times_s), 2 / STEP_S))


def _approach_m(meeting: Meeting, speed_mps: float, reach_m: float, rng: Generator) -> np.ndarray:
    """(T,) how far along its own way it is from the middle of ours. Within `reach_m` it is in our way."""
    times_s, speeds_mps = meeting.times_s, _pace_mps(meeting, speed_mps, rng)
    if rng.random() < 0.3:  # it waits, and then sets off
        speeds_mps *= np.clip((times_s + rng.uniform(1.5, 4)) * rng.uniform(1.5, 3.5) / speed_mps, 0, 1)
    if not meeting.harmless:
        return meeting.travel_m(speeds_mps) + rng.uniform(-0.9, 0.9) * reach_m
    if rng.random() < 0.4:  # it gives way
        braking_mps2 = rng.uniform(1, 3)
        moved_m = travelled_m(np.minimum(speeds_mps, (braking_mps2 * (rng.uniform(-3, 1) - times_s)).clip(0)))
        return moved_m - moved_m[-1] - reach_m - 0.4 - rng.exponential(1.2)
    clear_m = reach_m + 0.4 + speed_mps * rng.uniform(0.3, 2.5)
    late_m = clear_m + speed_mps * OWN_SIZE_M[0] / max(meeting.speed_mps, 2)
    return meeting.travel_m(speeds_mps) + (clear_m if rng.random() < 0.65 else -late_m)


def _crossing(meeting: Meeting, rng: Generator, size_m: tuple, speed_mps: float, person: bool) -> Actor:
    way_m, slant = _approach_m(meeting, speed_mps, (size_m[0] + OWN_SIZE_M[1]) / 2, rng), rng.normal(0, 0.3)
    along_m = meeting.front_m + size_m[1] / 2 + np.sin(slant) * way_m
    return Actor(along_m, meeting.left_m + rng.choice([-1, 1]) * np.cos(slant) * way_m, size_m, person, np.pi / 2)


def crossing_person(meeting: Meeting, rng: Generator) -> Actor:
    return _crossing(meeting, rng, person_size_m(rng), rng.triangular(0.6, 1.3, 2.8), True)


def crossing_cyclist(meeting: Meeting, rng: Generator) -> Actor:
    return _crossing(meeting, rng, person_size_m(rng, rng.random() < 0.7), rng.uniform(2.5, 6.5), True)


def crossing_vehicle(meeting: Meeting, rng: Generator) -> Actor:
    return _crossing(meeting, rng, vehicle_size_m(rng), rng.triangular(1.5, 4, 14), False)


def turn_across(meeting: Meeting, rng: Generator) -> Actor:
    """An oncoming vehicle turns over our lane."""
    size_m, aside_m, radius_m = vehicle_size_m(rng), rng.uniform(2.8, 6.5), rng.uniform(7, 20)
    met_rad = np.arccos(1 - aside_m / radius_m)
    arc_m = met_rad * radius_m + _approach_m(meeting, rng.uniform(2.5, 9), 2.8, rng)
    turned = np.clip(arc_m / radius_m, 0, np.pi / 2)
    beyond_m = arc_m - turned * radius_m
    along_m = meeting.front_m + 1.8 + radius_m * (np.sin(met_rad) - np.sin(turned)) - beyond_m.clip(None, 0)
    left_m = aside_m - radius_m * (1 - np.cos(turned)) - beyond_m.clip(0)
    return Actor(along_m, meeting.left_m + rng.choice([-1, 1]) * left_m, size_m, resting_rad=np.pi)


def pull_out(meeting: Meeting, rng: Generator) -> Actor:
    """A vehicle turns out of a side road or a drive, into our lane and our direction."""
    size_m, radius_m = vehicle_size_m(rng), rng.uniform(4, 14)
    met_rad = np.arccos(1 - rng.uniform(0.3, 2.2) / radius_m)
    to_go_m = met_rad * radius_m - _approach_m(meeting, rng.uniform(2, 7), 2.0, rng)
    to_turn_rad = np.clip(to_go_m / radius_m, 0, np.pi / 2)
    beyond_m = to_go_m - to_turn_rad * radius_m
    along_m = meeting.front_m + 1.8 + radius_m * (np.sin(met_rad) - np.sin(to_turn_rad)) - beyond_m.clip(None, 0)
    left_m = radius_m * (1 - np.cos(to_turn_rad)) + beyond_m.clip(0)
    return Actor(along_m, meeting.left_m + rng.choice([-1, 1]) * left_m, size_m)


def cut_in(meeting: Meeting, rng: Generator) -> Actor:
    """A slower vehicle comes over from the next lane, or pulls out from the kerb. One in ten is oncoming."""
    size_m, times_s, side = vehicle_size_m(rng), meeting.times_s, rng.choice([-1, 1])
    speed_mps, ahead_m = max(meeting.speed_mps - rng.uniform(2.5, 14), rng.uniform(1, 3)), 0.0
    speed_mps = -rng.uniform(4, 20) if rng.random() < 0.1 else speed_mps
    from_m, to_m = size_m[1] / 2 + rng.uniform(1.3, 3), rng.uniform(-0.3, 1.2)
    if meeting.harmless and rng.random() < 0.5:
        to_m = max(from_m - rng.uniform(0, 2), size_m[1] / 2 + 1.3)
    elif meeting.harmless:
        speed_mps, ahead_m = max(meeting.speed_mps + rng.uniform(-1, 4), 1), rng.uniform(6, 25)
    begins_s = rng.uniform(1.3, 4)
    left_m = from_m + (to_m - from_m) * ease((times_s + begins_s) / (begins_s * rng.uniform(0.7, 1.4)))
    along_m = meeting.front_m + ahead_m + size_m[0] / 2 + meeting.travel_m(_pace_mps(meeting, speed_mps, rng))
    return Actor(along_m, meeting.left_m + side * left_m, size_m)


def _in_our_way(meeting: Meeting, rng: Generator, size_m: tuple, speeds_mps: np.ndarray, person: bool) -> Actor:
    reach_m = (size_m[1] + OWN_SIZE_M[1]) / 2
    off_m = reach_m + rng.uniform(0.4, 1.5) if meeting.harmless else reach_m * rng.uniform(0, rng.choice([0.4, 0.95]))
    left_m = meeting.left_m + rng.choice([-1, 1]) * off_m + 0 * speeds_mps
    resting_rad = rng.uniform(0, np.pi) * (rng.random() < 0.1)
    along_m = meeting.front_m + size_m[0] / 2 + meeting.travel_m(speeds_mps)
    return Actor(along_m, left_m, size_m, person, resting_rad)


def slower_vehicle(meeting: Meeting, rng: Generator) -> Actor:
    speed_mps = max(meeting.speed_mps - 3, 0) * rng.random() * rng.integers(2)
    return _in_our_way(meeting, rng, vehicle_size_m(rng), _pace_mps(meeting, speed_mps, rng), False)


def person_in_the_road(meeting: Meeting, rng: Generator) -> Actor:
    speed_mps = min(rng.choice([0, rng.uniform(-1.5, 1.5), rng.uniform(3, 6)]), meeting.speed_mps - 2)
    return _in_our_way(meeting, rng, person_size_m(rng, speed_mps > 2), _pace_mps(meeting, speed_mps, rng), True)


def braking_lead(meeting: Meeting, rng: Generator) -> Actor:
    """It had our speed until it braked. Most such crashes begin at a short headway."""
    cruising_mps, braking_mps2 = meeting.speed_mps + rng.normal(0, 0.8), rng.triangular(1, 3, 8)
    gap_m, since_s = 1 + meeting.speed_mps * rng.triangular(0.2, 0.6, 2.4), np.arange(0, 20, STEP_S)
    lost_m = travelled_m(np.minimum(braking_mps2 * since_s, max(cruising_mps, 1)))
    braked_s = (meeting.times_s + np.interp(gap_m, lost_m, since_s)).clip(0)
    return _in_our_way(meeting, rng, vehicle_size_m(rng), (cruising_mps - braking_mps2 * braked_s).clip(0), False)


def recorded_lead(meeting: Meeting, rng: Generator, speeds_mps: np.ndarray) -> Actor:
    """`speeds_mps` end at the meeting."""
    speeds_mps = np.interp(meeting.times_s, STEP_S * np.arange(1 - len(speeds_mps), 1), speeds_mps)
    return _in_our_way(meeting, rng, vehicle_size_m(rng), speeds_mps, False)


def parked_before(meeting: Meeting, crosser: Actor, rng: Generator) -> list[Actor]:
    """A row of parked or queueing vehicles, from behind which it comes. They end short of its way."""
    side, still = np.sign(crosser.left_m[0] - meeting.left_m), 0 * meeting.times_s
    gap_m, end_m, row = rng.uniform(0.7, 2.2), meeting.front_m - rng.uniform(1, 5), []
    for _ in range(rng.integers(1, 4)):
        size_m = vehicle_size_m(rng)
        left_m = meeting.left_m + side * (gap_m + (size_m[1] + OWN_SIZE_M[1]) / 2)
        row.append(Actor(still + end_m - size_m[0] / 2, still + left_m, size_m))
        end_m -= size_m[0] + rng.uniform(0.8, 3)
    return row


Hazard = Callable[[Meeting, Generator], Actor]
IN_TOWN: tuple[Hazard, ...] = (
    *(crossing_person, crossing_vehicle) * 2,
    crossing_cyclist,
    turn_across,
    pull_out,
    cut_in,
    slower_vehicle,
    person_in_the_road,
    braking_lead,
)
CROSSING: tuple[Hazard, ...] = (crossing_person, crossing_cyclist, crossing_vehicle)
ON_THE_OPEN_ROAD: tuple[Hazard, ...] = (cut_in, *(slower_vehicle, braking_lead) * 2)
