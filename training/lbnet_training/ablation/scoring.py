"""Scores one run. What is kept is each frame's outcome, so that the report can resample drives."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from lbnet.baselines.lights import ClassicOptions
from lbnet.baselines.rezaei.distance import DISTANCES
from lbnet.baselines.rezaei.perception import ClassicVehicles
from lbnet.core.evidence import Detections, Perception
from lbnet.core.frame import FrameContext
from lbnet.functions.loading import perception
from lbnet.io.footage.images import read_image
from lbnet.models.folder import GRAPH, Model, Precision
from lbnet.models.runtime import Backend, Runtime
from lbnet.results import Function, Method
from lbnet_training.ablation.blobs import OnBlobs
from lbnet_training.ablation.mirror import KEPT_DRIVES, score_drive
from lbnet_training.ablation.plan import Study, Variant
from lbnet_training.config import expand
from lbnet_training.data.sample import Sample, sample_camera
from lbnet_training.data.sources import labelled
from lbnet_training.evaluation import beam_real, beam_simulated
from lbnet_training.evaluation.check import OWN, Evaluation
from lbnet_training.examples.frames import is_night
from lbnet_training.scoring.lights import Scored, ScoredLamps
from lbnet_training.scoring.objects import Matched, match

SIMULATED = "simulated"
Outcomes = dict[str, list[Scored]] | dict[str, list[Matched]]  # by data set
DRIVES_AT_ONCE = {Function.BEAM: beam_simulated.KEPT_FRAMES, Function.MIRROR: KEPT_DRIVES}


def perception_of(model: Model, variant: Variant, stills: bool = True) -> Perception:
    """A model with no graph runs in torch. Its code is trusted, since the user's config named it."""
    manifest = model.manifest
    if manifest.method is Method.CLASSIC and manifest.function is Function.FORWARD:
        return ClassicVehicles(model, stills, **variant.options)
    exported = GRAPH in manifest.checksums
    runtime = Runtime(Backend.ONNX if exported else Backend.TORCH, trust_code=True, precision=Precision.FP32)
    return perception(model, runtime, stills, far_lamps=Function.BEAM in manifest.functions)


def light_evaluation(model: Model, study: Study, variant: Variant) -> Evaluation:
    perceive = perception_of(model, variant)
    if study.blobs is not None and model.manifest.method is Method.LEARNED:
        perceive = OnBlobs(perceive, ClassicOptions(**study.blobs))
    return Evaluation({}, expand("."), function=Function.BEAM, perception=lambda: perceive)


def scored_samples(study: Study, name: str, function: Function) -> Iterator[Sample]:
    """The frames of a real data set, in the order of their outcomes. Lights are scored at night only."""
    samples = labelled(study.score_on[name])
    return islice(filter(is_night, samples) if function is Function.BEAM else samples, 0, None, study.every)


def _lights(model: Model, study: Study, variant: Variant, first: int = 0) -> Outcomes:
    evaluation = light_evaluation(model, study, variant)
    outcomes = {
        name: beam_real.score_stills(evaluation, scored_samples(study, name, Function.BEAM))[OWN]
        for name in study.score_on
    }
    if study.simulated_drives:
        scored = beam_simulated.score_lamps(evaluation, study.simulated_drives, variant.exposures == 2, first)
        outcomes[SIMULATED] = scored[OWN]
    return outcomes


def _vehicles(model: Model, study: Study, variant: Variant, first: int = 0) -> Outcomes:
    perceive = perception_of(model, variant)
    outcomes: dict[str, list[Matched]] = {name: [] for name in study.score_on}
    for name in study.score_on:
        for sample in scored_samples(study, name, Function.FORWARD):
            image = read_image(sample.image)
            camera = sample_camera(sample, *image.shape[1::-1])
            found = perceive(FrameContext(image, 0.0, camera)).vehicles or Detections.none()
            distances_m = DISTANCES[variant.ranging](found.boxes, camera) if variant.ranging else found.distances_m
            outcomes[name].append(match(found.boxes, found.scores, distances_m, sample))
    return outcomes


def _mirror(model: Model, study: Study, variant: Variant, first: int = 0) -> Outcomes:
    outcomes = []
    for number in range(first, study.simulated_drives):
        perceive = perception_of(model, variant, stills=False)  # anew, as it remembers earlier frames
        outcomes.append(score_drive(perceive, number, study.closing_mps, variant.growth))
    return {SIMULATED: outcomes}


# The last argument is the first simulated drive to score.
SCORERS: dict[Function, Callable[[Model, Study, Variant, int], Outcomes]] = {
    Function.BEAM: _lights,
    Function.FORWARD: _vehicles,
    Function.MIRROR: _mirror,
}


def to_plain(outcomes: Outcomes) -> dict[str, Any]:
    return {
        name: [{k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(f).items()} for f in frames]
        for name, frames in outcomes.items()
    }


def from_plain(content: dict[str, Any], function: Function) -> dict[str, list[Any]]:
    def revive(name: str, value: Any) -> Any:
        return np.array(value, bool if name in ("hits", "ahead") else float) if isinstance(value, list) else value

    def outcome(frame: dict[str, Any]) -> Any:
        kind = Matched if function is Function.FORWARD else ScoredLamps if "distances_m" in frame else Scored
        return kind(**{name: revive(name, value) for name, value in frame.items()})

    return {name: list(map(outcome, frames)) for name, frames in content.items()}
