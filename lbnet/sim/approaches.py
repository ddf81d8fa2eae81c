"""Approaches to a lead vehicle at 72 km/h, modelled on the US NCAP forward collision warning tests."""

import math
from dataclasses import replace
from enum import StrEnum

import numpy as np

from lbnet.sim.daylight import by_day
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive, random_vehicle

SPEED_MPS = 20.0
BRAKING_MPS2 = 0.3 * 9.81
_BRAKES_AT_S = 1.5


class Approach(StrEnum):
    STOPPED = "stopped"
    BRAKING = "braking"  # from our speed, 30 m ahead
    SLOWER = "slower"  # at 32 km/h


def approach_drive(approach: Approach, seed: int = 0, rig: Rig = Rig.DASHCAM, day: bool = True) -> Drive:
    drive, rng = night_drive(Scenario.PRECEDING, seed, rig, 7), np.random.default_rng([seed, 10])
    gap_m, speed_mps = {Approach.STOPPED: (100, 0), Approach.BRAKING: (30, SPEED_MPS), Approach.SLOWER: (56, 32 / 3.6)}[
        approach
    ]
    lead = random_vehicle(rng, False, 0, gap_m, speed_mps, "car")
    if approach is Approach.BRAKING:
        lead = replace(lead, braking_mps2=BRAKING_MPS2, brakes_at_s=_BRAKES_AT_S)
    lighting = replace(drive.scene.lighting, own_beam_high=False)
    drive = Drive(
        replace(drive.scene, speed_mps=SPEED_MPS, vehicles=[lead], lighting=lighting), drive.camera, drive.sensor, seed
    )
    return by_day(drive) if day else drive


def impact_s(drive: Drive) -> float:
    """When we hit the lead, if nobody reacts."""
    lead = drive.scene.vehicles[0]
    if lead.braking_mps2:
        return lead.brakes_at_s + math.sqrt(2 * lead.gap_m / lead.braking_mps2)
    return lead.gap_m / (drive.scene.speed_mps - lead.speed_mps)
