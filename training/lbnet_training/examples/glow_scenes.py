"""Scenes that teach a hidden vehicle's glow, each beside the same road with no vehicle.

Without that twin, a network learns that a wooded bend means a vehicle, and hardly looks for the light.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lbnet.sim.country import with_sky_glow
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import HIDDEN_FOR_S, Rig, Scenario, night_parts
from lbnet_training.examples.frames import TRAINING_SEEDS, rendered
from lbnet_training.examples.scenes import NO_GLOW, PLAIN_GLOW, Scene, simulated_scene

_FIRST_SEED = 8 * TRAINING_SEEDS
_GROUP = 3  # a hidden vehicle, its twin, and an open road
_BEFORE_SIGHT_S = (0.1, 2.0)
_SKY_GLOW_SHARE = 0.25  # besides the simulator's own, since a town's glow is the likeliest false one


def glow_scene(index: int) -> Scene:
    return _group(_FIRST_SEED + index // _GROUP)[index % _GROUP]


@lru_cache(maxsize=1)
def _group(seed: int) -> tuple[Scene, Scene, Scene]:
    rng = np.random.default_rng([seed, 22])
    time_s = HIDDEN_FOR_S - rng.uniform(*_BEFORE_SIGHT_S)
    drive = _drive(Scenario.HIDDEN, seed, time_s, rng)
    emptied = Drive(replace(drive.scene, vehicles=[]), drive.camera, drive.sensor, seed)
    lit, twin = (simulated_scene(rendered(each, time_s)) for each in (drive, emptied))
    open_road = simulated_scene(rendered(_drive(Scenario.EMPTY, seed + TRAINING_SEEDS // 2, 0.0, rng), 0.0))
    assert open_road.horizon is not None
    return (
        lit,
        replace(twin, glow=lit.glow[lit.glow[:, 2] == PLAIN_GLOW] * (1, 1, NO_GLOW)),
        replace(open_road, glow=np.array([[open_road.horizon.x, open_road.horizon.y, NO_GLOW]])),
    )


def _drive(scenario: Scenario, seed: int, time_s: float, rng: np.random.Generator) -> Drive:
    scene, camera, sensor = night_parts(scenario, seed, Rig.RANDOM, time_s)
    if rng.random() < _SKY_GLOW_SHARE:
        scene = replace(scene, lighting=with_sky_glow(rng, scene.lighting, sensor))
    return Drive(scene, camera, sensor, seed)
