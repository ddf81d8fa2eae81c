"""Cuts labelled frames into cached examples for the light network."""

from dataclasses import replace
from functools import partial

import numpy as np

from lbnet.legacy.layout import LIGHT_PX, PLACE_FIELDS, SCENE_PX, SURROUND_PX
from lbnet.legacy.perception.light_views import cut_views
from lbnet.perception.light_peaks import Pyramid, find_candidates
from lbnet_training.config import Data
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.cache import Shards, cached_shards, fingerprint
from lbnet_training.examples.frame_makers import CACHE_VERSION, FrameMaker, frame_makers
from lbnet_training.examples.frames import TRAINING_SEEDS, is_night, real_frame, simulated_frame
from lbnet_training.examples.light_labels import LabelledFrame, near_sources

EXAMPLE = np.dtype(
    [
        ("light", np.uint8, (LIGHT_PX, LIGHT_PX, 4)),
        ("surround", np.uint8, (SURROUND_PX, SURROUND_PX, 3)),
        ("scene", np.uint8, (SCENE_PX, SCENE_PX, 3)),
        ("place", np.float32, len(PLACE_FIELDS)),
        ("allowed", bool, 4),
    ]
)
_OTHERS_PER_FRAME = 18


def cut_examples(frame: LabelledFrame, rng: np.random.Generator | None = None) -> np.ndarray:
    """With a generator, keep every vehicle light and a sample of the rest that favours the bright ones."""
    pyramid = Pyramid(frame.image)
    horizon = replace(frame.horizon, sigma_px=max(frame.horizon.sigma_px, 1e-3))
    candidates = find_candidates(pyramid, replace(horizon, sigma_px=0.03 * frame.image.shape[1]), 160)
    allowed = frame.allowed(candidates.points, candidates.radii_px)
    keep = allowed.sum(axis=1) < 4
    if rng is not None:
        others = np.flatnonzero(keep & ~allowed[:, :2].any(axis=1))
        interest = (candidates.peaks[others] + 1) ** 1.5 * (1 + candidates.levels[others]) / (others + 20)
        if frame.truth is not None:  # signs and posts are the hard ones; markings and grass are easy
            interest *= 1 + 5 * near_sources(frame.truth, candidates.points[others], candidates.radii_px[others]).any(
                axis=1
            )
        order = np.argsort(rng.exponential(size=len(others)) / interest)
        keep[others[order[max(_OTHERS_PER_FRAME, 2 * (keep.sum() - len(others))) :]]] = False
    rows = np.zeros(keep.sum(), EXAMPLE)
    for name, view in cut_views(pyramid, candidates, horizon, frame.short).items():
        rows[name] = view[keep]
    rows["allowed"] = allowed[keep]
    return rows


def _sampled_examples(make: FrameMaker, index: int) -> np.ndarray:
    return cut_examples(make(index), np.random.default_rng(index))


def _real_examples(nights: SampleTable, index: int) -> np.ndarray:
    return cut_examples(real_frame(nights[index]))


def _unseen_examples(index: int) -> np.ndarray:
    return cut_examples(simulated_frame(TRAINING_SEEDS // 2 + index))


def training_shards(data: Data, workers: int = 0) -> dict[str, Shards]:
    return {
        kind: cached_shards(
            data.cache, f"lights-{kind}", [CACHE_VERSION, key], count, 250, partial(_sampled_examples, make), workers
        )
        for kind, (make, count, key) in frame_makers(data).items()
    }


def validation_shards(data: Data, workers: int = 0) -> Shards:
    """The real night frames held for validation, and unseen simulated ones if the training uses any."""
    nights = SampleTable(sample for _, sample in split_samples(data, validation=True) if is_night(sample))
    key, count = [CACHE_VERSION, fingerprint(nights)], min(data.simulated_frames // 10, 200)
    real = cached_shards(data.cache, "lights-val", key, len(nights), 4, partial(_real_examples, nights), workers)
    return real + cached_shards(data.cache, "lights-val-simulated", CACHE_VERSION, count, 10, _unseen_examples, workers)
