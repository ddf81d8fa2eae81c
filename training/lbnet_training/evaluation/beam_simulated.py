"""The beam function on simulated drives that no model was trained on."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise, takewhile

import numpy as np

from lbnet.core.camera import Camera
from lbnet.results import BeamState, Light, Result
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import HIDDEN_FOR_S, Rig, Scenario, night_drive
from lbnet.sim.truth import SimFrame, Truth
from lbnet_training.evaluation.beam_real import share
from lbnet_training.evaluation.check import TARGET_DRIVES, Evaluation, Metric, mean_over_drives, metric
from lbnet_training.examples.light_labels import outshone
from lbnet_training.scoring.lights import (
    Scored,
    against_every_lamp,
    against_truth,
    detection_rate,
    lamp_distances_m,
    light_arrays,
    lit_recall,
    scored_lamps,
)

REQUIRED_RANGE_M = {Scenario.ONCOMING: 600.0, Scenario.PRECEDING: 300.0}
GIVE_UP_S = 3.0  # the delay counted for a vehicle that is never confirmed
KEPT_FRAMES = 400
_RANGES_M = (0, 100, 300, 600, 1200)
_GLOW_LEAD_S = 0.5  # before the hidden vehicle's lamp shows
_GLOW_FPS = 15


@lru_cache(maxsize=KEPT_FRAMES)
def _first_frame(seed: int, dual: bool) -> tuple[Camera, SimFrame]:
    """Kept, since an ablation scores dozens of models on the same ones."""
    drive = night_drive(Scenario.MIXED, seed, duration_s=0)
    return drive.camera, drive.render(0.0, dual=dual)


def _reported_lights(
    evaluation: Evaluation, seeds: range, dual: bool = False
) -> dict[str, list[tuple[list[Light], Truth, str]]]:
    """One frame of each drive, so that the lights are independent."""
    reported: dict[str, list[tuple[list[Light], Truth, str]]] = {method: [] for method in evaluation.methods}
    pipelines = evaluation.pipelines(stills=True)
    for seed in seeds:
        camera, frame = _first_frame(seed, dual)
        for method, pipeline in pipelines.items():
            pipeline.reset(camera)
            lights = pipeline.process(frame.image, 0.0, short=frame.short).lights or []
            reported[method].append((lights, frame.truth, str(seed)))
    return reported


def score_drives(evaluation: Evaluation, drives: int, dual: bool = False, first: int = 0) -> dict[str, list[Scored]]:
    """By the paper's protocol, for each drive from the `first` on."""
    reported = _reported_lights(evaluation, evaluation.seeds(drives)[first:], dual)
    return {method: [against_truth(*frame) for frame in frames] for method, frames in reported.items()}


def score_lamps(evaluation: Evaluation, drives: int, dual: bool = False, first: int = 0) -> dict[str, list[Scored]]:
    """As `score_drives`, but against every visible lamp, so that all methods are asked for the same ones."""
    reported = _reported_lights(evaluation, evaluation.seeds(drives)[first:], dual)
    return {method: [scored_lamps(*frame) for frame in frames] for method, frames in reported.items()}


def per_light(evaluation: Evaluation) -> Iterator[Metric]:
    """Of all the lamps in view, and then of those that a method reported. The paper's figure is at the last rate."""
    reported = _reported_lights(evaluation, evaluation.seeds(400))
    every = {method: [against_every_lamp(*frame) for frame in frames] for method, frames in reported.items()}
    distances_m = np.concatenate([lamp_distances_m(truth) for _, truth, _ in next(iter(reported.values()))])
    yield metric("Single frames: all visible lamps found, at 1 false light a frame", every, lit_recall)
    for near_m, far_m in pairwise(_RANGES_M):
        among = (distances_m >= near_m) & (distances_m < far_m)
        yield metric(f"Single frames: those from {near_m} to {far_m} m", every, partial(lit_recall, among=among))
    scored = {method: [against_truth(*frame) for frame in frames] for method, frames in reported.items()}
    for rate, target in ((0.02, "0.96"), (0.066, "")):
        title = f"Single frames: conditional P_D at P_FA {rate}"
        yield metric(title, scored, partial(detection_rate, false_alarm_rate=rate), target)


def empty_roads(evaluation: Evaluation) -> Iterator[Metric]:
    for label, rig, count in (("the paper's camera", Rig.PAPER, TARGET_DRIVES), ("other cameras", Rig.RANDOM, 12)):
        shares: dict[str, list[float]] = {method: [] for method in evaluation.methods}
        for seed in evaluation.seeds(count):
            drive = night_drive(Scenario.EMPTY, seed + 100 * (rig is Rig.RANDOM), rig, 10)
            for method, results in evaluation.run_drive(drive, 10, 15).items():
                shares[method].append(share(results, (BeamState.HIGH,), 2.0))
        yield mean_over_drives(f"Empty roads, {label}: high beam after 2 s", shares, "0.97")


def hidden_vehicles(evaluation: Evaluation) -> Iterator[Metric]:
    """A dip for any other reason, such as a sign, earns nothing."""
    dipped: dict[str, list[bool]] = {method: [] for method in evaluation.methods}
    for seed in evaluation.seeds(TARGET_DRIVES):
        drive = night_drive(Scenario.HIDDEN, seed, Rig.RANDOM, 2 * HIDDEN_FOR_S)
        frames = drive.frames(2 * HIDDEN_FOR_S, _GLOW_FPS)
        hidden = list(takewhile(lambda frame: not any(vehicle.visible for vehicle in frame.truth.vehicles), frames))
        due = max(len(hidden) - math.ceil(_GLOW_LEAD_S * _GLOW_FPS), 0)
        for method, pipeline in evaluation.pipelines(camera=drive.camera).items():
            beams = [pipeline.process(frame.image, frame.truth.time_s).beam for frame in hidden]
            low = all(beam and beam.state is BeamState.LOW for beam in beams[due:])
            dipped[method].append(low and any(beam and beam.glow for beam in beams[: due + 1]))
    title = f"A hidden vehicle at a bend or a crest: dipped for its glow {_GLOW_LEAD_S} s before its lamp shows"
    yield mean_over_drives(title, dipped, "0.8")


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
