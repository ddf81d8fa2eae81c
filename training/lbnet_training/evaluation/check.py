"""What every check is given, and what it returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lbnet.core.evidence import Perception
from lbnet.core.frame import Frame
from lbnet.io.footage.sources import open_frames
from lbnet.models.folder import Interface, Model
from lbnet.models.runtime import Runtime
from lbnet.pipeline import Pipeline
from lbnet.results import Function, Result
from lbnet.sim.drive import Drive
from lbnet_training.data.parsing import note_once
from lbnet_training.data.ride_split import in_first_share
from lbnet_training.data.sample import Sample
from lbnet_training.data.source import Format, Source
from lbnet_training.data.sources import labelled

OWN = "yours"
TARGET_DRIVES = 40  # for a simulated figure that has a target and an interval
_RESAMPLES = 1000
LARGE_SET = "bdd100k_large"
CALIBRATION_SHARE = 0.5  # as `data.val_share` in road.yaml


@dataclass(frozen=True)
class Metric:
    name: str
    values: dict[str, float]  # by method
    target: str = ""
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)  # of 95 %, by method


@dataclass(frozen=True)
class Evaluation:
    models: dict[str, Model]  # by method, all of one function
    data: Path
    effort: float = 1.0
    out: Path | None = None
    runtime: Runtime = field(default_factory=Runtime)
    function: Function | None = None  # which to measure, of a model that serves several
    perception: Callable[[], Perception] | None = None  # makes a user's own, to measure in place of any model

    @property
    def methods(self) -> list[str]:
        return [OWN] if self.perception else list(self.models)

    def pipelines(self, **options: Any) -> dict[str, Pipeline]:
        if self.perception and self.function:
            return {OWN: Pipeline([self.function], perception=self.perception(), **options)}
        return {
            name: Pipeline(
                [self.function or m.manifest.function], models=[m.folder], runtime=self._runtime(m), **options
            )
            for name, m in self.models.items()
        }

    def _runtime(self, model: Model) -> Runtime:
        """Only the road network has a detail, and the others are measured beside it."""
        return self.runtime if model.manifest.interface is Interface.ROAD else replace(self.runtime, detail=1.0)

    def seeds(self, count: int) -> range:
        """Drives that no model is trained on."""
        return range(1000, 1000 + max(round(count * self.effort), 1))

    def held_out(self, name: str) -> Iterator[Sample]:
        """The validation rides that no shipped model was chosen or calibrated on. Only the large set is halved."""
        kind: Format = "kitti" if name == "kitti" else "bdd100k"
        if not (self.data / name).is_dir():
            note_once(f"{self.data / name} is missing, so its figures are left out.")
            return
        for sample in labelled(Source(format=kind, path=str(self.data / name), split="val")):
            if name != LARGE_SET or not in_first_share(sample.group, CALIBRATION_SHARE):
                yield sample

    def run_clip(self, name: str, **options: Any) -> dict[str, list[Result]]:
        return self._run(open_frames(self.data / "clips" / f"{name}.mp4"), **options)

    def run_drive(self, drive: Drive, duration_s: float, fps: float) -> dict[str, list[Result]]:
        frames = (Frame(frame.image, frame.truth.time_s) for frame in drive.frames(duration_s, fps))
        return self._run(frames, camera=drive.camera)

    def _run(self, frames: Iterable[Frame], **options: Any) -> dict[str, list[Result]]:
        pipelines = self.pipelines(**options)
        results: dict[str, list[Result]] = {method: [] for method in pipelines}
        for frame in frames:
            for method, pipeline in pipelines.items():
                results[method].append(pipeline.process(frame.image, frame.time_s))
        return results


Trial = Evaluation  # its name in the notebooks of version 0.1


@dataclass(frozen=True)
class Check:
    run: Callable[[Evaluation], Iterator[Metric]]
    real: bool


def metric(name: str, outcomes: dict[str, Any], measure: Callable[[Any], Any], target: str = "") -> Metric:
    """One measure of each method's outcome."""
    return Metric(name, {method: float(measure(outcome)) for method, outcome in outcomes.items()}, target)


def mean_over_drives(name: str, drives: Mapping[str, Sequence[Any]], target: str = "", scale: float = 1.0) -> Metric:
    """The mean of all values, where each drive gives one or a list. The interval is by bootstrap over drives."""
    values, intervals = {}, {}
    for method, outcomes in drives.items():
        sums, counts = np.array([(scale * np.sum(outcome), np.size(outcome)) for outcome in outcomes]).T
        drawn = np.random.default_rng(0).integers(len(sums), size=(_RESAMPLES, len(sums)))
        drawn = drawn[counts[drawn].any(axis=1)]
        values[method] = float(sums.sum() / counts.sum()) if counts.any() else np.nan
        if np.count_nonzero(counts) > 1:
            low, high = np.percentile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), (2.5, 97.5)).tolist()
            intervals[method] = low, high
    return Metric(name, values, target, intervals)
