"""Range, hills and shadows, on simulated drives."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lbnet.core.settings import BeamSettings
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive, random_vehicle
from lbnet_training.evaluation.beam_simulated import GIVE_UP_S, first_dips, starting_at
from lbnet_training.evaluation.check import TARGET_DRIVES, Evaluation, Metric, mean_over_drives, metric
from lbnet_training.evaluation.plots import plot
from lbnet_training.examples.light_labels import outshone
from lbnet_training.scoring.lights import light_arrays

_RANGE_RUN_S = 10.0
_HILLS_PER_M = (-1e-5, 2e-5, 4e-5, 6e-5)  # the first is the paper's; a sharper crest hides a car at 600 m
SHADED_WITHIN_M = 400.0


def range_drive(seed: int, approaching: bool) -> Drive:
    """The paper's two runs: a car comes from 200 m, or leaves to 200 m. We drive too, so the camera shakes."""
    drive, rng = night_drive(Scenario.ONCOMING, seed, Rig.PAPER, _RANGE_RUN_S), np.random.default_rng([seed, 9])
    if approaching:
        car = random_vehicle(rng, True, drive.scene.vehicles[0].lateral_m, 200, -9, "car")
    else:
        car = random_vehicle(rng, False, 0, 10, 29, "car")
    return Drive(replace(drive.scene, speed_mps=10.0, vehicles=[car]), drive.camera, drive.sensor, seed)


def ranges(evaluation: Evaluation) -> Iterator[Metric]:
    panels = {}
    for title, approaching in (("Head lights approaching", True), ("Tail lights departing", False)):
        rows: dict[str, list[tuple[float, ...]]] = {method: [] for method in evaluation.methods}
        for seed in evaluation.seeds(8):
            drive = range_drive(seed, approaching)
            pipelines = evaluation.pipelines(camera=drive.camera)
            for frame in drive.frames(_RANGE_RUN_S, 10):
                for method, pipeline in pipelines.items():
                    lights = [a for a in pipeline.process(frame.image, frame.truth.time_s).lights or () if a.distance_m]
                    on_car = outshone(frame.truth, *light_arrays(lights)[:2])
                    best = min(
                        (a for a, on in zip(lights, on_car, strict=True) if on),
                        key=lambda a: (a.vehicle is None, -a.vehicle_score),
                        default=None,
                    )
                    if best and best.distance_m and best.distance_sigma_m:
                        rows[method].append(
                            (
                                frame.truth.time_s,
                                frame.truth.vehicles[0].distance_m,
                                best.distance_m,
                                best.distance_sigma_m,
                            )
                        )
        tables = {method: np.reshape(table, (-1, 4)).T for method, table in rows.items()}
        yield metric(f"{title}: median range error", tables, lambda t: np.median(np.abs(t[2] / t[1] - 1)), "0.10")
        yield metric(f"{title}: truth within two sigmas", tables, lambda t: np.mean(np.abs(t[2] - t[1]) <= 2 * t[3]))
        truth = ((0, _RANGE_RUN_S), (200, 10) if approaching else (10, 200))
        panels[f"{title}, simulated"] = {method: (t[0], t[2]) for method, t in reversed(tables.items())} | {
            "truth": truth
        }
    if evaluation.out:
        plot(evaluation.out / "range.png", panels, "time, s", "distance, m", ".", ylim=(0, 320))


def hills(evaluation: Evaluation) -> Iterator[Metric]:
    """The paper's Table 4: the delay for head lights that appear at 600 m, without and with the curvature estimate."""
    for hill_per_m in _HILLS_PER_M:
        delays_s: dict[bool, dict[str, list[float]]] = {
            on: {method: [] for method in evaluation.methods} for on in (False, True)
        }
        for seed in evaluation.seeds(8):
            drive = night_drive(Scenario.ONCOMING, seed, Rig.PAPER, GIVE_UP_S)
            drive.scene = replace(drive.scene, road=replace(drive.scene.road, hill_per_m=hill_per_m))
            for on, delays in delays_s.items():
                for method, truth in first_dips(
                    evaluation, starting_at(drive, 600), GIVE_UP_S, 30, beam=BeamSettings(curvature=on)
                ).items():
                    delays[method].append(truth.time_s if truth else GIVE_UP_S)
        for on, delays in delays_s.items():
            yield metric(
                f"Hill of {hill_per_m:+.0e} per m: mean delay {'with' if on else 'without'} curvature, s",
                delays,
                np.mean,
            )


def shadows(evaluation: Evaluation) -> Iterator[Metric]:
    """A vehicle counts as covered when the whole width of its near end, as far as the LEDs reach, is in one shadow."""
    covered: dict[str, list[list[bool]]] = {method: [] for method in evaluation.methods}
    lit: dict[str, list[list[float]]] = {method: [] for method in evaluation.methods}
    edge_deg = BeamSettings().field_deg / 2
    for seed in evaluation.seeds(TARGET_DRIVES):
        drive = night_drive(Scenario.TRAFFIC, seed, Rig.PAPER, 8)
        for method in evaluation.methods:
            covered[method].append([])
            lit[method].append([])
        pipelines = evaluation.pipelines(camera=drive.camera)
        for frame in drive.frames(8, 15):
            spans = [
                np.clip(v.bearings_deg, -edge_deg, edge_deg)
                for v in frame.truth.vehicles
                if v.visible and v.distance_m <= SHADED_WITHIN_M
            ]
            for method, pipeline in pipelines.items():
                beam = pipeline.process(frame.image, frame.truth.time_s).beam
                if beam and frame.truth.time_s >= 1.5:  # the LEDs are all off at start-up
                    covered[method][-1] += [
                        any(low <= a and b <= high for low, high in beam.shadows_deg) for a, b in spans if a < b
                    ]
                    lit[method][-1].append(float(np.mean(beam.segments)))
    yield mean_over_drives("Vehicle-frames within 400 m in shadow, %", covered, "99", 100)
    yield mean_over_drives("Share of the 40 degree field lit", lit, "0.70")
