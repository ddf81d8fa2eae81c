"""Finds where a model sees things that are not there, so that its next run can look at those places more often."""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import torch

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import VEHICLE
from lbnet.jobs.workers import usable_cores
from lbnet.models import road_layout as layout
from lbnet.models.folder import GRAPH, WEIGHTS, Model
from lbnet.models.runtime import Backend, Network, Runtime
from lbnet.perception.crops import Crop
from lbnet.perception.road.inputs import idle_band_inputs, picture_crop
from lbnet.perception.road.lamps import decode_lamps
from lbnet.perception.road.objects import decode_objects
from lbnet_training.config import Config
from lbnet_training.engine.cache import cached_shards
from lbnet_training.examples.library import SceneLibrary
from lbnet_training.examples.pixels.deferred import drawn
from lbnet_training.examples.scenes import Scene

# Weaker finds would start no track.
_OBJECT_LOG_ODDS = -1.2
_LAMP_LOG_ODDS = 0.0
_MAX_LIGHTS = 40
_LAMP_MARGIN = 0.5  # a share of a vehicle's size, for its glare and its reflections
_SCENES_PER_SHARD = 200
_GPU_BATCH_SIZE = 32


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
def _network(folder: Path, _checksum: str, runtime: Runtime) -> tuple[Network, Model]:
    model = Model.open(folder)
    return runtime.load(model), model


def _mine(
    library: SceneLibrary, folder: Path, checksum: str, runtime: Runtime, batch_size: int, shard: int
) -> np.ndarray:
    """Pictures of one size share a call of the network."""
    (network, model), found = _network(folder, checksum, runtime), [np.zeros((0, 3))]
    indices = range(len(library))[shard * _SCENES_PER_SHARD :][:_SCENES_PER_SHARD]
    with ThreadPoolExecutor(min(batch_size, usable_cores())) as pool:  # OpenCV decodes without the interpreter's lock
        for first in range(0, len(indices), batch_size):
            by_crop = defaultdict[Crop, list[tuple[int, Scene]]](list)
            for index, scene in pool.map(partial(_decoded, library), indices[first : first + batch_size]):
                by_crop[picture_crop(*scene.image.shape[1::-1])].append((index, scene))
            for crop, scenes in by_crop.items():
                band = idle_band_inputs(crop) if "band" in model.manifest.inputs else {}
                inputs = {name: array.repeat(len(scenes), axis=0) for name, array in band.items()}
                outputs = network(inputs | {"picture": np.concatenate([crop.cut(scene.image) for _, scene in scenes])})
                for (index, scene), *planes in zip(scenes, *outputs, strict=True):
                    places = false_finds(scene, dict(zip(model.manifest.outputs, planes, strict=True)))
                    found.append(np.column_stack([np.full(len(places), index), places]))
    places = np.vstack(found)
    return places[np.argsort(places[:, 0], kind="stable")]


def _decoded(library: SceneLibrary, index: int) -> tuple[int, Scene]:
    scene = library[index]
    return index, replace(scene, image=drawn(scene.image))


def mine(library: SceneLibrary, model: Model, config: Config, device: str, batch_size: int | None = None) -> np.ndarray:
    """(N, 3): the scene of each false find, and its x and y there.

    On a CPU each worker runs the model's graph. A GPU takes batches in this process, since CUDA survives no fork.
    """
    checksum, on_cpu = model.manifest.checksums[WEIGHTS], device == "cpu"
    in_torch = Runtime(Backend.TORCH, device, torch.get_num_threads(), trust_code=config.trust_code)
    runtime = in_torch if not on_cpu or GRAPH not in model.manifest.checksums else Runtime()
    make = partial(_mine, library, model.folder, checksum, runtime, batch_size or (1 if on_cpu else _GPU_BATCH_SIZE))
    key, shards = [checksum, library.fingerprint, _SCENES_PER_SHARD], math.ceil(len(library) / _SCENES_PER_SHARD)
    workers = config.hardware.workers * on_cpu
    return np.vstack(list(cached_shards(config.data.cache, "mined", key, shards, 1, make, workers)))
