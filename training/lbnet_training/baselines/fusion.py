"""Fits what comes after the cascades: which is the default, the tail-light search, and the weight of each clue."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from lbnet.baselines.rezaei.cascade import Stage
from lbnet.baselines.rezaei.fusion import Clues, belief
from lbnet.baselines.rezaei.perception import CascadeOptions, propose, tail_light_pairs, with_counts, with_tail_lights
from lbnet.core import boxes as box
from lbnet.core.frame import FrameContext
from lbnet.io.footage.images import read_image
from lbnet.io.progress import progress
from lbnet.io.validation import validate
from lbnet_training.baselines.search import Settings, search
from lbnet_training.data.sample import Role, Sample, sample_camera
from lbnet_training.scoring.objects import Matched, ap50, match, platt

_CLOSE_PX = 70  # the height of the vehicles that symmetry is for
_CLUE_GRID = {  # a count far below zero for no mass all but silences a clue
    "corner_strength": (0, 0.0003, 0.001, 0.003, 0.01, 0.03),
    "neighbours": (8, 16, 32, 64, 128),
    "corners": (1, 6, 12, 18, 24, 36, 60),
    "lines": (0.5, 1, 2, 4, 8, 16),
    "corners_none": (-400, -120, -40, -12, 0, 5),
    "lines_none": (-240, -80, -24, -8, -2, 0),
    "pair_neighbours": (1, 2, 4, 8, 16),
    "pair_gain": (0, 0.5, 1, 2),
}
_LEAST_HITS = 10


@dataclass(frozen=True)
class _Frame:
    sample: Sample
    context: FrameContext

    def matched(self, boxes: np.ndarray, scores: np.ndarray) -> Matched:
        return match(boxes, scores, np.ones(len(boxes)), self.sample)


def _symmetry_f_score(frames: list[_Frame], options: CascadeOptions) -> float:
    hits = pairs = wanted = 0
    for frame in frames:
        found, vehicles = tail_light_pairs(frame.context, options), frame.sample.boxes(Role.VEHICLE)
        close, on = box.sizes(vehicles)[:, 1] >= _CLOSE_PX, box.iou(found, vehicles) >= 0.5
        hit = int(on[:, close].any(axis=0).sum())
        hits, pairs, wanted = hits + hit, pairs + hit + int((~on.any(axis=1)).sum()), wanted + int(close.sum())
    return 2 * hits / max(pairs + wanted, 1)


def fit_fusion(
    cascades: dict[str, list[Stage]], samples: list[Sample], options: CascadeOptions, grid: dict[str, list[Any]]
) -> tuple[CascadeOptions, dict[str, float], dict[str, Any]]:
    """The options, the thresholds and a report, from true and false boxes alike. `grid` is the config's `search`."""
    frames = []
    for sample in samples:
        image = read_image(sample.image)
        frames.append(_Frame(sample, FrameContext(image, 0.0, sample_camera(sample, *image.shape[1::-1]))))
    proposed, thresholds, report = {}, dict[str, float](), dict[str, Any]()
    for variant, stages in cascades.items():
        proposed[variant] = [propose(f.context, stages, variant) for f in progress(frames, f"Scoring {variant}")]
        matched = [f.matched(boxes, Clues().alone(n)) for f, (boxes, n) in zip(frames, proposed[variant], strict=True)]
        report[f"{variant}_ap50"] = round(ap50(matched), 4)
        thresholds |= platt(variant, matched, _LEAST_HITS)

    def checked(settings: Settings) -> CascadeOptions:
        return validate(CascadeOptions, settings, "search")

    variants = [name for name in grid.get("variant", [options.variant]) if name in cascades]
    start = options.model_dump() | {"variant": max(variants, key=lambda name: report[f"{name}_ap50"])}
    lamps = {name: values for name, values in grid.items() if name != "variant"}
    symmetry = search(start, lamps, lambda settings: _symmetry_f_score(frames, checked(settings)), rounds=2)
    options = checked(symmetry.best)
    proposals = zip(frames, proposed[options.variant], strict=True)
    paired = [with_tail_lights(f.context, *boxes, options) for f, boxes in proposals]

    @cache
    def counted(corner_strength: float) -> list[tuple[np.ndarray, np.ndarray]]:
        return [with_counts(f.context, *boxes, corner_strength) for f, boxes in zip(frames, paired, strict=True)]

    def fused(settings: Settings) -> list[Matched]:
        clues = Clues(**settings)
        found = counted(clues.corner_strength)
        scores = (belief(clues.masses(counts), clues.votes(counts)) for _, counts in found)
        return [f.matched(boxes, s) for f, (boxes, _), s in zip(frames, found, scores, strict=True)]

    clues = search(Clues()._asdict(), _CLUE_GRID, lambda settings: ap50(fused(settings)), rounds=4)
    report |= {"symmetry": symmetry.tried, "fusion_ap50": round(clues.score, 4)}
    return options, thresholds | clues.best | platt("fusion", fused(clues.best), _LEAST_HITS), report
