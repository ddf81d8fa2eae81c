"""The one way to make a model from a config, whichever function and method it names."""

from collections.abc import Sequence

from torch import distributed

from lbnet.core.errors import InputError
from lbnet.models.folder import MANIFEST, Model
from lbnet.results import Function, Method
from lbnet_training.baselines.cascade import fit_cascades
from lbnet_training.baselines.lights import fit_classic_lights
from lbnet_training.baselines.mirror import publish_parameters
from lbnet_training.config import Config, expand, recipe
from lbnet_training.engine.learn import learn

_BASELINES = {Function.BEAM: fit_classic_lights, Function.FORWARD: fit_cascades, Function.MIRROR: publish_parameters}


def fit(config: Config, export: bool = True) -> Model | None:
    """None in every process of a distributed run but the first."""
    return learn(config, export) if config.method is Method.LEARNED else _BASELINES[config.function](config)


def fit_stages(stages: Sequence[Config]) -> Model | None:
    """Each in turn. A stage whose model is there is not run again, nor are those before it."""
    *earlier, last = stages
    first = max((number for number, stage in enumerate(earlier, 1) if is_finished(stage)), default=0)
    for stage in earlier[first:]:
        model = fit(stage)
        if not _finished_everywhere(stage):
            return model
    return fit(last)


def _finished_everywhere(stage: Config) -> bool:
    if not distributed.is_initialized():
        return is_finished(stage)
    distributed.barrier()  # for the first process to write the model
    verdicts = [False] * distributed.get_world_size()
    distributed.all_gather_object(verdicts, is_finished(stage))
    if any(verdicts) != all(verdicts):
        raise InputError(stage.out, "is not on every node", "Copy it from the first node, and run this again")
    return all(verdicts)


def is_finished(stage: Config) -> bool:
    """Whether its model is there, from this recipe, and trained to the end."""
    folder = expand(stage.out) / "model"
    if not (folder / MANIFEST).is_file():
        return False
    training = Model.open(folder).manifest.training
    trained = Config.model_validate(training["config"] | {"out": stage.out})
    report = training["report"]
    complete = report.get("finished") or report.get("steps", stage.fit.steps) >= stage.fit.steps
    return recipe(trained) == recipe(stage) and complete
