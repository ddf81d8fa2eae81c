"""Finds where a model sees things that are not there, so that its next run can look at those places more often."""

from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import VEHICLE
from lbnet.models import road_layout as layout
from lbnet.models.folder import WEIGHTS, Model
from lbnet.models.runtime import Network, Runtime
from lbnet.perception.road.inputs import idle_band_inputs, picture_crop
from lbnet.perception.road.lamps import decode_lamps
from lbnet.perception.road.objects import decode_objects
from lbnet_training.engine.cache import cached_shards
from lbnet_training.examples.library import SceneLibrary
from lbnet_training.examples.scenes import Scene

_OBJECT_LOG_ODDS, _LAMP_LOG_ODDS = -1.2, 0.0  # weaker finds would start no track
_MAX_LIGHTS, _LAMP_MARGIN = 40, 0.5  # the margin is a share of a vehicle's size, for its glare and its reflections
_SCENES_PER_SHARD = 200


def false_finds(scene: Scene, outputs: dict[str, np.ndarray]) -> np.ndarray:
    """(N, 2) the middles of the boxes and vehicle lamps that touch no label. `outputs` are of the whole picture."""
    size = scene.image.shape[1::-1]
    crop, levels = picture_crop(*size), [outputs[name] for name in layout.OBJECT_OUTPUTS]
    kinds = layout.CLASSES if scene.people_labelled else [layout.VEHICLE]
    boxes = np.vstack([decode_objects(levels, k, crop, Camera.centred(*size), _OBJECT_LOG_ODDS).boxes for k in kinds])
    apart = ~box.contains(scene.objects, box.centres(boxes)).any(axis=1)
    lights = decode_lamps(outputs["lamps"], layout.STRIDES_PX[0], crop, scene.image, _MAX_LIGHTS)
    lamps = lights.points[lights.log_odds[:, VEHICLE] > _LAMP_LOG_ODDS]
    astray = ~box.contains(box.grown(scene.objects[:, :4], _LAMP_MARGIN), lamps).any(axis=1)
    return np.vstack([box.centres(boxes)[apart], lamps[astray]])


@lru_cache(maxsize=1)
def _network(folder: Path, _checksum: str) -> tuple[Network, Model]:
    model = Model.open(folder)
    return Runtime().load(model), model


def _mine(library: SceneLibrary, folder: Path, checksum: str, index: int) -> np.ndarray:
    (network, model), scene = _network(folder, checksum), library[index]
    crop = picture_crop(*scene.image.shape[1::-1])
    inputs = {"picture": crop.cut(scene.image)} | (idle_band_inputs(crop) if "band" in model.manifest.inputs else {})
    outputs = {name: planes[0] for name, planes in zip(model.manifest.outputs, network(inputs), strict=True)}
    places = false_finds(scene, outputs)
    return np.column_stack([np.full(len(places), index), places])


def mine(library: SceneLibrary, model: Model, cache: str, workers: int) -> np.ndarray:
    """(N, 3): the scene of each false find, and its x and y there."""
    checksum = model.manifest.checksums[WEIGHTS]
    make, key = partial(_mine, library, model.folder, checksum), [checksum, library.fingerprint]
    return np.vstack(list(cached_shards(cache, "mined", key, len(library), _SCENES_PER_SHARD, make, workers)))
