"""The forward function on simulated approaches, through the detector."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lbnet.results import CollisionState
from lbnet.sim.approaches import Approach, approach_drive, impact_s
from lbnet.sim.drive import Drive
from lbnet.sim.encounters import IMPACT_S, Encounter, encounter_drive
from lbnet_training.evaluation.check import TARGET_DRIVES, Evaluation, Metric, mean_over_drives, metric
from lbnet_training.evaluation.forward_real import lead_of

REQUIRED_TTC_S = {Approach.STOPPED: 2.1, Approach.BRAKING: 2.4, Approach.SLOWER: 2.0}
EARLIEST_TTC_S = 4.0


def warning_ttcs_s(evaluation: Evaluation, drive: Drive, hit_s: float | None = None) -> dict[str, float]:
    """For each method, the true time to collision at its first warning; zero if none comes with a second to spare."""
    waiting, ttcs_s = evaluation.pipelines(camera=drive.camera), dict.fromkeys(evaluation.methods, 0.0)
    hit_s = hit_s or impact_s(drive)
    for frame in drive.frames(hit_s - 1, 20):
        for method, pipeline in list(waiting.items()):
            collision = pipeline.process(frame.image, frame.truth.time_s).collision
            if collision and collision.state is CollisionState.WARNING:
                ttcs_s[method] = hit_s - frame.truth.time_s
                del waiting[method]
        if not waiting:
            break
    return ttcs_s


def approaches(evaluation: Evaluation) -> Iterator[Metric]:
    in_time: dict[str, list[bool]] = {method: [] for method in evaluation.methods}
    for approach, required_s in REQUIRED_TTC_S.items():
        seeds = evaluation.seeds(math.ceil(TARGET_DRIVES / len(REQUIRED_TTC_S)))
        runs = [warning_ttcs_s(evaluation, approach_drive(approach, seed, day=seed % 3 > 0)) for seed in seeds]
        ttcs_s = {method: [run[method] for run in runs] for method in evaluation.methods}
        title = f"{approach.capitalize()} lead: median time to collision at the warning, s"
        yield metric(title, ttcs_s, np.median, f"{required_s} to {EARLIEST_TTC_S:.0f}")
        for method, times_s in ttcs_s.items():
            in_time[method] += [required_s <= ttc_s <= EARLIEST_TTC_S for ttc_s in times_s]
    yield mean_over_drives("Runs of all three warned within their window", in_time, "0.95")


def encounters(evaluation: Evaluation) -> Iterator[Metric]:
    for encounter in Encounter:
        runs = [warning_ttcs_s(evaluation, encounter_drive(encounter, seed), IMPACT_S) for seed in evaluation.seeds(6)]
        in_time = {method: [0 < run[method] <= EARLIEST_TTC_S for run in runs] for method in evaluation.methods}
        yield metric(f"Encounter, {encounter.replace('_', ' ')}: warned 1 to 4 s before", in_time, np.mean)


def close_lead(evaluation: Evaluation) -> Iterator[Metric]:
    held: dict[str, list[bool]] = {method: [] for method in evaluation.methods}
    for seed in evaluation.seeds(6):
        drive = approach_drive(Approach.STOPPED, seed, day=seed % 3 > 0)
        drive.scene = replace(drive.scene, speed_mps=1.0, vehicles=[replace(drive.scene.vehicles[0], gap_m=5.5)])
        pipelines = evaluation.pipelines(camera=drive.camera)
        for frame in drive.frames(4.5, 10):
            for method, pipeline in pipelines.items():
                lead = lead_of(pipeline.process(frame.image, frame.truth.time_s))
                held[method] += [lead is not None and lead.distance_m < 8] * (frame.truth.time_s >= 0.5)
    yield metric("Creeping from 5 to 1 m: frames with the lead", held, np.mean, "1")
