"""Makes the classic light model: searches its options, fits it and publishes it."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from safetensors.numpy import save

from lbnet.baselines.lights import ClassicLights, ClassicOptions
from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.evidence import VEHICLE
from lbnet.core.frame import FrameContext
from lbnet.io.footage.images import read_image
from lbnet.io.validation import validate
from lbnet.models.folder import WEIGHTS, Model
from lbnet.sim.truth import Truth
from lbnet_training.baselines.light_classifiers import fit_classifiers
from lbnet_training.baselines.search import Search, Settings, check_grid, search
from lbnet_training.config import Config, Data
from lbnet_training.data.ride_split import in_first_share
from lbnet_training.data.sources import split_samples
from lbnet_training.engine.publish import publish
from lbnet_training.examples.frames import TRAINING_SEEDS, is_night, simulated_frame
from lbnet_training.scoring.lights import Scored, against_areas, against_lit, lit_recall, lit_vehicles

_TRIAL_FRAMES = {"simulated_frames": 200, "real_frames": 300, "pasted_frames": 0}
_TRIAL_EXAMPLES = 4000
_TRIAL_NIGHTS = 200
_TRIAL_DRIVES = 80


def _trial_frames(data: Data) -> list[list[tuple[FrameContext, Callable[[np.ndarray, np.ndarray], Scored]]]]:
    """Real validation nights, and simulated ones: each with what scores the lights that are found in it."""
    pairs = split_samples(data, validation=True)
    nights = (sample for _, sample in pairs if in_first_share(sample.group, data.val_share) and is_night(sample))
    real, simulated = [], []
    for sample in itertools.islice(nights, _TRIAL_NIGHTS):
        image = read_image(sample.image)
        context = FrameContext(image, 0.0, Camera.centred(*image.shape[1::-1]))
        real.append((context, partial(against_lit, sample=sample, lit=lit_vehicles(sample, image))))
    for index in range(_TRIAL_DRIVES if data.simulated_frames else 0):
        frame = simulated_frame(TRAINING_SEEDS // 2 + index)
        assert frame.truth is not None
        simulated.append((FrameContext(frame.image, 0.0, frame.truth.camera), partial(_against_bodies, frame.truth)))
    return [list(frames) for frames in (real, simulated) if frames]


def _against_bodies(truth: Truth, points: np.ndarray, scores: np.ndarray) -> Scored:
    bodies = np.reshape([vehicle.box for vehicle in truth.vehicles if vehicle.visible], (-1, 4)) + (-3, -3, 3, 3)
    return against_areas(points, scores, bodies, bodies)


def _searched(options: ClassicOptions, config: Config) -> Search:
    """By the mean lit_recall on real and on simulated nights, of a fit on a part of the data."""
    check_grid(options, config.search)
    data, kinds = config.data, _trial_frames(config.data)
    if not kinds:
        raise InputError("search", "has no night to score on", "Add data.val or data.simulated_frames")
    fewer = data.model_copy(update={name: min(getattr(data, name), most) for name, most in _TRIAL_FRAMES.items()})

    def score(settings: Settings) -> float:
        tried = ClassicOptions(**settings | {"examples": min(options.examples, _TRIAL_EXAMPLES)})
        lights, recalls = ClassicLights(tried, fit_classifiers(fewer, tried, config, single_only=True)[0]), []
        for frames in kinds:
            found = ((lights.detect(context), against) for context, against in frames)
            recalls.append(lit_recall([against(a.points, a.log_odds[:, VEHICLE]) for a, against in found]))
        return float(np.mean(recalls))

    return search(options.model_dump(), config.search, score)


def fit_classic_lights(config: Config) -> Model:
    """One classifier for single exposures, one for Eum's blobs if the data has enough pairs, and one for the kind."""
    options, searched = validate(ClassicOptions, config.options, "options"), {}
    if config.search:
        best, _, searched["search"] = _searched(options, config)
        options = ClassicOptions(**best)
    arrays, report = fit_classifiers(config.data, options, config)
    stored = {
        k: np.ascontiguousarray(v, np.float16 if k.endswith("vectors") else np.float32) for k, v in arrays.items()
    }
    return publish(config, {WEIGHTS: save(stored)}, report | searched, options=options.model_dump())
