"""The detectors that label: a transformers model, one of lbnet's, or a user's own perception."""

import hashlib
import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from lbnet.core import evidence
from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import FrameContext
from lbnet.functions.loading import perception
from lbnet.io.plugins import perception_maker
from lbnet.jobs.workers import usable_cores
from lbnet.models.folder import MANIFEST, Interface, Model
from lbnet.models.runtime import Backend, Runtime
from lbnet.results import Function
from lbnet_training.data.provenance import Credit
from lbnet_training.labelling.findings import Family, Findings, Row

_LEAST_SCORE = 0.05  # weaker boxes could not become even a doubtful label
_DETAIL = 1.5  # the road network finds more far objects so, and labelling can afford the time
_MAX_LIGHTS = 60
_RIDER = evidence.PERSON_EXTRAS.index("rider_log_odds")


class Detector(Protocol):
    batch_size: int

    def __call__(self, images: Sequence[np.ndarray]) -> list[Findings]: ...


@dataclass(frozen=True)
class Teacher:
    """Names a detector, and can be sent to a worker, which opens it there."""

    name: str
    kind: str  # transformers, lbnet or perception
    key: str  # changes when the detector does
    credit: Credit

    def open(self, device: str = "auto") -> Detector:
        return _opened(self, device)


class _FromPerception:
    batch_size = 1

    def __init__(self, perceive: evidence.Perception) -> None:
        self._perceive = perceive

    def __call__(self, images: Sequence[np.ndarray]) -> list[Findings]:
        contexts = (FrameContext(image, 0.0, Camera.centred(*image.shape[1::-1])) for image in images)
        return [_findings(self._perceive(context)) for context in contexts]


def _findings(seen: evidence.Evidence) -> Findings:
    rows, sought, further = list[Row](), set(), {}
    for family, found in ((Family.VEHICLE, seen.vehicles), (Family.PERSON, seen.people)):
        if found is not None:
            sought.add(family)
            found = found[np.isfinite(found.boxes).all(axis=1) & (found.scores >= _LEAST_SCORE)]
            riding = (found.extras[:, _RIDER : _RIDER + 1] > 0).sum(axis=1)
            names = ["car" if family is Family.VEHICLE else "rider" if rides else "pedestrian" for rides in riding]
            rows += zip(found.boxes, found.scores.clip(0, 1).tolist(), names, strict=True)
    if (lights := seen.lights) is not None and (seen.night_log_odds is None or seen.night_log_odds > 0):
        table = np.column_stack([lights.points, lights.radii_px, lights.log_odds[:, [evidence.VEHICLE, evidence.HEAD]]])
        further["lights"] = table[np.argsort(-lights.log_odds[:, evidence.VEHICLE], kind="stable")[:_MAX_LIGHTS]]
    return Findings.from_rows(rows, sought=frozenset(sought), **further)


@cache
def _opened(teacher: Teacher, device: str) -> Detector:
    from lbnet_training.engine.devices import chosen_device

    if teacher.kind == "perception":
        make = perception_maker(teacher.name)
        assert make is not None
        return _FromPerception(make())
    device = chosen_device(device)
    if teacher.kind == "transformers":
        from lbnet_training.labelling.pretrained import PretrainedDetector

        return PretrainedDetector(teacher.name, device)
    model = Model.named(teacher.name)
    road = model.manifest.interface is Interface.ROAD and model.manifest.bundle is None
    # onnxruntime's usual build has no CUDA. A net with a user's own layers runs only as its graph.
    in_torch = road and device != "cpu" and _is_built_from_our_layers(model)
    backend, device = (Backend.TORCH, device) if in_torch else (Backend.ONNX, "cpu")
    runtime = Runtime(backend, device, _threads(), detail=_DETAIL if road else 1.0)
    return _FromPerception(perception(model, runtime, stills=True))


def _threads() -> int:
    import torch

    return min(torch.get_num_threads(), usable_cores())


def _is_built_from_our_layers(model: Model) -> bool:
    from lbnet.nets.catalogue import load_net

    try:
        load_net(model)
    except InputError:
        return False
    return True


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def model_teacher(name: str) -> Teacher:
    """One of lbnet's models, by its folder or its name."""
    manifest = Model.named(name).manifest
    if Function.FORWARD not in manifest.functions:
        raise InputError(name, "finds no vehicles or people", "Give a model for the function forward")
    credit = Credit(name=f"the lbnet model {name}", terms=manifest.terms)
    return Teacher(name, "lbnet", _digest(manifest.checksums, manifest.thresholds, _DETAIL), credit)


def find_teacher(name: str) -> Teacher:
    """A folder, `file.py:Name`, or a name on the Hugging Face hub."""
    folder = Path(name).expanduser()
    if (folder / MANIFEST).is_file():
        return model_teacher(str(folder))
    if ":" in name and not folder.is_dir():
        make = perception_maker(name)
        assert make is not None
        source = Path(inspect.getfile(inspect.unwrap(getattr(make, "func", make))))
        credit = Credit(name=f"the perception {name}", terms=f"The terms of the teacher {name} apply.")
        return Teacher(name, "perception", _digest(name, source.read_bytes()), credit)
    from lbnet_training.labelling.pretrained import describe

    name = str(folder) if folder.is_dir() else name
    version, licence = describe(name)
    terms = f"The teacher {name} " + (f"is under the licence {licence}." if licence else "states no licence.")
    return Teacher(name, "transformers", _digest(name, version), Credit(name=name, terms=terms))
