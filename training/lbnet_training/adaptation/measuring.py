"""Measures the adapted model against its parent: what it has gained, and what it has kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lbnet.io.footage.images import read_image
from lbnet.io.progress import progress
from lbnet.models.folder import Model
from lbnet.pipeline import Pipeline
from lbnet.results import Function
from lbnet.tracking.vehicles import START_SCORE
from lbnet_training.data.sample import Label, Role, Sample, sample_camera
from lbnet_training.evaluation.beam_simulated import score_lamps
from lbnet_training.evaluation.check import Evaluation
from lbnet_training.evaluation.forward_real import score_objects
from lbnet_training.evaluation.labelled import labelled_ap50
from lbnet_training.evaluation.paired import Change, has_few_drives, paired_change
from lbnet_training.scoring.lights import lit_recall
from lbnet_training.scoring.objects import Matched, absrel, match

BEFORE = "before"
AFTER = "after"
_SHOWN_EACH_WAY = 4
_RANGED_FRAMES = 40


@dataclass(frozen=True)
class ChangedFrame:
    sample: Sample
    found: dict[str, Sample]  # what each model reports
    errors: dict[str, int]  # each model's misses and false positives


@dataclass(frozen=True)
class Comparison:
    gains: dict[str, Change]  # ap50, for each class that the frames have labels of
    objects: dict[str, int]  # how many labels of each
    frames: int
    drives: int
    few_drives: bool
    lamps: Change | None  # on simulated nights; None for a model that does not serve `beam`
    range_change: float  # the mean relative difference between the two models' distances
    better: list[ChangedFrame]
    worse: list[ChangedFrame]


def _reported(pipeline: Pipeline, sample: Sample) -> Sample:
    """The sample with a model's detections for its labels, of those that are sure enough to start a track."""
    image = read_image(sample.image)
    pipeline.reset(sample_camera(sample, *image.shape[1::-1]))
    result = pipeline.process(image, 0)
    found = [(Role.VEHICLE, a.box, a.score, a.distance_m) for a in result.vehicles or ()]
    found += [(Role(a.kind.value), a.box, a.score, a.distance_m) for a in result.people or ()]
    labels = [
        Label(role, role, (b[0], b[1], b[2], b[3]), far_m) for role, b, score, far_m in found if score >= START_SCORE
    ]
    return replace(sample, labels=labels)


def _range_change(pipelines: dict[str, Pipeline], samples: Sequence[Sample]) -> float:
    matched = []
    for sample in samples[:: -(-len(samples) // _RANGED_FRAMES)]:
        before, after = (_reported(pipelines[name], sample) for name in (BEFORE, AFTER))
        distances_m = np.array([label.distance_m for label in after.having(Role.VEHICLE)])
        matched.append(match(after.boxes(Role.VEHICLE), np.ones(len(distances_m)), distances_m, before))
    return absrel(matched)


def _errors(frame: Matched) -> int:
    hits = frame.hits[frame.scores >= START_SCORE]
    return frame.vehicles - int(hits.sum()) + int((~hits).sum())


def _most_changed(gains: np.ndarray, samples: Sequence[Sample]) -> list[int]:
    """The rows with the highest positive gains, and each drive's first before any drive's second."""
    rows, seen = [row for row in np.argsort(-gains, kind="stable").tolist() if gains[row] > 0], dict[str, int]()
    firsts = {seen.setdefault(samples[row].group, row) for row in rows}
    return sorted(rows, key=lambda row: row not in firsts)[:_SHOWN_EACH_WAY]


def compare(parent: Model, model: Model, samples: Sequence[Sample], simulated_nights: int) -> Comparison:
    evaluation = Evaluation({BEFORE: parent, AFTER: model}, model.folder, function=Function.FORWARD)
    scored = score_objects(evaluation, progress(samples, "Comparing", len(samples)))
    classes = dict(zip(("vehicles", "people"), scored, strict=True))
    objects = {name: sum(frame.vehicles for frame in frames[BEFORE]) for name, frames in classes.items()}
    errors = {when: np.sum([list(map(_errors, c[when])) for c in classes.values()], axis=0) for when in (BEFORE, AFTER)}
    pipelines, lamps = evaluation.pipelines(stills=True), None

    def shown(gains: np.ndarray) -> list[ChangedFrame]:
        return [
            ChangedFrame(
                samples[row],
                {when: _reported(pipeline, samples[row]) for when, pipeline in pipelines.items()},
                {when: int(counts[row]) for when, counts in errors.items()},
            )
            for row in _most_changed(gains, samples)
        ]

    if Function.BEAM in model.manifest.functions:
        nights = score_lamps(replace(evaluation, function=Function.BEAM), simulated_nights)
        lamps = paired_change(nights[BEFORE], nights[AFTER], lit_recall)
    return Comparison(
        {name: paired_change(c[BEFORE], c[AFTER], labelled_ap50) for name, c in classes.items() if objects[name]},
        objects,
        len(samples),
        len({sample.group for sample in samples}),
        has_few_drives(samples),
        lamps,
        _range_change(pipelines, samples),
        shown(errors[BEFORE] - errors[AFTER]),
        shown(errors[AFTER] - errors[BEFORE]),
    )
