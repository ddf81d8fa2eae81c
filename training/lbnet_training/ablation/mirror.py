"""Scores a mirror variant on simulated overtakes and quiet roads."""

import tempfile
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import GROWTH_PER_S, Evidence, Perception
from lbnet.core.frame import FrameContext
from lbnet.core.settings import MirrorSettings
from lbnet.pipeline import Pipeline
from lbnet.results import Function, Result
from lbnet.sim.mirror import RUN_UP_S, MirrorScenario, mirror_drive
from lbnet_training.ablation.plan import Growth
from lbnet_training.evaluation import mirror
from lbnet_training.scoring.lights import Scored

_FIRST_SEED = 2000
FPS = 10
KEPT_DRIVES = 20


@lru_cache(maxsize=KEPT_DRIVES)
def _footage(number: int, closing_mps: float) -> tuple[Camera, list[float], np.ndarray]:
    """Overtakes and quiet roads in turn. Rendering costs more than scoring, so the frames are kept, on disk."""
    scenario = mirror.QUIET[::-1][number // 2 % len(mirror.QUIET)] if number % 2 else MirrorScenario.OVERTAKE
    drive = mirror_drive(scenario, _FIRST_SEED + number, closing_mps, mirror.by_day(number // 2 + 1), RUN_UP_S)
    frames = list(drive.frames(RUN_UP_S, FPS))
    with tempfile.TemporaryFile() as file:
        images = np.memmap(file, np.uint8, "w+", shape=(len(frames), *frames[0].image.shape))
    np.stack([frame.image for frame in frames], out=images)
    return drive.camera, [frame.truth.time_s for frame in frames], np.asarray(images)


def _with_its_growth(perceive: Perception, context: FrameContext) -> Evidence:
    """Hands the tracker the growth that the network reads from its flow, where it reads any."""
    evidence = perceive(context)
    found = evidence.vehicles
    if found is None or found.extras.shape[1] <= GROWTH_PER_S:
        return evidence
    return replace(evidence, vehicles=replace(found, growths_per_s=found.extras[:, GROWTH_PER_S]))


def run_drive(
    perceive: Perception, number: int, speeds_mps: list[float], growth: Growth
) -> tuple[list[Result], np.ndarray, Camera]:
    """A drive's results, its (T, H, W, 3) frames and its camera."""
    # A speed lasts for one round of the quiet scenarios, and so of day and night.
    camera, times_s, images = _footage(number, speeds_mps[number // (2 * len(mirror.QUIET)) % len(speeds_mps)])
    pipeline = Pipeline(
        [Function.MIRROR],
        camera=camera,
        perception=partial(_with_its_growth, perceive) if growth == "network" else perceive,
        mirror=MirrorSettings(measure_growth=growth == "pixels"),
    )
    return [pipeline.process(image, time_s) for image, time_s in zip(images, times_s, strict=True)], images, camera


def score_drive(perceive: Perception, number: int, speeds_mps: list[float], growth: Growth) -> Scored:
    """`true` holds an overtake's time to contact at the warning, and `false` whether each quiet frame was warned."""
    results, _, _ = run_drive(perceive, number, speeds_mps, growth)
    true, false = ([], mirror.warned(results)) if number % 2 else ([mirror.lasting_warning_ttc_s(results)], [])
    return Scored(np.array(true, float), np.array(false, float), str(number))
