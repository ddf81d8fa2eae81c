"""Runs the checks and prints their figures."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import cv2

from lbnet.core.errors import InputError
from lbnet.core.evidence import Perception
from lbnet.models.folder import Model
from lbnet.models.runtime import Runtime
from lbnet.results import Function, Method, plain
from lbnet_training.evaluation import (
    alarm_curve,
    beam_geometry,
    beam_real,
    beam_simulated,
    box_errors,
    dual_exposure,
    flow,
    forward_real,
    forward_simulated,
    labelled,
    lanes,
    mirror,
)
from lbnet_training.evaluation.check import Check, Evaluation, Metric

CHECKS: dict[Function, dict[str, Check]] = {
    Function.BEAM: {
        "bdd-lights": Check(beam_real.bdd_lights, real=True),
        "daylight": Check(beam_real.daylight, real=True),
        "twilight": Check(beam_real.twilight, real=True),
        "night-clips": Check(beam_real.night_clips, real=True),
        "per-light": Check(beam_simulated.per_light, real=False),
        "empty-roads": Check(beam_simulated.empty_roads, real=False),
        "approaches": Check(beam_simulated.approaches, real=False),
        "hidden": Check(beam_simulated.hidden_vehicles, real=False),
        "tusimple": Check(lanes.tusimple, real=True),
        "horizon": Check(lanes.horizon, real=True),
        "roc": Check(dual_exposure.roc, real=False),
        "far-tails": Check(dual_exposure.far_tails, real=False),
        "range": Check(beam_geometry.ranges, real=False),
        "hills": Check(beam_geometry.hills, real=False),
        "shadows": Check(beam_geometry.shadows, real=False),
    },
    Function.FORWARD: {
        "detection": Check(forward_real.detection, real=True),
        "cascade-stages": Check(forward_real.cascade_stages, real=True),
        "forward-clips": Check(forward_real.clips, real=True),
        "close-real": Check(forward_real.close_lead, real=True),
        "replay": Check(forward_real.kitti_tracks, real=True),
        "box-errors": Check(box_errors.box_errors, real=True),
        "alarm-recorded": Check(alarm_curve.recorded, real=True),
        "alarm-simulated": Check(alarm_curve.simulated, real=False),
        "encounters": Check(forward_simulated.encounters, real=False),
        "ncap": Check(forward_simulated.approaches, real=False),
        "close": Check(forward_simulated.close_lead, real=False),
    },
    Function.MIRROR: {
        "flow": Check(flow.middlebury, real=True),
        "rear-clips": Check(mirror.clips, real=True),
        "overtakes": Check(mirror.overtakes, real=False),
        "hard-cases": Check(mirror.hard_cases, real=False),
        "quiet-roads": Check(mirror.quiet_roads, real=False),
    },
}


def _given_models(folders: Sequence[Path]) -> dict[str, Model]:
    """By the headings of their columns: a lone model's method, or else the names that they were given by."""
    models: dict[str, Model] = {}
    for place, folder in enumerate(folders, 1):
        model = Model.named(str(folder))
        name = str(folder) if len(folders) > 1 else str(model.manifest.method)
        models[f"{name} ({place})" if name in models else name] = model
    return models


def _served_by_all(models: dict[str, Model], wanted: Sequence[Function]) -> list[Function]:
    first, *others = (model.manifest.functions for model in models.values())
    if not (shared := [function for function in first if all(function in served for served in others)]):
        raise InputError(" and ".join(models), "serve no function in common", "Compare models of one function")
    return [function for function in wanted if function in shared] or shared


def _text(heading: str) -> str:
    """A folder's name must not break the table."""
    return " ".join(heading.split()).replace("|", "\\|")


def run_checks(
    functions: Sequence[Function],
    methods: Sequence[Method],
    folder: Path | Sequence[Path] | None,
    data: Path | None,
    only: Sequence[str],
    effort: float,
    out: Path | None,
    labels: Path | None = None,
    perception: Callable[[], Perception] | None = None,
    detail: float = 1.0,
) -> None:
    """Several models are measured side by side. On `labels`, each is also compared with the first, frame by frame."""
    cv2.setNumThreads(1)
    runtime = Runtime(detail=detail)
    given = _given_models([folder] if isinstance(folder, Path | str) else folder or [])
    if perception and len(given) > 1:
        raise InputError("--perception", "is measured in place of any model", "Leave out --model")
    functions = _served_by_all(given, functions) if given else functions
    checks = CHECKS
    if labels:
        own = Check(partial(labelled.on_source, labelled.held_out_source(labels), paired=len(given) > 1), real=True)
        checks, data = (
            {function: {"labels": own} for function in functions},
            labels if labels.is_dir() else labels.parent,
        )
    known = [name for function in functions for name in checks[function]]
    if unknown := [name for name in only if name not in known]:
        raise InputError("--only", f"{unknown[0]!r} is not a check", f"Choose from {', '.join(known)}")
    if data is None:
        print("No --data or LBNET_DATA, so the checks on real footage are left out.")
    elif not data.is_dir():
        raise InputError(data, "is not a folder", "Point --data or LBNET_DATA at the data")
    if out:
        out.mkdir(parents=True, exist_ok=True)
    for function in (f for f in functions if not only or set(only) & set(checks[f])):
        models = given or {str(m): Model.shipped(function, m) for m in methods}
        evaluation = Evaluation(
            {} if perception else models, data or Path(), effort, out, runtime, function, perception
        )
        columns = evaluation.methods
        print(
            f"\n| {function} | footage | {' | '.join(map(_text, columns))} | target |\n|{'---|' * (len(columns) + 3)}"
        )
        for name, check in checks[function].items():
            if (only and name not in only) or (check.real and data is None):
                continue
            footage, metrics = "real" if check.real else "simulated", []
            for metric in check.run(evaluation):
                values = " | ".join(_cell(metric, method) for method in columns)
                print(f"| {metric.name} | {footage} | {values} | {metric.target} |", flush=True)
                numbers = {method: plain(value) for method, value in metric.values.items()}
                metrics.append(
                    {"name": metric.name, "footage": footage, "values": numbers, "intervals": metric.intervals}
                )
            if out:
                (out / f"{name}.json").write_text(json.dumps(metrics, indent=1) + "\n", encoding="utf-8")


def _cell(metric: Metric, method: str) -> str:
    """An interval of no width says only that the drives were too few to differ."""
    low, high = metric.intervals.get(method, (0, 0))
    return _number(metric.values.get(method)) + f" [{_number(low)}, {_number(high)}]" * (low < high)


def _number(value: float | None) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
