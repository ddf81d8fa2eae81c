"""Scores models on any labelled data set, such as a user's own."""

from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.errors import InputError
from lbnet.io.footage.images import read_image
from lbnet.models.folder import Model
from lbnet.results import Function
from lbnet_training.config import Source, expand
from lbnet_training.data.detect import detect_sources
from lbnet_training.data.parsing import note_once
from lbnet_training.data.provenance import read_provenance
from lbnet_training.data.reading import title_of
from lbnet_training.data.sample import Role
from lbnet_training.data.sources import labelled
from lbnet_training.evaluation import beam_real, forward_real
from lbnet_training.evaluation.check import Evaluation, Metric, metric
from lbnet_training.evaluation.paired import FEW_DRIVES, has_few_drives, paired_change
from lbnet_training.examples.frames import is_night
from lbnet_training.scoring.bootstrap import Measure
from lbnet_training.scoring.lights import light_arrays, lit_recall
from lbnet_training.scoring.objects import MIN_HEIGHT_PX, Matched, ap50
from lbnet_training.scoring.pvdn import pvdn_scores


def held_out_source(root: Path) -> Source:
    """The validation split of a folder, else its test split, else all of it."""
    sources = detect_sources(root)
    return next((s for name in ("val", "valid", "test") for s in sources if s.split == name), sources[0])


def _pvdn(evaluation: Evaluation, source: Source) -> Iterator[Metric]:
    """The benchmark counts reflections as well as lamps. We look only for lamps, so both counts are given."""
    pipelines = evaluation.pipelines(stills=True)
    frames: dict[str, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = {method: [] for method in pipelines}
    for sample in labelled(source):
        image, lamps = read_image(sample.image), box.centres(sample.boxes(Role.HEAD, Role.TAIL))
        everything = np.vstack([lamps, box.centres(sample.boxes(Role.UNSURE))])
        for method, pipeline in pipelines.items():
            points, radii_px, scores = light_arrays(pipeline.process(image, 0).lights or [])
            reach = 2 * radii_px[:, None]
            frames[method].append((np.hstack([points - reach, points + reach])[scores > 0.5], everything, lamps))
    for title, column in (("all instances", 1), ("direct lamps", 2)):
        scores_by_method = {
            method: pvdn_scores((row[0], row[column]) for row in rows) for method, rows in frames.items()
        }
        for name in ("precision", "recall", "f_score", "quality"):
            yield metric(
                f"PVDN, {title}: {name}",
                scores_by_method,
                itemgetter(name),
                "baseline 0.75" * (name == "f_score" and column == 1),
            )


def labelled_ap50(frames: list[Matched]) -> float:
    """NaN where nothing is labelled, since 0 would read as a model that has missed everything."""
    return ap50(frames) if any(frame.vehicles for frame in frames) else np.nan


def _compared(name: str, outcomes: dict[str, list[Any]], measure: Measure, paired: bool) -> Iterator[Metric]:
    """The measure, and with `paired`, each later model's difference from the first."""
    yield metric(name, outcomes, measure)
    if paired and len(outcomes) > 1:
        first, *others = outcomes
        if has_few_drives(outcomes[first]):
            note_once(FEW_DRIVES)
        changes = {other: paired_change(outcomes[first], outcomes[other], measure) for other in others}
        yield Metric(
            f"{name}: paired change",
            {other: change.difference for other, change in changes.items()},
            intervals={other: (c.low, c.high) for other, c in changes.items() if np.isfinite(c.low)},
        )


def _note_the_judge(source: Source) -> None:
    if provenance := read_provenance(path := expand(source.path)):
        edited = ", and edited since" * provenance.is_edited(path)
        note_once(f"{source.path}: is {provenance.describe()}{edited}, so the figures measure agreement with that.")


def _objects(source: Source, evaluation: Evaluation, paired: bool) -> Iterator[Metric]:
    vehicles, people = forward_real.score_objects(evaluation, labelled(source))
    if any(frame.vehicles for frames in vehicles.values() for frame in frames):
        yield from _compared("ap50", vehicles, labelled_ap50, paired)
    else:
        note_once(f"{title_of(source)}: holds no labelled vehicle of {MIN_HEIGHT_PX} px or more, so it gives no ap50.")
        yield metric("ap50", vehicles, labelled_ap50)
    if any(frame.vehicles for frames in people.values() for frame in frames):
        yield from _compared("people: ap50", people, labelled_ap50, paired)


def on_source(source: Source, evaluation: Evaluation, paired: bool = False) -> Iterator[Metric]:
    if next(labelled(source), None) is None:
        raise InputError(source.path, "holds no labelled image", "Run lbnet data check on it")
    _note_the_judge(source)
    function = evaluation.function or next(iter(evaluation.models.values())).manifest.function
    if function is Function.FORWARD:
        yield from _objects(source, evaluation, paired)
    elif function is Function.BEAM and source.format == "pvdn":
        yield from _pvdn(evaluation, source)
    elif function is Function.BEAM and any(map(is_night, labelled(source))):
        nights = beam_real.score_stills(evaluation, filter(is_night, labelled(source)))
        yield from _compared("lit_recall", nights, lit_recall, paired)


def score_model(folder: Path, labels: Path) -> float:
    """One figure for a model on a labelled folder.

    `lbnet export` finds this through the `lbnet.scorers` entry point.
    """
    metrics = on_source(held_out_source(labels), Evaluation({"model": Model.open(folder)}, labels))
    if (first := next(metrics, None)) is None or np.isnan(first.values["model"]):
        raise InputError(labels, "holds nothing that can score this model", "Leave out --labels")
    return first.values["model"]
