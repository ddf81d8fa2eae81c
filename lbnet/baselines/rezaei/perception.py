"""The classic method: the cascade or tail-light symmetry proposes, and corners and level lines confirm."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from lbnet.baselines.rezaei.cascade import (
    Search,
    Stage,
    adapted_search,
    group_neighbours,
    load_stages,
    scan_windows,
    survivors,
)
from lbnet.baselines.rezaei.distance import DISTANCES
from lbnet.baselines.rezaei.fusion import Clues, MassAverage, belief, count_clues
from lbnet.baselines.rezaei.symmetry import SymmetryOptions, paired_vehicles
from lbnet.core import boxes as box
from lbnet.core.errors import InputError
from lbnet.core.evidence import MIN_REPORTED_SCORE, Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import to_grey
from lbnet.io.validation import validate
from lbnet.models.folder import Model
from lbnet.perception.ranging import implausibility

Variant = Literal["haar", "lbp", "aghaar"]
_SAME_VEHICLE_IOU = 0.4


class CascadeOptions(SymmetryOptions):
    variant: Variant = "aghaar"
    fusion: bool = True
    distance: Literal["blend", "trigonometry", "birds_eye"] = "blend"
    # For fitting:
    variants: list[Variant] = ["haar", "lbp", "aghaar"]
    stages: int = 12
    hit_rate: float = Field(0.96, gt=0, lt=1)  # each stage keeps this much of the vehicles
    false_rate: float = Field(0.35, gt=0, lt=1)  # and at most this much of the rest, if its features suffice
    features: int = Field(60, ge=1)  # the most in a stage
    examples: int = 3000  # of each class, for each stage
    mining_frames: int = 250  # the most to scan for a stage, and those that fit the fusion


def propose(context: FrameContext, stages: list[Stage], variant: str) -> tuple[np.ndarray, np.ndarray]:
    """The cascade's (N, 4) boxes, and how many windows agree on each."""
    grey, camera = to_grey(context.image), context.camera
    search = adapted_search(grey) if variant == "aghaar" else Search()
    windows = scan_windows(grey, camera, search.smallest_px * max(camera.width_px / 1280, 1), search.factor)
    return group_neighbours(windows.boxes[survivors(stages, windows)], round(search.neighbours))


def tail_light_pairs(context: FrameContext, options: SymmetryOptions) -> np.ndarray:
    pairs = paired_vehicles(context.image, options).clip(0, np.tile(context.image.shape[1::-1], 2))
    return pairs[implausibility(pairs, context.camera) < 1]


def with_tail_lights(
    context: FrameContext, boxes: np.ndarray, neighbours: np.ndarray, options: SymmetryOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cascade's (N, 4) boxes with those of the tail lights, and the (N,) windows and pairs that found each."""
    boxes, paired = boxes.copy(), np.zeros(len(boxes))
    for pair in tail_light_pairs(context, options):
        overlap = box.iou(pair[None], boxes)[0]
        if overlap.max(initial=0) > _SAME_VEHICLE_IOU:  # both found it: one region, the mean of the two
            same = overlap.argmax()
            boxes[same], paired[same] = (boxes[same] + pair) / 2, paired[same] + 1
        else:
            boxes, neighbours, paired = np.vstack([boxes, pair]), np.append(neighbours, 0), np.append(paired, 1)
    return boxes, neighbours, paired


def with_counts(
    context: FrameContext, boxes: np.ndarray, neighbours: np.ndarray, paired: np.ndarray, corner_strength: float
) -> tuple[np.ndarray, np.ndarray]:
    """The (N, 4) boxes, and the (N, 4) counts of `Clues` for each."""
    grey = to_grey(context.image)
    clues = np.reshape([count_clues(grey, corners, corner_strength) for corners in boxes], (-1, 2))
    return boxes, np.column_stack([neighbours, clues, paired])


def candidates(
    context: FrameContext,
    boxes: np.ndarray,
    neighbours: np.ndarray,
    options: SymmetryOptions,
    corner_strength: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The cascade's boxes with those of the tail lights, and the (N, 4) counts of `Clues` for each."""
    return with_counts(context, *with_tail_lights(context, boxes, neighbours, options), corner_strength)


class ClassicVehicles:
    """`options` override those in the model's manifest."""

    def __init__(self, model: Model, stills: bool = False, **options: object) -> None:
        self._options = validate(CascadeOptions, model.manifest.options | options, model.folder)
        self._stages = load_stages(model.arrays(), self._options.variant)
        if not self._stages:
            raise InputError(model.folder, f"holds no {self._options.variant} cascade", "Fit it with that variant")
        thresholds, scored_by = model.manifest.thresholds, "fusion" if self._options.fusion else self._options.variant
        self._clues = Clues(**{name: thresholds[name] for name in Clues._fields if name in thresholds})
        self._slope, self._offset = (
            thresholds.get(f"{scored_by}_slope", 1.0),
            thresholds.get(f"{scored_by}_offset", 0.0),
        )
        self._average = None if stills else MassAverage()

    def __call__(self, context: FrameContext) -> Evidence:
        return Evidence(vehicles=self.detect(context))

    def detect(self, context: FrameContext) -> Detections:
        camera, options = context.camera, self._options
        boxes, neighbours = propose(context, self._stages, options.variant)
        scores = self._clues.alone(neighbours)
        if options.fusion:
            boxes, counts = candidates(context, boxes, neighbours, options, self._clues.corner_strength)
            sources = self._clues.masses(counts)
            sources = self._average.update(context.time_s, boxes, sources) if self._average else sources
            scores = belief(sources, self._clues.votes(counts))
        scores = expit(self._slope * logit(scores) + self._offset)
        distances_m = DISTANCES[options.distance](boxes, camera)
        sigmas = np.hypot(camera.pitch_sigma_rad * distances_m / camera.height_m, 0.1)
        return Detections(boxes, scores, distances_m, sigmas)[scores >= MIN_REPORTED_SCORE]
