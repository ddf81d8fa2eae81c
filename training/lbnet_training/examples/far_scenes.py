"""Scenes for the head of far lamps: the surroundings of the vanishing point, at the band's scale."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lbnet.core.camera import Horizon
from lbnet.core.imaging import lamp_level, to_rgb
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import Rig, Scenario, night_parts, random_vehicle
from lbnet_training.config import Data
from lbnet_training.data.sample import Role
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.cache import fingerprint
from lbnet_training.examples.frames import (
    TRAINING_SEEDS,
    emerging_drive,
    is_night,
    pasted_frame,
    real_frame,
    rendered,
    simulated_instant,
)
from lbnet_training.examples.library import Entry
from lbnet_training.examples.light_labels import LabelledFrame
from lbnet_training.examples.scenes import COLUMNS, Scene, lamp_table, network_scale

REGION_PX = np.array([512, 224])
_SHARES = {"simulated": (0.64, 0.55), "real": (0.23, 0.25), "pasted": (0.13, 0.2)}  # of the frames, and of a batch
_DISTANT_WEIGHT = 0.45  # in a batch, against the sum of those shares
_DISTANT_SCENARIOS = (Scenario.ONCOMING, Scenario.TRAFFIC, Scenario.ONCOMING, Scenario.MIXED)
_MOST_DISTANT = 3
_DISTANT_KEPT_SHARE = 0.6
_HEADS_M = (200.0, 850.0)
_TAILS_M = (120.0, 480.0)
_DUAL_SHARE = 0.65
_EMERGING_SHARE = 0.15
_PASTED_NIGHT_SHARE = 0.6  # the other backgrounds are any frame, darkened if it is day
_FIRST_SEED = 4 * TRAINING_SEEDS
_FIRST_DISTANT_SEED = 7 * TRAINING_SEEDS
_FIRST_VALIDATION_SEED = TRAINING_SEEDS // 2


def _corner(horizon: Horizon, frame_px: np.ndarray) -> np.ndarray:
    return np.clip(np.array([horizon.x, horizon.y]) - REGION_PX / 2, 0, np.maximum(frame_px - REGION_PX, 0)).astype(int)


def _scene(frame: LabelledFrame, picture_scale: float) -> Scene:
    """Cuts the frame down to its region. The objects only mark where a lamp may be."""
    left, top = _corner(frame.horizon, np.array(frame.image.shape[1::-1]))
    window = np.s_[top : top + REGION_PX[1], left : left + REGION_PX[0]]
    boxes = [frame.boxes[role] for role in (Role.VEHICLE, Role.UNSURE) if frame.boxes]
    boxes.append(frame.simulated_boxes)
    objects = np.pad(np.vstack(boxes), ((0, 0), (0, COLUMNS - 4)))
    scene = Scene(
        frame.image,
        objects,
        lamp_table(frame, strays=bool(frame.boxes) and frame.night),
        1.0,
        horizon=frame.horizon,
        picture_scale=picture_scale,
    )
    scene = scene.warped(to_rgb(np.ascontiguousarray(frame.image[window])), (1, 1), (-left, -top))
    return replace(scene, short=None if frame.short is None else lamp_level(frame.short)[window])


def simulated_region(seed: int) -> Scene:
    scenario, time_s, rng = simulated_instant(seed)
    if rng.random() < _EMERGING_SHARE:
        return _region(*emerging_drive(seed), rng)
    return _region(Drive(*night_parts(scenario, seed, Rig.RANDOM, time_s), seed), time_s, rng)


def distant_region(seed: int) -> Scene:
    """All the traffic, if there is any, is at the limit of sight: ordinary drives hold few such lamps."""
    rng = np.random.default_rng([seed, 13])
    scenario = _DISTANT_SCENARIOS[seed % len(_DISTANT_SCENARIOS)]
    scene, camera, sensor = night_parts(scenario, seed, Rig.RANDOM, 0.0)
    traffic = [*scene.vehicles[:_MOST_DISTANT], random_vehicle(rng, False, 0.0, 0.0, scene.speed_mps)]
    kept = [vehicle for vehicle in traffic if rng.random() < _DISTANT_KEPT_SHARE]
    vehicles = [replace(v, gap_m=rng.uniform(*(_HEADS_M if v.facing_us else _TAILS_M))) for v in kept]
    return _region(Drive(replace(scene, vehicles=vehicles), camera, sensor, seed), 0.0, rng)


def _region(whole: Drive, time_s: float, rng: np.random.Generator) -> Scene:
    """Only the region is rendered, which takes a third of the time."""
    camera = whole.camera
    frame_px = np.array([camera.width_px, camera.height_px])
    (left, top), (width, height) = _corner(camera.horizon, frame_px).tolist(), np.minimum(REGION_PX, frame_px).tolist()
    part = replace(camera, width_px=width, height_px=height, cx_px=camera.cx_px - left, cy_px=camera.cy_px - top)
    drive = Drive(replace(whole.scene, bonnet_share=0.0), part, whole.sensor, whole.seed)
    labelled = rendered(drive, time_s, dual=rng.random() < _DUAL_SHARE)
    return _scene(labelled, network_scale(camera.width_px, camera.height_px))


def _real(nights: SampleTable, index: int) -> Scene:
    frame = real_frame(nights[index % len(nights)], np.random.default_rng([index, 5]))
    return _scene(frame, network_scale(*frame.image.shape[1::-1]))


def _pasted(samples: SampleTable, nights: SampleTable, index: int) -> Scene:
    table = nights if len(nights) and np.random.default_rng([index, 6]).random() < _PASTED_NIGHT_SHARE else samples
    frame = pasted_frame(lambda rng: table[int(rng.integers(len(table)))], 5 * TRAINING_SEEDS + index, index % 3 > 0)
    return _scene(frame, network_scale(*frame.image.shape[1::-1]))


def training_entries(data: Data) -> Iterator[Entry]:
    samples = SampleTable(sample for _, sample in split_samples(data, validation=False))
    nights, key = SampleTable(filter(is_night, samples)), fingerprint(samples)
    makers = {
        "simulated": lambda index: partial(simulated_region, _FIRST_SEED + index),
        "real": lambda index: partial(_real, nights, index),
        "pasted": lambda index: partial(_pasted, samples, nights, index),
    }
    possible = {"simulated": True, "real": len(nights) > 0, "pasted": len(samples) > 0}
    for kind, (of_frames, of_batch) in _SHARES.items():
        count = math.ceil(of_frames * data.far_lamp_frames) * possible[kind]
        for index in range(count):
            name = f"far {kind} {index}" + f" {key}" * (kind != "simulated")
            yield Entry(name, of_batch / count, makers[kind](index), far=True)
    for index in range(data.distant_lamp_frames):
        make = partial(distant_region, _FIRST_DISTANT_SEED + index)
        yield Entry(f"far distant {index}", _DISTANT_WEIGHT / data.distant_lamp_frames, make, far=True)


def validation_entries(count: int) -> Iterator[Entry]:
    for index in range(count):
        yield Entry(f"far validation {index}", 1.0, partial(simulated_region, _FIRST_VALIDATION_SEED + index), far=True)
