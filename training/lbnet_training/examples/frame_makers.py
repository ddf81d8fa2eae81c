"""The numbered night frames that a config asks for, for classifiers of single lights."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lbnet.core.errors import InputError
from lbnet_training.config import Data
from lbnet_training.data.sample import Sample
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.cache import fingerprint
from lbnet_training.examples.frames import TRAINING_SEEDS, is_night, pasted_frame, real_frame, simulated_frame
from lbnet_training.examples.light_labels import LabelledFrame

CACHE_VERSION = 4  # raise it when the simulator, the labels or the views change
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
