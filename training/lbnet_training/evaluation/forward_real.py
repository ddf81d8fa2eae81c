"""The forward function on real footage and recorded tracks."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from lbnet.baselines.rezaei.perception import ClassicVehicles
from lbnet.core.frame import FrameContext
from lbnet.io.calibration.files import read_camera
from lbnet.io.footage.images import read_image
from lbnet.io.footage.sources import open_frames
from lbnet.io.tracks import read_recording
from lbnet.jobs.replay import replay
from lbnet.results import CollisionState, Method, Result, Vehicle
from lbnet.tracking.vehicles import START_SCORE
from lbnet_training.config import Source
from lbnet_training.data.sample import Sample, sample_camera
from lbnet_training.data.sources import labelled
from lbnet_training.evaluation.check import LARGE_SET, Evaluation, Metric, metric
from lbnet_training.scoring.objects import END_VIEW_ASPECT, Matched, absrel, ap50, match, precision, recall

STAGES = {
    "LBP": {"variant": "lbp", "fusion": False},
    "Haar": {"variant": "haar", "fusion": False},
    "adaptive global Haar": {"variant": "aghaar", "fusion": False},
    "the default, with symmetry and fusion": {},
}


def validation(evaluation: Evaluation, name: str) -> Iterator[Sample]:
    return labelled(Source.model_validate({"format": name, "path": str(evaluation.data / name), "split": "val"}))


Scores = dict[str, list[Matched]]  # by method


def score_objects(evaluation: Evaluation, samples: Iterable[Sample]) -> tuple[Scores, Scores]:
    """Each frame's vehicles, and its people for the methods that look for them."""
    pipelines, vehicles, people = evaluation.pipelines(stills=True), Scores(), Scores()
    for sample in samples:
        image = read_image(sample.image)
        for method, pipeline in pipelines.items():
            pipeline.reset(sample_camera(sample, *image.shape[1::-1]))
            result = pipeline.process(image, 0)
            for scores, found in ((vehicles, result.vehicles), (people, result.people)):
                if found is not None:
                    table = np.reshape([(*a.box, a.score, a.distance_m) for a in found], (-1, 6))
                    matched = match(table[:, :4], table[:, 4], table[:, 5], sample, people=scores is people)
                    scores.setdefault(method, []).append(matched)
    return vehicles, people


def detection(evaluation: Evaluation) -> Iterator[Metric]:
    sets = (("kitti", "KITTI", "0.89", ""), (LARGE_SET, "BDD100K", "0.78", "0.58"), ("waymo", "Waymo", "0.73", "0.45"))
    for name, title, target, people_target in sets:
        if not (samples := list(evaluation.held_out(name))):
            continue
        matched, people = score_objects(evaluation, samples)
        yield metric(f"{title}: vehicles ap50", matched, ap50, target)
        if name == LARGE_SET and any(nights := [bool(sample.night) for sample in samples]):
            by_night = {method: list(itertools.compress(frames, nights)) for method, frames in matched.items()}
            yield metric(f"{title}: vehicles ap50 at night", by_night, ap50, "0.73")
        for measure in (precision, recall):
            at_start = partial(measure, threshold=START_SCORE)
            yield metric(f"{title}: vehicles {measure.__name__} at a score of {START_SCORE}", matched, at_start)
        yield metric(f"{title}: people ap50", people, ap50, people_target)
        if name == "kitti":
            yield metric("KITTI: absrel", matched, absrel, "0.06")
            yield metric("KITTI: absrel ahead", matched, partial(absrel, ahead=True), "0.04")


def _end_views_only(sample: Sample) -> Sample:
    def side_view(corners: tuple[float, ...]) -> bool:
        return corners[2] - corners[0] > END_VIEW_ASPECT * (corners[3] - corners[1])

    return replace(
        sample, labels=[replace(label, hard=label.hard or side_view(label.box)) for label in sample.labels or ()]
    )


def cascade_stages(evaluation: Evaluation) -> Iterator[Metric]:
    """The paper's Table II, on KITTI val."""
    for method, model in evaluation.models.items():
        for title, options in STAGES.items() if model.manifest.method is Method.CLASSIC else ():
            perceive, views = (
                ClassicVehicles(model, True, **options),
                {"rear and front views": list[Matched](), "all views": []},
            )
            for sample in validation(evaluation, "kitti"):
                image = read_image(sample.image)
                found = perceive.detect(FrameContext(image, 0.0, sample_camera(sample, *image.shape[1::-1])))
                for matched, truth in zip(views.values(), (_end_views_only(sample), sample), strict=True):
                    matched.append(match(found.boxes, found.scores, found.distances_m, truth))
            for (view, matched), measure in itertools.product(views.items(), (precision, recall)):
                yield Metric(f"{title}, {view}: {measure.__name__}", {method: measure(matched, START_SCORE)})
            yield Metric(f"{title}: ap50", {method: ap50(views["all views"])})


def lead_of(result: Result) -> Vehicle | None:
    return next((vehicle for vehicle in result.vehicles or () if vehicle.lead), None)


def warning_times_s(results: Iterable[Result]) -> list[float]:
    """When each warning began."""
    runs = itertools.groupby(results, lambda r: r.collision is not None and r.collision.state is CollisionState.WARNING)
    return [next(run).time_s for warned, run in runs if warned]


def _first_alert_s(results: list[Result]) -> float:
    return next((result.time_s for result in results if result.collision and result.collision.cause), np.nan)


def _one_lead_share(results: list[Result]) -> float:
    return max(Counter(lead.track for lead in map(lead_of, results) if lead).values(), default=0) / len(results)


def clips(evaluation: Evaluation) -> Iterator[Metric]:
    folder = evaluation.data / "clips"
    runs = {
        name: evaluation.run_clip(name)
        for name in ("day_highway", "day_rain", "night_motorway", "night_lit", "night_empty")
    }
    runs["day_queue"] = evaluation.run_clip(
        "day_queue", camera=read_camera(folder / "day_queue.calib.txt", (1242, 374))
    )
    gaps_m = np.loadtxt(folder / "day_queue.gap.csv", delimiter=",", skiprows=1)[:, 1]

    def gap_error_m(results: list[Result]) -> float:
        errors = [
            abs(lead.distance_m - gap_m) for lead, gap_m in zip(map(lead_of, results), gaps_m, strict=True) if lead
        ]
        return float(np.mean(errors)) if errors else np.nan

    yield metric("day_queue: frames with the one lead track", runs["day_queue"], _one_lead_share, "1")
    yield metric("day_queue: mean gap error, m", runs["day_queue"], gap_error_m, "0.6")
    yield metric(
        "day_rain: frames with a lead",
        runs["day_rain"],
        lambda results: np.mean([lead_of(r) is not None for r in results]),
        "0.90",
    )
    counts = {method: sum(len(warning_times_s(run[method])) for run in runs.values()) for method in evaluation.methods}
    yield metric("Warnings on these and the highway and night clips", counts, float, "0")
    looming = evaluation.run_clip("day_looming", camera=read_camera(folder / "day_looming.calib.txt", (1242, 374)))
    yield metric("day_looming: first caution or warning, s", looming, _first_alert_s, "1 to 2.9")


def close_lead(evaluation: Evaluation) -> Iterator[Metric]:
    """The last frame of day_queue, zoomed about its lead as if we crept on from 4.2 m to 1 m."""
    folder = evaluation.data / "clips"
    *_, last = open_frames(folder / "day_queue.mp4")
    camera = read_camera(folder / "day_queue.calib.txt", (1242, 374))
    pipelines, gaps_m = evaluation.pipelines(camera=camera), np.append(np.full(5, 4.2), np.geomspace(4.2, 1.0, 60))
    results: dict[str, list[Result]] = {method: [] for method in pipelines}
    for index, gap_m in enumerate(gaps_m):
        zoom = cv2.getRotationMatrix2D((680, 280), 0, 4.2 / gap_m)
        for method, pipeline in pipelines.items():
            results[method].append(pipeline.process(cv2.warpAffine(last.image, zoom, (1242, 374)), index / 10))
    yield metric(
        "A real lead zoomed from 4.2 to 1 m: frames with the one lead track",
        results,
        lambda r: _one_lead_share(r[5:]),
        "1",
    )


def kitti_tracks(evaluation: Evaluation) -> Iterator[Metric]:
    folder, count = evaluation.data / "kitti_tracking", 0
    for path in sorted((folder / "label_02").glob("*.txt")):
        count += len(warning_times_s(replay(read_recording(path), read_camera(folder / "calib" / path.name))))
    yield Metric("Replay of kitti_tracking: warnings", dict.fromkeys(evaluation.methods, count), "2")
