"""Makes perceptions of models. Nothing after this step differs between methods."""

import math
from dataclasses import replace

from lbnet.core.errors import InputError
from lbnet.core.evidence import Evidence, LightDetections, Perception
from lbnet.core.frame import FrameContext
from lbnet.core.timing import Stages
from lbnet.io.plugins import import_named
from lbnet.io.validation import validate
from lbnet.models.folder import SHIPPED, Interface, Model
from lbnet.models.interfaces import Usage, spec_of
from lbnet.models.runtime import Runtime
from lbnet.results import Function, Method

_TAIL_LIGHT_STEP_S = 0.09  # how often to run a light model when only `forward` wants its tail lights


def perception(
    model: Model, runtime: Runtime, stills: bool, stages: Stages | None = None, far_lamps: bool = True
) -> Perception:
    manifest = model.manifest
    if manifest.method is Method.CLASSIC:
        return _classic(model, runtime, stills)
    network = (stages or Stages()).wrap("network", runtime.load(model))
    detail = _detail(model, runtime) if manifest.interface is Interface.ROAD else 1.0
    usage = Usage(stills, far_lamps, detail, runtime.needs_fixed_shapes)
    return import_named(spec_of(manifest.interface).perception).from_model(network, manifest, usage)


def _detail(model: Model, runtime: Runtime) -> float:
    if (bundle := model.manifest.bundle) is None:
        return runtime.detail
    if runtime.detail not in (1.0, bundle.detail):
        raise InputError(model.folder, f"was exported at a detail of {bundle.detail:g}", "Export it with this --detail")
    return bundle.detail


def _classic(model: Model, runtime: Runtime, stills: bool) -> Perception:
    """Imported here, so that a board running the learned method never loads them."""
    from lbnet.baselines.diaz.perception import ClassicMirror
    from lbnet.baselines.diaz.saliency import DiazOptions
    from lbnet.baselines.lights import ClassicLights
    from lbnet.baselines.rezaei.perception import ClassicVehicles

    if model.manifest.bundle is None and (runtime.provider, runtime.device) != ("cpu", "cpu"):
        raise InputError("--method classic", "runs on the CPU only", "Leave out --provider and --device")
    if model.manifest.function is Function.BEAM:
        return ClassicLights.of(model, runtime.load(model) if model.manifest.bundle else None)
    if model.manifest.function is Function.FORWARD:
        return ClassicVehicles(model, stills)
    return ClassicMirror(validate(DiazOptions, model.manifest.options, model.folder))


def perception_ahead(models: dict[Function, Model], runtime: Runtime, stills: bool, stages: Stages) -> Perception:
    """For `beam`, `forward` or both: one network if one model serves them, and otherwise a model each."""
    beam, forward = models.get(Function.BEAM), models.get(Function.FORWARD)
    chosen = {model.folder: model for model in (beam, forward) if model}
    if len(chosen) == 1 and (only := next(iter(chosen.values()))).manifest.interface is Interface.ROAD:
        return perception(only, runtime, stills, stages, far_lamps=beam is not None)
    lights = beam or (Model.open(SHIPPED / f"beam-{forward.manifest.method}") if forward and not stills else None)
    return _Separate(
        perception(lights, runtime, stills, stages, far_lamps=beam is not None) if lights else None,
        perception(forward, runtime, stills, stages, far_lamps=False) if forward else None,
        by_day_too=stills or (beam is not None and beam.manifest.interface is Interface.ROAD),
        step_s=0.0 if beam else _TAIL_LIGHT_STEP_S,
    )


class _Separate:
    """Lights from one perception, at most every `step_s`, and the rest from another."""

    def __init__(self, lights: Perception | None, objects: Perception | None, by_day_too: bool, step_s: float) -> None:
        self._lights, self._objects, self._by_day_too, self._step_s = lights, objects, by_day_too, step_s
        self._looked_s = -math.inf

    def __call__(self, context: FrameContext) -> Evidence:
        evidence = replace(self._objects(context), lights=None) if self._objects else Evidence()
        if self._lights is None or 0 <= context.time_s - self._looked_s < self._step_s:
            return evidence
        night_log_odds = evidence.night_log_odds
        if not self._by_day_too and (context.daylight if night_log_odds is None else night_log_odds < 0):
            return replace(evidence, lights=LightDetections.none())
        seen, self._looked_s = self._lights(context), context.time_s
        evidence = evidence if self._objects else seen
        return replace(evidence, lights=seen.lights, night_log_odds=seen.night_log_odds or night_log_odds)
