"""The beam function on real night footage."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from lbnet.io.footage.images import read_image
from lbnet.results import BeamReason, BeamState, Result
from lbnet_training.config import Source
from lbnet_training.data.sample import Sample
from lbnet_training.data.sources import labelled
from lbnet_training.evaluation.check import LARGE_SET, Evaluation, Metric, metric
from lbnet_training.scoring.lights import Scored, against_boxes, joined, lit_recall

VEHICLE_REASONS = (BeamReason.ONCOMING, BeamReason.PRECEDING)


def score_stills(evaluation: Evaluation, samples: Iterable[Sample]) -> dict[str, list[Scored]]:
    pipelines = evaluation.pipelines(stills=True)
    scored: dict[str, list[Scored]] = {method: [] for method in pipelines}
    for sample in samples:
        image = read_image(sample.image)
        for method, pipeline in pipelines.items():
            scored[method].append(against_boxes(pipeline.process(image, 0.0).lights or [], sample, image))
    return scored


def bdd_lights(evaluation: Evaluation) -> Iterator[Metric]:
    if nights := [sample for sample in evaluation.held_out(LARGE_SET) if sample.night]:
        yield metric("BDD100K nights: lit_recall", score_stills(evaluation, nights), lit_recall, "0.88")


def daylight(evaluation: Evaluation) -> Iterator[Metric]:
    """One frame's word, before the seconds of agreement that video adds. Every KITTI frame is of a day."""
    pipelines = evaluation.pipelines(stills=True)
    for name, title in ((LARGE_SET, "BDD100K"), ("kitti", "KITTI")):
        wrong: dict[bool, dict[str, list[bool]]] = {night: defaultdict(list) for night in (False, True)}
        for sample in evaluation.held_out(name):
            image, night = read_image(sample.image), bool(sample.night)
            for method, pipeline in pipelines.items():
                beam = pipeline.process(image, 0.0).beam
                wrong[night][method].append(beam is not None and (beam.reason is BeamReason.DAYLIGHT) == night)
        for night, words in ((False, "days taken for night"), (True, "nights taken for day")):
            if wrong[night]:
                yield metric(f"{title}: {words}, %", wrong[night], lambda w: 100 * np.mean(w), "under 2")


def twilight(evaluation: Evaluation) -> Iterator[Metric]:
    scored = score_stills(evaluation, labelled(Source(format="voc", path=str(evaluation.data / "twilight"))))
    yield metric("twilight: boxed head lamps found", scored, lambda s: np.mean(joined(s).true >= 0.5), "0.90")
    yield metric(
        "twilight: false vehicle lights a frame", scored, lambda s: np.sum(joined(s).false >= 0.5) / len(s), "under 0.5"
    )


def share(results: list[Result], wanted: tuple[BeamState | BeamReason, ...], after_s: float = 0.0) -> float:
    """The share of frames whose beam has one of these states or reasons."""
    return float(
        np.mean([r.beam.state in wanted or r.beam.reason in wanted for r in results if r.beam and r.time_s >= after_s])
    )


def night_clips(evaluation: Evaluation) -> Iterator[Metric]:
    motorway, lit, empty = (evaluation.run_clip(f"night_{name}") for name in ("motorway", "lit", "empty"))
    yield metric("night_motorway: low beam", motorway, lambda r: share(r, (BeamState.LOW,)), "1")
    yield metric("night_motorway: a vehicle is the reason", motorway, lambda r: share(r, VEHICLE_REASONS), "0.90")
    yield metric("night_lit: low beam", lit, lambda r: share(r, (BeamState.LOW,)), "1")
    yield metric(
        "night_lit: lit area or a vehicle is the reason",
        lit,
        lambda r: share(r, (*VEHICLE_REASONS, BeamReason.LIT_AREA)),
        "1",
    )
    yield metric("night_empty: high beam after 3 s", empty, lambda r: share(r, (BeamState.HIGH,), 3.0), "0.95")
    if (evaluation.data / "clips" / "night_unlit.mp4").exists():
        unlit = evaluation.run_clip("night_unlit")
        yield metric("night_unlit: high beam after 2 s", unlit, lambda r: share(r, (BeamState.HIGH,), 2.0), "0.95")
