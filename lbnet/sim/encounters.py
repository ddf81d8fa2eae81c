"""Encounters in town, modelled on Euro NCAP's tests of emergency braking. Nobody reacts, so each ends in a hit."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from lbnet.sim.daylight import by_day
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive, random_vehicle
from lbnet.sim.scene import Person, Vehicle

IMPACT_S = 5.0  # when the other reaches the camera
SPEED_MPS = 40 / 3.6
_WALKING_MPS = 5 / 3.6
_CYCLING_MPS = 15 / 3.6


class Encounter(StrEnum):
    ADULT = "adult"  # walks across
    CHILD = "child"  # runs out from behind parked cars
    CYCLIST_ACROSS = "cyclist_across"
    CYCLIST_AHEAD = "cyclist_ahead"
    OVERLAP = "overlap"  # a stopped car covers a quarter of our width
    CUT_IN = "cut_in"
    TURN_ACROSS = "turn_across"  # an oncoming car crosses our lane; it is drawn from the front throughout


def encounter_drive(encounter: Encounter, seed: int = 0, rig: Rig = Rig.DASHCAM, day: bool = True) -> Drive:
    drive, rng = night_drive(Scenario.EMPTY, seed, rig, IMPACT_S + 2), np.random.default_rng([seed, 12])
    vehicles, people = _others(encounter, drive.scene.offset_m, 1 if seed % 2 else -1, rng)
    scene = replace(
        drive.scene,
        road=replace(drive.scene.road, bend_per_m=0.0),
        lighting=replace(drive.scene.lighting, own_beam_high=False),
        speed_mps=SPEED_MPS,
        vehicles=vehicles,
        people=people,
        verges=[],
    )
    drive = Drive(scene, drive.camera, drive.sensor, seed)
    return by_day(drive) if day else drive


def _others(
    encounter: Encounter, own_m: float, side: int, rng: np.random.Generator
) -> tuple[list[Vehicle], list[Person]]:
    """`own_m` is our place across the road, and the other comes from the right if `side` is 1."""
    meeting_m = SPEED_MPS * IMPACT_S

    def crossing(person: Person, speed_mps: float) -> Person:
        return replace(person, lateral_m=own_m + side * speed_mps * IMPACT_S, lateral_mps=-side * speed_mps)

    def car(aside_m: float, speed_mps: float, short_m: float = 0.0) -> Vehicle:
        gap_m = meeting_m - short_m - speed_mps * IMPACT_S
        return random_vehicle(rng, speed_mps < 0, own_m + side * aside_m, gap_m, speed_mps, "car")

    match encounter:
        case Encounter.ADULT:
            return [], [crossing(Person("pedestrian", 0, meeting_m), _WALKING_MPS)]
        case Encounter.CHILD:
            child = crossing(Person("pedestrian", 0, meeting_m, height_m=1.15), _WALKING_MPS)
            return [car(2.8, 0, 6), car(2.8, 0, 12)], [child]
        case Encounter.CYCLIST_ACROSS:
            return [], [crossing(Person("cyclist", 0, meeting_m), _CYCLING_MPS)]
        case Encounter.CYCLIST_AHEAD:
            return [], [Person("cyclist", own_m, meeting_m - _CYCLING_MPS * IMPACT_S, speed_mps=_CYCLING_MPS)]
        case Encounter.OVERLAP:
            return [car(1.35, 0)], []
        case Encounter.CUT_IN:
            return [replace(car(3.3, 4), shift_m=-side * 3.3, shifts_at_s=IMPACT_S - 3, shift_s=2.5)], []
    return [replace(car(3.5, -5), shift_m=-side * 7.0, shifts_at_s=IMPACT_S - 2.5, shift_s=5.0)], []
