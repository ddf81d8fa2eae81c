"""The frames that an export is calibrated and checked on, and what the network is fed for them."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lbnet.baselines.lights import ClassicOptions, describe_frame
from lbnet.core.camera import KNOWN_PITCH_SIGMA_RAD, Camera, Horizon
from lbnet.core.evidence import Evidence
from lbnet.core.frame import Frame, FrameContext
from lbnet.core.imaging import shrink
from lbnet.core.settings import MirrorSettings
from lbnet.core.timing import Stages
from lbnet.functions.loading import perception
from lbnet.io.footage.sources import open_footage
from lbnet.io.validation import validate
from lbnet.models.folder import Interface, Model
from lbnet.models.runtime import Runtime
from lbnet.perception.condition import ConditionMonitor
from lbnet.results import Function, Method
from lbnet.sim.daylight import by_day
from lbnet.sim.mirror import mirror_drive
from lbnet.sim.scenarios import night_drive

MAX_SCENES = 96


class Scene(NamedTuple):
    frames: list[Frame]  # two in a row, as the mirror's flow needs
    horizon_y: float | None = None  # where to aim the road network's strip


def user_scenes(sources: Sequence[str], size_px: tuple[int, int]) -> Iterator[Scene]:
    """Spread evenly over each source."""
    share = max(MAX_SCENES // max(len(sources), 1), 1)
    for source in sources:
        footage = open_footage(source, interleaved=False)
        stride, previous = max((footage.count or 10 * share) // share, 1), None
        for index, frame in enumerate(itertools.islice(footage.frames, stride * share)):
            if index % stride == stride - 1:
                yield Scene([Frame(shrink(f.image, *size_px), f.time_s) for f in (previous or frame, frame)])
            previous = frame


def simulated_scenes(
    function: Function, size_px: tuple[int, int], count: int, nights_only: bool = False
) -> Iterator[Scene]:
    for seed in range(count):
        day = seed % 2 == 1 and not nights_only and function is not Function.BEAM
        if function is Function.MIRROR:
            drive = mirror_drive(("random", "linger")[seed % 3 == 1], seed, day=day, duration_s=0.2)
        else:
            drive = night_drive("traffic", seed, "dashcam", 0)
            drive = by_day(drive) if day else drive
        yield Scene([Frame(shrink(drive.render(time_s).image, *size_px), time_s) for time_s in (0.0, 0.1)])


def is_night(scene: Scene) -> bool:
    monitor = ConditionMonitor()
    monitor.update(scene.frames[-1].image, 0.0)
    return not monitor.daylight


def _camera(model: Model, scenes: Sequence[Scene]) -> Camera:
    size_px = scenes[0].frames[0].image.shape[1::-1]
    behind = model.manifest.function is Function.MIRROR
    return MirrorSettings().typical_camera(*size_px) if behind else Camera.centred(*size_px)


def perceived(model: Model, scenes: Sequence[Scene], runtime: Runtime, stages: Stages | None = None) -> list[Evidence]:
    """Of each scene's last frame. Only the mirror is shown the one before; the rest see stills, and so miss nothing."""
    behind, camera, found = model.manifest.function is Function.MIRROR, _camera(model, scenes), []
    whole_crop = model.manifest.interface is Interface.FORWARD  # which its stills take, and no bundle does
    perceive = perception(model, runtime, not behind and not whole_crop, stages)
    for number, scene in enumerate(scenes):
        if scene.horizon_y is not None:
            camera = camera.aimed_at(Horizon(camera.cx_px, scene.horizon_y, KNOWN_PITCH_SIGMA_RAD * camera.fy_px))
        for step, frame in enumerate(scene.frames if behind else scene.frames[-1:]):
            time_s = 10 * number + step * max(frame.time_s - scene.frames[0].time_s, 0.01)
            evidence = perceive(FrameContext(frame.image, time_s, camera))
        found.append(evidence)
    return found


def aimed(model: Model, scenes: Sequence[Scene], detail: float) -> list[Scene]:
    """With the horizons that this model sees, so that graphs of every precision are shown the same strips."""
    found = (evidence.visibility for evidence in perceived(model, scenes, Runtime(detail=detail)))
    return [Scene(scene.frames, seen.horizon_y if seen else None) for scene, seen in zip(scenes, found, strict=True)]


def network_inputs(
    model: Model, scenes: Sequence[Scene], batch: int, detail: float = 1.0
) -> list[dict[str, np.ndarray]]:
    """What the graph is given for the scenes. Lights come `batch` at a time."""
    calls: list[dict[str, np.ndarray]] = []
    function, camera = model.manifest.function, _camera(model, scenes)
    if model.manifest.method is Method.CLASSIC:
        options = validate(ClassicOptions, model.manifest.options, model.folder)
        calls = [
            {
                "features": describe_frame(FrameContext(scene.frames[-1].image, 0.0, camera), options).features.astype(
                    np.float32
                )
            }
            for scene in scenes
        ]
    else:
        perceived(model, scenes, Runtime(detail=detail), _Recorder(calls))
    if model.manifest.interface is not Interface.BEAM:
        return calls[1::2] if function is Function.MIRROR else calls
    lights = {name: np.concatenate([call[name] for call in calls]) for name in calls[0]} if calls else {"": np.zeros(0)}
    starts = range(0, len(next(iter(lights.values()))) - batch + 1, batch)
    return [{name: array[start : start + batch] for name, array in lights.items()} for start in starts]


class _Recorder(Stages):
    def __init__(self, calls: list[dict[str, np.ndarray]]) -> None:
        self._calls = calls

    def wrap(self, name: str, stage: Any) -> Any:
        def recorded(inputs: dict[str, np.ndarray]) -> Any:
            self._calls.append(inputs)
            return stage(inputs)

        return recorded
