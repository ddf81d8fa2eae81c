"""Chooses each function's perception by the method of its model. Nothing after this step differs between methods."""

from lbnet.beam.classic.perception import ClassicLights
from lbnet.beam.learned import STILL_LIGHTS, VIDEO_LIGHTS, LearnedLights
from lbnet.beam.sightings import LightPerception
from lbnet.forward.classic.perception import ClassicVehicles
from lbnet.forward.detections import VehiclePerception
from lbnet.forward.learned import LearnedVehicles
from lbnet.mirror.classic import ClassicMirror
from lbnet.mirror.learned import LearnedMirror
from lbnet.model import Model
from lbnet.results import Method
from lbnet.runtime import Runtime


def light_perception(model: Model, runtime: Runtime, stills: bool) -> LightPerception:
    if model.manifest.method is Method.CLASSIC:
        return ClassicLights(model)
    return LearnedLights(runtime.load(model), STILL_LIGHTS if stills else VIDEO_LIGHTS)


def vehicle_perception(model: Model, runtime: Runtime, stills: bool) -> VehiclePerception:
    if model.manifest.method is Method.CLASSIC:
        return ClassicVehicles(model, stills)
    return LearnedVehicles(runtime.load(model), model.manifest.thresholds, stills)


def mirror_perception(model: Model, runtime: Runtime, stills: bool) -> VehiclePerception:
    if model.manifest.method is Method.CLASSIC:
        return ClassicMirror(model)
    return LearnedMirror(runtime.load(model), model.manifest.thresholds, stills)
