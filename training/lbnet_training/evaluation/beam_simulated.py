"""The beam function on simulated drives that no model was trained on."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from lbnet.core.camera import Camera
from lbnet.results import BeamState, Result
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive
from lbnet.sim.truth import SimFrame, Truth
from lbnet_training.evaluation.beam_real import share
from lbnet_training.evaluation.check import TARGET_DRIVES, Evaluation, Metric, mean_over_drives, metric
from lbnet_training.lights.labels import outshone
from lbnet_training.lights.scoring import Scored, against_truth, detection_rate, light_arrays

REQUIRED_RANGE_M = {Scenario.ONCOMING: 600.0, Scenario.PRECEDING: 300.0}
GIVE_UP_S = 3.0  # the delay counted for a vehicle that is never confirmed
KEPT_FRAMES = 400


@lru_cache(maxsize=KEPT_FRAMES)
def _first_frame(seed: int, dual: bool) -> tuple[Camera, SimFrame]:
    """Kept, since an ablation scores dozens of models on the same ones."""
    drive = night_drive(Scenario.MIXED, seed, duration_s=0)
    return drive.camera, drive.render(0.0, dual=dual)


def score_drives(evaluation: Evaluation, drives: int, dual: bool = False, first: int = 0) -> dict[str, list[Scored]]:
    """One frame of each drive from the `first` on, so that the lights are independent."""
    scored: dict[str, list[Scored]] = {method: [] for method in evaluation.methods}
    pipelines = evaluation.pipelines(stills=True)
    for seed in evaluation.seeds(drives)[first:]:
        camera, frame = _first_frame(seed, dual)
        for method, pipeline in pipelines.items():
            pipeline.reset(camera)
            scored[method].append(
                against_truth(
                    pipeline.process(frame.image, 0.0, short=frame.short).lights or [], frame.truth, str(seed)
                )
            )
    return scored


def per_light(evaluation: Evaluation) -> Iterator[Metric]:
    """The paper's own figure is at the second rate."""
    scored = score_drives(evaluation, 400)
    for rate, target in ((0.02, "0.96"), (0.066, "")):
        title = f"Single frames, all cameras and weather: P_D at P_FA {rate}"
        yield metric(title, scored, partial(detection_rate, false_alarm_rate=rate), target)


def empty_roads(evaluation: Evaluation) -> Iterator[Metric]:
    for label, rig, count in (("the paper's camera", Rig.PAPER, TARGET_DRIVES), ("other cameras", Rig.RANDOM, 12)):
        shares: dict[str, list[float]] = {method: [] for method in evaluation.methods}
        for seed in evaluation.seeds(count):
            drive = night_drive(Scenario.EMPTY, seed + 100 * (rig is Rig.RANDOM), rig, 10)
            for method, results in evaluation.run_drive(drive, 10, 15).items():
                shares[method].append(share(results, (BeamState.HIGH,), 2.0))
        yield mean_over_drives(f"Empty roads, {label}: high beam after 2 s", shares, "0.95")


def starting_at(drive: Drive, gap_m: float) -> Drive:
    """The same drive, with its one vehicle at another distance."""
    scene = replace(drive.scene, vehicles=[replace(drive.scene.vehicles[0], gap_m=gap_m)])
    return Drive(scene, drive.camera, drive.sensor, drive.seed)


def dips_for_it(result: Result, truth: Truth) -> bool:
    """Whether a confirmed lamp lies on a true one: a dip for a sign earns nothing."""
    points, radii_px, _ = light_arrays([light for light in result.lights or () if light.vehicle is not None])
    return bool(outshone(truth, points, radii_px).any())


def first_dips(
    evaluation: Evaluation, drive: Drive, duration_s: float, fps: float, **options: object
) -> dict[str, Truth | None]:
    """For each method, the instant at which it first dips for the vehicle."""
    waiting = evaluation.pipelines(camera=drive.camera, **options)
    found: dict[str, Truth | None] = dict.fromkeys(waiting)
    for frame in drive.frames(duration_s, fps):
        for method, pipeline in list(waiting.items()):
            if dips_for_it(pipeline.process(frame.image, frame.truth.time_s), frame.truth):
                found[method] = frame.truth
                del waiting[method]
        if not waiting:
            break
    return found


def approaches(evaluation: Evaluation) -> Iterator[Metric]:
    for scenario, lamps in ((Scenario.ONCOMING, "Head"), (Scenario.PRECEDING, "Tail")):
        required_m = REQUIRED_RANGE_M[scenario]
        ranges_m: dict[str, list[float]] = {method: [] for method in evaluation.methods}
        delays_s: dict[str, list[float]] = {method: [] for method in evaluation.methods}
        for seed in evaluation.seeds(TARGET_DRIVES):
            drive = night_drive(scenario, seed, Rig.PAPER, 20)
            for method, truth in first_dips(evaluation, drive, 16, 10).items():
                lights = truth.lights if truth else []
                ranges_m[method].append(min((a.distance_m for a in lights if a.vehicle is not None), default=0.0))
            for method, truth in first_dips(evaluation, starting_at(drive, required_m), GIVE_UP_S, 30).items():
                delays_s[method].append(truth.time_s if truth else GIVE_UP_S)
        yield metric(f"{lamps} lights: median range at the dip, m", ranges_m, np.median, f"{required_m:.0f}")
        in_time = {method: [range_m >= required_m for range_m in ranges] for method, ranges in ranges_m.items()}
        target = "0.95" * (scenario is Scenario.ONCOMING)
        yield mean_over_drives(f"{lamps} lights: share dipped by {required_m:.0f} m", in_time, target)
        yield mean_over_drives(f"{lamps} lights appearing at {required_m:.0f} m: mean delay, s", delays_s, "0.25")
