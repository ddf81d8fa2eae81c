"""Frames in which one variant finds a light or a vehicle that the other misses."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from lbnet.core import boxes as box
from lbnet.core.errors import InputError
from lbnet.core.evidence import Detections
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import to_rgb
from lbnet.io.footage.images import read_image
from lbnet.io.overlay import GREEN, RED
from lbnet.io.overlay.canvas import Canvas
from lbnet.io.overlay.labels import draw_brackets, draw_dashed
from lbnet.io.recorder import encode_jpeg
from lbnet.results import Function
from lbnet.sim.scenarios import Scenario, night_drive
from lbnet_training.ablation.gallery.exhibits import Example, Panel, ScoredVariant
from lbnet_training.ablation.plan import Study
from lbnet_training.ablation.scoring import SIMULATED, light_evaluation, perception_of, scored_samples
from lbnet_training.data.sample import Role, Sample, sample_camera
from lbnet_training.evaluation.check import OWN
from lbnet_training.scoring import lights
from lbnet_training.scoring import objects as vehicles
from lbnet_training.scoring.ranking import threshold_for

_MATCHING_IOU = 0.5
_LAMP_MARGIN_PX = 3
_PANEL_PX = (320, 240)
_CONTEXT = 3.0  # a crop is so many times as large as its subject
_NARROWEST_CROP_PX = 120
_JPEG_QUALITY = 80


class _FrameScores(NamedTuple):
    """One variant's look at one frame."""

    source: str
    image: np.ndarray
    targets: np.ndarray  # (N, 4) what should be found
    scores: np.ndarray  # (N,) the best on each


class StillExamples:
    """Lights and vehicles. Each variant has the threshold at which it makes as many false positives as the other."""

    title = "what {} finds and {} misses"
    most = 3

    def __init__(self, study: Study, data: str, function: Function) -> None:
        self._study, self._data, self._function = study, data, function
        self.remark = "It finds more in {} of {} frames, with each variant's first seed at one false positive a frame."
        self._lookers: dict[str, Callable[[int], _FrameScores]] = {}
        self._thresholds: dict[str, float] = {}

    def _threshold(self, contender: ScoredVariant) -> float:
        if contender.name not in self._thresholds:
            frames = contender.outcomes
            false = np.concatenate([f.scores[~f.hits] if isinstance(f, vehicles.Matched) else f.false for f in frames])
            self._thresholds[contender.name] = threshold_for(false, len(frames))
        return self._thresholds[contender.name]

    def leads(self, ours: ScoredVariant, theirs: ScoredVariant) -> list[float]:
        def finds(contender: ScoredVariant) -> np.ndarray:
            true = (f.scores[f.hits] if isinstance(f, vehicles.Matched) else f.true for f in contender.outcomes)
            return np.array([np.count_nonzero(scores > self._threshold(contender)) for scores in true])

        return [float(a - b) for a, b in zip(finds(ours), finds(theirs), strict=False)]

    def example(self, index: int, ours: ScoredVariant, theirs: ScoredVariant) -> Example | None:
        a, b = (self._looker(contender)(index) for contender in (ours, theirs))
        only_ours = np.flatnonzero((a.scores > self._threshold(ours)) & (b.scores <= self._threshold(theirs)))
        if not len(only_ours):
            return None
        target = only_ours[a.scores[only_ours].argmax()]
        return Example(a.source, (self._panel(ours, a, target), self._panel(theirs, b, target)))

    def _panel(self, contender: ScoredVariant, look: _FrameScores, target: int) -> Panel:
        score, threshold = look.scores[target], self._threshold(contender)
        canvas, place = _crop(look.image, look.targets[target])
        if score > threshold:
            draw_brackets(canvas, place, GREEN, 2.5)
            return Panel(contender.name, f"finds it, at {score:.3g}", encode_jpeg(canvas.image, _JPEG_QUALITY))
        draw_dashed(canvas, place, RED, 2.5)
        verdict = (
            f"scores it {score:.3g}, and needs over {threshold:.3g}"
            if np.isfinite(score)
            else "reports no match for it"
        )
        return Panel(contender.name, verdict, encode_jpeg(canvas.image, _JPEG_QUALITY))

    @cached_property
    def _samples(self) -> list[Sample]:
        return list(scored_samples(self._study, self._data, self._function))

    def _sample(self, index: int, contender: ScoredVariant) -> tuple[Sample, np.ndarray]:
        if len(self._samples) != len(contender.outcomes):
            raise InputError(self._data, "has changed since it was scored", "Score it again in another out folder")
        return self._samples[index], read_image(self._samples[index].image)

    def _looker(self, contender: ScoredVariant) -> Callable[[int], _FrameScores]:
        if contender.name not in self._lookers:
            make = self._light_looker if self._function is Function.BEAM else self._vehicle_looker
            self._lookers[contender.name] = make(contender)
        return self._lookers[contender.name]

    def _light_looker(self, contender: ScoredVariant) -> Callable[[int], _FrameScores]:
        variant = self._study.variants[contender.name]
        pipeline = light_evaluation(contender.needed_model(), self._study, variant).pipelines(stills=True)[OWN]

        def look(index: int) -> _FrameScores:
            if self._data == SIMULATED:
                seed = int(contender.outcomes[index].group)
                drive = night_drive(Scenario.MIXED, seed, duration_s=0)
                frame, source = drive.render(0.0, dual=variant.exposures == 2), f"simulated drive {seed}"
                lamps = [(a.x, a.y, a.radius_px + _LAMP_MARGIN_PX) for a in frame.truth.lights if a.vehicle is not None]
                targets = np.reshape([(x - r, y - r, x + r, y + r) for x, y, r in lamps], (-1, 4))
                image, short = frame.image, frame.short
                pipeline.reset(drive.camera)
            else:
                (sample, image), short = self._sample(index, contender), None
                boxed, source = sample.boxes(Role.HEAD, Role.TAIL), sample.image.name
                targets = boxed if len(boxed) else lights.lit_vehicles(sample, image)
            points, _, scores = lights.light_arrays(pipeline.process(image, 0.0, short=short).lights or [])
            return _FrameScores(source, image, targets, lights.against_areas(points, scores, targets, targets).true)

        return look

    def _vehicle_looker(self, contender: ScoredVariant) -> Callable[[int], _FrameScores]:
        perceive = perception_of(contender.needed_model(), self._study.variants[contender.name])

        def look(index: int) -> _FrameScores:
            sample, image = self._sample(index, contender)
            context = FrameContext(image, 0.0, sample_camera(sample, *image.shape[1::-1]))
            found = perceive(context).vehicles or Detections.none()
            targets = np.reshape([label.box for label in sample.having(Role.VEHICLE) if not label.hard], (-1, 4))
            targets = targets[box.sizes(targets)[:, 1] >= vehicles.MIN_HEIGHT_PX].astype(float)
            scores = np.where(box.iou(found.boxes, targets) >= _MATCHING_IOU, found.scores[:, None], lights.MISSED)
            return _FrameScores(sample.image.name, image, targets, scores.max(axis=0, initial=lights.MISSED))

        return look


def _crop(image: np.ndarray, target: np.ndarray) -> tuple[Canvas, list[float]]:
    """A panel of the image around a box, and the box within it."""
    frame_px, aspect = np.array(image.shape[1::-1]), np.divide(_PANEL_PX, _PANEL_PX[0])
    wanted_px = max(_CONTEXT * ((target[2:] - target[:2]) / aspect).max(), _NARROWEST_CROP_PX)
    size_px = np.maximum(min(wanted_px, (frame_px / aspect).min()) * aspect, 1).astype(int)
    left, top = corner = np.clip((target[:2] + target[2:] - size_px) / 2, 0, frame_px - size_px).astype(int)
    part = to_rgb(image)[top : top + size_px[1], left : left + size_px[0]]
    shrinking = size_px[0] > _PANEL_PX[0]
    panel = cv2.resize(part, _PANEL_PX, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_CUBIC)
    return Canvas(panel, 1.0), ((target.reshape(2, 2) - corner) * _PANEL_PX / size_px).ravel().tolist()
