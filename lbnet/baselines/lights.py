"""The classic method: segment, describe, classify."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from lbnet.baselines.alcantarilla.blobs import Blob, find_blobs
from lbnet.baselines.alcantarilla.classifiers import Arrays, vehicle_log_odds
from lbnet.baselines.alcantarilla.features import HuMode, describe
from lbnet.baselines.alcantarilla.segmentation import HorizonLines, adaptive_mask, log_mask
from lbnet.baselines.eum import METHODS, DualThresholds, Found, far_region
from lbnet.core import boxes as box
from lbnet.core.curvature import level_rows
from lbnet.core.evidence import Evidence, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import lamp_level, patches, to_rgb
from lbnet.io.validation import Strict, validate
from lbnet.models.folder import Model
from lbnet.models.runtime import Network
from lbnet.tracking.lanes.fit import NEAREST_DROP

DUAL_PREFIX = "dual."
KIND_PREFIX = "kind."
RULED_OUT_LOG_ODDS = -8.0
_SATURATED = 240
_DARK_LEVEL = 8


class ClassicOptions(Strict):
    segmentation: Literal["threshold", "log"] = "threshold"
    k: float = 0.5
    log_threshold: float = 12.0
    hu: HuMode = "hupkens"
    hu_weight: float = Field(1.0, gt=0)  # of the Hu moments against the other features; a small blob's are noisy
    colour: bool = False  # adds the peak and the hue, which the paper's monochrome camera did not give
    classifier: Literal["svm", "adaboost", "mlp"] = "svm"
    examples: int = Field(16_000, ge=100)  # the most to fit on
    false_alarm_rate: float = Field(0.066, gt=0, lt=1)  # the share of other lights that may pass for a lamp
    # With two exposures:
    dual: Literal["eum", "short_threshold", "long_adaptive", "long_log", "combined_adaptive"] = "eum"
    described_in: Literal["either", "long"] = (
        "either"  # a light's shape is from the exposure that found it, or the long
    )
    tail_level: float = Field(90.0, gt=0)  # of a dim tail lamp at 100 m in the short exposure
    near_m: float = Field(100.0, gt=0)
    far_m: float = Field(400.0, gt=0)
    gamma: float = Field(2.2, gt=0)


@dataclass(frozen=True)
class Described:
    points: np.ndarray  # (N, 2)
    radii_px: np.ndarray
    peaks: np.ndarray
    features: np.ndarray  # (N, F)
    in_region: np.ndarray  # between the upper and lower horizon lines
    colours: np.ndarray  # (N, 3) mean levels around each
    kind_features: np.ndarray  # (N, 11) to tell head from tail: the paper's seven, and those of colour


def vanishing_point(context: FrameContext) -> tuple[float, float]:
    """Where the lane's lines meet, which follows bends and pitching; without lanes, the settled horizon."""
    lanes, horizon = context.lanes, context.camera.horizon
    if lanes.left is None or lanes.right is None:
        return horizon.x, horizon.y
    return (lanes.left[-1][0] + lanes.right[-1][0]) / 2, lanes.left[-1][1] - NEAREST_DROP * context.camera.width_px


def _segment(context: FrameContext, grey: np.ndarray, options: ClassicOptions) -> Found:
    if context.short is not None:
        thresholds = DualThresholds.from_ranges(
            options.tail_level, 100.0, options.near_m, options.far_m, options.gamma, options.log_threshold
        )
        region = far_region(context.camera, vanishing_point(context), options.near_m)
        return METHODS[options.dual](grey, lamp_level(context.short), region, replace(thresholds, k=options.k))
    return [], _long_blobs(context, grey, options)


def _long_blobs(context: FrameContext, grey: np.ndarray, options: ClassicOptions) -> list[Blob]:
    searched = grey[: max(int(HorizonLines.of(context.camera).low), 1)]
    mask = (
        adaptive_mask(searched, options.k)
        if options.segmentation == "threshold"
        else log_mask(searched, options.log_threshold)
    )
    return find_blobs(searched, mask)


def _holding(blobs: list[Blob], points: np.ndarray, otherwise: list[Blob]) -> list[Blob]:
    """For each of (N, 2) points, the smallest blob whose box holds it."""
    boxes = np.reshape([(b.left, b.top, b.left + b.levels.shape[1], b.top + len(b.levels)) for b in blobs], (-1, 4))
    areas = np.where(box.contains(boxes, points + 0.5), box.areas(boxes), np.inf)
    return [blobs[row.argmin()] if np.isfinite(row).any() else own for row, own in zip(areas, otherwise, strict=True)]


def describe_frame(context: FrameContext, options: ClassicOptions) -> Described:
    """The features are the paper's, then any of colour, and with two exposures the light's level in the short one."""
    grey, lines = lamp_level(context.image), HorizonLines.of(context.camera)
    near, far = _segment(context, grey, options)
    blobs = near + far
    points = np.reshape([blob.centre for blob in blobs], (-1, 2))
    radii_px = np.array([max(np.sqrt(np.count_nonzero(blob.levels) / np.pi), 1.5) for blob in blobs])
    peaks = np.array([255] * len(near) + [blob.levels.max() for blob in far], float)
    rows = level_rows(points, radii_px, context.camera, context.hill_per_m)
    if context.short is not None and options.described_in == "long":  # in the short one, all lights are alike dots
        blobs = _holding(_long_blobs(context, grey, options), points, blobs)
    shapes = describe(grey, blobs, rows, context.camera, options.hu)
    colours = patches(to_rgb(context.image), points, 8).mean(axis=(1, 2))
    hues = np.log((colours[:, :1] + _DARK_LEVEL) / (colours[:, 1:] + _DARK_LEVEL))
    of_colour = np.column_stack([peaks, hues, np.ptp(colours, axis=1) < 0.5])  # the last is for a grey camera
    features = [shapes, *[of_colour] * options.colour]
    if context.short is not None:
        levels = patches(lamp_level(context.short), points, 4).max(axis=(1, 2, 3), initial=0)
        features.append(np.log1p(levels, dtype=float))
    in_region, for_kind = (rows >= lines.up) & (rows <= lines.low), np.hstack([shapes[:, :7], of_colour])
    return Described(points, radii_px, peaks, np.column_stack(features), in_region, colours, for_kind)


class ClassicLights:
    """The SVM only says vehicle or not, as in the paper. A small perceptron tells head from tail."""

    def __init__(self, options: ClassicOptions, arrays: Arrays, graph: Network | None = None) -> None:
        self._options, self._graph = options, graph  # a bundle's graph holds the single-exposure SVM
        self._arrays = {name: array.astype(np.float32) for name, array in arrays.items()}
        self._dual_arrays, self._kind_arrays = (
            {name.removeprefix(prefix): array for name, array in self._arrays.items() if name.startswith(prefix)}
            for prefix in (DUAL_PREFIX, KIND_PREFIX)
        )

    @classmethod
    def of(cls, model: Model, graph: Network | None = None) -> "ClassicLights":
        return cls(validate(ClassicOptions, model.manifest.options, model.folder), model.arrays(), graph)

    def __call__(self, context: FrameContext) -> Evidence:
        return Evidence(lights=self.detect(context))

    def detect(self, context: FrameContext) -> LightDetections:
        if not self._dual_arrays:  # it was fitted without exposure pairs
            context = replace(context, short=None)
        found = describe_frame(context, self._options)
        arrays = self._arrays if context.short is None else self._dual_arrays
        vehicle = np.full(len(found.points), RULED_OUT_LOG_ODDS)
        features = found.features[found.in_region]
        if self._graph and context.short is None and len(features):
            vehicle[found.in_region] = self._graph({"features": features.astype(np.float32)})[0]
        else:
            vehicle[found.in_region] = vehicle_log_odds(self._options.classifier, arrays, features)
        if self._kind_arrays:
            head = vehicle_log_odds("mlp", self._kind_arrays, found.kind_features)
        else:  # a model of format version 1
            head = 4.0 * ((found.peaks >= _SATURATED) & (found.colours[:, 0] <= 1.3 * found.colours[:, 1])) - 2
        round_ = (np.abs(found.features[:, 4]) < 0.7) & (found.features[:, 6] > 0.7)
        high = found.points[:, 1] < context.camera.horizon.y - 0.04 * context.camera.fy_px
        street = high & round_ & (found.peaks >= 0.8 * _SATURATED)
        return LightDetections(
            found.points, found.radii_px, found.peaks, np.column_stack([vehicle, head, 6.0 * street - 3])
        )
