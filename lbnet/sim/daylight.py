"""Turns a night scene into the same scene by day."""

from dataclasses import replace

import numpy as np

from lbnet.sim.drive import Drive
from lbnet.sim.roadside import lamp_colour, log_uniform

_SKY_CD_PER_M2 = 3000.0


def by_day(drive: Drive) -> Drive:
    """Lamps stay on, and are as faint as they really are by day."""
    rng = np.random.default_rng([drive.seed, 7])
    lighting = replace(
        drive.scene.lighting,
        sky_cd_per_m2=_SKY_CD_PER_M2,
        ambient_lx=_SKY_CD_PER_M2 * rng.uniform(3, 7),
        zenith=lamp_colour(rng.uniform(-0.9, 0)),
        skyline=lamp_colour(rng.uniform(-0.2, 0.1)),
        street_lx=0.0,
        visibility_m=log_uniform(rng, 1500, 20_000),
    )
    sensor = replace(
        drive.sensor,
        white_cd_per_m2=_SKY_CD_PER_M2 * rng.uniform(0.9, 1.6),
        blur_px=min(drive.sensor.blur_px, 0.8),
        bloom=0.01,
        spikes=0.0,
        knee=0.0,
        gamma=2.2,
        black_level=0.0,
        noise=1.0,
        shutter_s=0.002,
    )
    return Drive(replace(drive.scene, lighting=lighting), drive.camera, sensor, drive.seed)
