"""Light detection with two exposures, on simulated drives."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from lbnet.baselines.eum import METHODS, DualThresholds, far_region
from lbnet.core import boxes as box
from lbnet.core.evidence import STREET, VEHICLE, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.functions.loading import perception
from lbnet.models.runtime import Runtime
from lbnet.results import Method, Result
from lbnet.sim.drive import Drive
from lbnet.sim.scenarios import Rig, Scenario, night_drive
from lbnet.sim.truth import Truth
from lbnet_training.evaluation.beam_simulated import starting_at
from lbnet_training.evaluation.check import Evaluation, Metric, mean_over_drives
from lbnet_training.evaluation.plots import plot
from lbnet_training.examples.light_labels import near_sources
from lbnet_training.scoring.lights import light_arrays

WANTED_WITHIN_M = {"head": 600.0, "tail": 400.0, "street": 400.0}
_PAPERS_COLUMN = str(Method.CLASSIC)
_TOLERANCE_PX = 3.0
_HEAD_START_M = 6.0  # we gain on the car while it is confirmed
_GLARE_GAP_M = 70.0  # it is about 45 m off when the tail lights are scored
_BASE = DualThresholds.from_ranges(90, 100)
_SHORTS = (30, 45, 65, 90, 120, 160, 200, 245, 254)
_SWEEPS = {
    "short_threshold": [replace(_BASE, short=level) for level in (15, 22, *_SHORTS)],
    "long_adaptive": [replace(_BASE, k=k) for k in (-12, -8, -5, -3, -2, -1, 0, 1, 2)],
    "long_log": [replace(_BASE, log=level) for level in (10, 20, 35, 50, 65, 80, 100, 120, 150, 180)],
    "combined_adaptive": [replace(_BASE, short=level, k=k) for level in _SHORTS[2:] for k in (-8, -3, -1)],
    "eum": [
        replace(_BASE, short=level, candidate=faint, log=log)
        for level in _SHORTS[2:]
        for faint, log in ((25, 12), (40, 40), (60, 70), (90, 100))
    ],
}


def _count(points: np.ndarray, truth: Truth) -> np.ndarray:
    """Lamps found, lamps wanted, and false lights. Lamps out of range and glints on vehicles count neither way."""
    lamps = [light for light in truth.lights if light.kind != "nuisance"]
    x, y, radius_px = np.reshape([(a.x, a.y, a.radius_px) for a in lamps], (-1, 3)).T
    on_lamp = np.hypot(points[:, :1] - x, points[:, 1:] - y) <= radius_px + _TOLERANCE_PX
    wanted = np.array([a.distance_m <= WANTED_WITHIN_M[a.kind] for a in lamps], bool)
    on_vehicle = box.contains(np.reshape([v.box for v in truth.vehicles], (-1, 4)), points).any(axis=1)
    return np.array([on_lamp[:, wanted].any(axis=0).sum(), wanted.sum(), (~on_lamp.any(axis=1) & ~on_vehicle).sum()])


def roc(evaluation: Evaluation) -> Iterator[Metric]:
    """The paper's Fig. 12: head, tail and street lamps found against false lights a frame, before any tracking."""
    nets = {
        name: perception(m, Runtime(), stills=True)
        for name, m in evaluation.models.items()
        if m.manifest.method is Method.LEARNED
    }
    counts: dict[str, dict[float, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(3)))
    seeds = evaluation.seeds(120)
    for seed in seeds:
        drive = night_drive(Scenario.TOWN if seed % 5 == 0 else Scenario.TRAFFIC, seed, Rig.PAPER, 0)
        frame = drive.render(0.0, dual=True)
        assert frame.short is not None
        horizon = frame.truth.camera.horizon
        region = far_region(
            drive.camera, (horizon.x + drive.scene.road.bend_per_m * 40 * drive.camera.fx_px, horizon.y), _BASE.near_m
        )
        for name, sweep in _SWEEPS.items():
            for index, thresholds in enumerate(sweep):
                near, far = METHODS[name](frame.image, frame.short, region, thresholds)
                counts[name][index] += _count(np.reshape([blob.centre for blob in near + far], (-1, 2)), frame.truth)
        for name, perceive in nets.items():
            for label, short in ((name, frame.short), (f"{name}, one exposure", None)):
                seen = (
                    perceive(FrameContext(frame.image, 0.0, drive.camera, short=short)).lights or LightDetections.none()
                )
                lamp = 1 - expit(-seen.log_odds[:, VEHICLE]) * expit(-seen.log_odds[:, STREET])
                for threshold in expit(np.arange(-8, 8, 0.5)).tolist():
                    counts[label][threshold] += _count(seen.points[lamp >= threshold], frame.truth)
    curves = {}
    for name, settings in counts.items():
        found, wanted, false = np.array(sorted(settings.values(), key=lambda count: count[2])).T
        curves[name] = false / len(seeds), np.maximum.accumulate(found / wanted)
        column = name.split(",")[0] if name.split(",")[0] in nets else _PAPERS_COLUMN
        for allowed in (1, 5) if column in evaluation.methods else ():
            reached = curves[name][1][curves[name][0] <= allowed]
            best = float(reached.max()) if len(reached) else np.nan
            yield Metric(f"Lamps found at up to {allowed} false a frame: {name}", {column: best})
    if evaluation.out:
        panel = {"Simulated, the paper's camera": curves}
        plot(
            evaluation.out / "dual-exposure-roc.png",
            panel,
            "false lights a frame",
            "head, tail and street lamps found",
            xlim=(0, 12),
            ylim=(0, 1.01),
        )


def tail_drive(seed: int, gap_m: float, glare: bool) -> Drive:
    """A vehicle so far ahead. With `glare`, an oncoming one is about to pass us."""
    drive = starting_at(night_drive(Scenario.PRECEDING, seed, Rig.PAPER, 1), gap_m + _HEAD_START_M)
    if not glare:
        return drive
    oncoming = starting_at(night_drive(Scenario.ONCOMING, seed, Rig.PAPER, 1), _GLARE_GAP_M).scene.vehicles
    return Drive(replace(drive.scene, vehicles=drive.scene.vehicles + oncoming), drive.camera, drive.sensor, seed)


def confirms_a_tail(result: Result, truth: Truth) -> bool:
    """A light that also lies on a head lamp earns nothing, since a near one's bloom can cover the tail lights."""
    points, radii_px, _ = light_arrays([light for light in result.lights or () if light.vehicle is not None])
    under, kinds = near_sources(truth, points, radii_px), np.array([light.kind for light in truth.lights], str)
    return bool((under[:, kinds == "tail"].any(axis=1) & ~under[:, kinds == "head"].any(axis=1)).any())


def confirmed_tails(
    evaluation: Evaluation, gap_m: float, dual: bool, drives: int = 40, glare: bool = False
) -> dict[str, list[bool]]:
    """By method and drive: whether the tail lights of a vehicle so far ahead are confirmed after half a second."""
    found: dict[str, list[bool]] = {method: [] for method in evaluation.methods}
    for seed in evaluation.seeds(drives):
        drive = tail_drive(seed, gap_m, glare)
        pipelines = evaluation.pipelines(camera=drive.camera)
        for frame in drive.frames(0.5, 15, dual):
            results = {m: p.process(frame.image, frame.truth.time_s, short=frame.short) for m, p in pipelines.items()}
        for method, result in results.items():
            found[method].append(confirms_a_tail(result, frame.truth))
    return found


def far_tails(evaluation: Evaluation) -> Iterator[Metric]:
    for gap_m, glare in ((400, False), (200, False), (200, True), (80, False)):
        where = f"at {gap_m} m" + " beside a near car's glare" * glare
        for label, dual in (("two exposures", True), ("one exposure", False)):
            found, target = confirmed_tails(evaluation, gap_m, dual, glare=glare), "0.8" * (dual and gap_m == 400)
            yield mean_over_drives(f"Tail lights confirmed {where}, {label}", found, target)
