"""Cuts labelled frames into cached examples for the light network."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lbnet.core.errors import InputError
from lbnet.models.layout import LIGHT_PX, PLACE_FIELDS, SCENE_PX, SURROUND_PX
from lbnet.perception.lights.candidates import Pyramid, find_candidates
from lbnet.perception.lights.views import cut_views
from lbnet_training.cache import Shards, cached_shards, fingerprint
from lbnet_training.config import Data
from lbnet_training.data.sample import Sample
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.lights.frames import TRAINING_SEEDS, is_night, pasted_frame, real_frame, simulated_frame
from lbnet_training.lights.labels import LabelledFrame, near_sources

CACHE_VERSION = 4  # raise it when the simulator, the labels or the views change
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
FrameMaker = Callable[[int], LabelledFrame]


def _simulated(first_seed: int, index: int) -> LabelledFrame:
    return simulated_frame(first_seed + index)


def _real(nights: SampleTable, index: int) -> LabelledFrame:
    return real_frame(nights[index % len(nights)], np.random.default_rng([index, 5]))


def _pasted(samples: SampleTable, nights: SampleTable, index: int) -> LabelledFrame:
    count = len(samples) + len(nights) * (len(samples) // (3 * len(nights)) if nights else 0)  # a third are nights

    def background(rng: np.random.Generator) -> Sample:
        drawn = int(rng.integers(count))
        return samples[drawn] if drawn < len(samples) else nights[(drawn - len(samples)) % len(nights)]

    return pasted_frame(background, 2 * TRAINING_SEEDS + index)


def frame_makers(data: Data) -> dict[str, tuple[FrameMaker, int, str]]:
    """By kind: what makes frame i, how many to make, and a fingerprint of the data behind them."""
    samples = SampleTable(sample for _, sample in split_samples(data, validation=False))
    nights = SampleTable(filter(is_night, samples))
    if (data.real_frames and not nights) or (data.pasted_frames and not samples):
        raise InputError(
            "data.train", "holds no labelled night frame", "Add some, or set real_frames and pasted_frames to 0"
        )
    makers: dict[str, tuple[FrameMaker, int, str]] = {
        "simulated": (partial(_simulated, TRAINING_SEEDS), data.simulated_frames, ""),
        "real": (partial(_real, nights), data.real_frames, fingerprint(nights)),
        "pasted": (partial(_pasted, samples, nights), data.pasted_frames, fingerprint(samples)),
    }
    if not any(count for _, count, _ in makers.values()):
        raise InputError("data", "asks for no frames", "Set simulated_frames, real_frames or pasted_frames")
    return {kind: maker for kind, maker in makers.items() if maker[1]}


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
    return cut_examples(_simulated(TRAINING_SEEDS // 2, index))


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
