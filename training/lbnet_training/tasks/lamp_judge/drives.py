"""Short simulated night drives, and the lights that each model reports of them, with their true kinds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.frame import FrameContext
from lbnet.functions.loading import perception
from lbnet.models.folder import Model
from lbnet.models.runtime import Runtime
from lbnet.sim.drive import Drive
from lbnet.sim.roadside import log_uniform
from lbnet.sim.scenarios import HIDDEN_FOR_S, Rig, Scenario, night_parts
from lbnet_training.engine.cache import cached_shards
from lbnet_training.examples.frames import TRAINING_SEEDS
from lbnet_training.examples.light_labels import LabelledFrame

CACHE_VERSION = 1  # raise it when the simulator or the labels change
FRAMES = 24
_FIRST_SEED = 5 * TRAINING_SEEDS
_SCENARIOS = (
    *(Scenario.EMPTY, Scenario.MIXED, Scenario.ONCOMING, Scenario.EMPTY, Scenario.PRECEDING, Scenario.MIXED),
    *(Scenario.EMPTY, Scenario.TRAFFIC, Scenario.PRECEDING, Scenario.EMPTY, Scenario.HIDDEN),
)
_FPS = (8.0, 10.0, 10.0, 15.0, 30.0)
_GAPS_M = {Scenario.ONCOMING: (200, 900), Scenario.PRECEDING: (40, 600)}
_CRAWLING_SHARE = 0.15  # of the drives. Half of those stand, and then no reflector moves
_CRAWL_MPS = 8.0
_DRIVES_PER_SHARD = 10
_WEAKEST_LOG_ODDS = -6.0  # no replay lifts a weaker light far enough to start a track

LIGHT = np.dtype(
    [
        ("drive", np.int32),
        ("model", np.int8),
        ("frame", np.int16),
        ("point", np.float32, 2),
        ("radius_px", np.float32),
        ("peak", np.float32),
        ("log_odds", np.float32, 3),
        ("lamp", np.float32),  # 1 or 0, and NaN where a lamp and another light overlap
        ("head", np.float32),  # NaN unless it is a lamp
    ]
)


@dataclass(frozen=True)
class Recording:
    """One drive, as one model saw it."""

    camera: Camera
    fps: float
    speed_mps: float
    yaw_rate_radps: float
    empty: bool
    lights: np.ndarray  # of `LIGHT`


def training_drive(number: int) -> tuple[Drive, np.ndarray]:
    """The drive, and the (FRAMES,) times to film it at."""
    seed, scenario = _FIRST_SEED + number, _SCENARIOS[number % len(_SCENARIOS)]
    rng = np.random.default_rng([seed, 21])
    start_s = HIDDEN_FOR_S - 1 if scenario is Scenario.HIDDEN else 0.0
    times_s = start_s + np.arange(FRAMES) / rng.choice(_FPS)
    scene, camera, sensor = night_parts(scenario, seed, Rig.RANDOM, times_s[-1])
    if scenario in _GAPS_M:
        scene = replace(scene, vehicles=[replace(scene.vehicles[0], gap_m=log_uniform(rng, *_GAPS_M[scenario]))])
    if scenario is not Scenario.HIDDEN and rng.random() < _CRAWLING_SHARE:
        speed_mps = max(rng.uniform(-_CRAWL_MPS, _CRAWL_MPS), 0.0)
        slower = [replace(v, speed_mps=v.speed_mps * rng.choice([0.0, 0.3, 1.0])) for v in scene.vehicles]
        scene = replace(scene, speed_mps=speed_mps, vehicles=slower)
    return Drive(scene, camera, sensor, seed), times_s


def _lights(models: Sequence[Model], number: int) -> np.ndarray:
    drive, times_s = training_drive(number)
    perceptions, parts = [perception(model, Runtime(), stills=False) for model in models], [np.zeros(0, LIGHT)]
    for index, time_s in enumerate(times_s.tolist()):
        frame = drive.render(time_s)
        labelled = LabelledFrame(frame.image, drive.camera.horizon, truth=frame.truth)
        for model, perceive in enumerate(perceptions):
            lights = perceive(FrameContext(frame.image, time_s, drive.camera)).lights
            assert lights is not None
            lights = lights[lights.log_odds[:, 0] > _WEAKEST_LOG_ODDS]
            allowed, rows = labelled.allowed(lights.points, lights.radii_px), np.zeros(len(lights.points), LIGHT)
            lamp = np.where(allowed.all(axis=1), np.nan, allowed[:, :2].any(axis=1))
            rows["drive"], rows["model"], rows["frame"] = number, model, index
            rows["point"], rows["radius_px"], rows["peak"] = lights.points, lights.radii_px, lights.peaks
            rows["log_odds"], rows["lamp"] = lights.log_odds, lamp
            rows["head"] = np.where(lamp == 1, allowed[:, 0], np.nan)
            parts.append(rows)
    return np.concatenate(parts)


def record(models: Sequence[Model], drives: int, cache: str, workers: int = 0) -> list[list[Recording]]:
    """For each model, every drive. Rendering costs more than perceiving, so the models share the frames."""
    key = [CACHE_VERSION, [(model.manifest.checksums, model.manifest.options) for model in models]]
    shards = cached_shards(cache, "lamp-drives", key, drives, _DRIVES_PER_SHARD, partial(_lights, models), workers)
    recordings: list[list[Recording]] = [[] for _ in models]
    for number in range(drives):
        (drive, times_s), shard = training_drive(number), np.asarray(shards[number // _DRIVES_PER_SHARD])
        scene, fps = drive.scene, 1 / float(times_s[1] - times_s[0])
        motion = scene.speed_mps, -scene.speed_mps * scene.road.bend_per_m  # a positive bend is to the right
        for model, own in enumerate(recordings):
            lights = shard[(shard["drive"] == number) & (shard["model"] == model)]
            own.append(Recording(drive.camera, fps, *motion, not scene.vehicles, lights))
    return recordings
