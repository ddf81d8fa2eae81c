"""Scores the road network on labelled frames as it trains, through the decoder that the vehicle uses."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lbnet.core.evidence import VEHICLE, BatchPerception, LightDetections
from lbnet.core.frame import FrameContext
from lbnet.core.imaging import padded, to_rgb
from lbnet.io.footage.images import read_image
from lbnet.models.folder import Interface, Manifest
from lbnet.models.runtime import Network
from lbnet.perception.road.learned import RoadPerception
from lbnet.results import Function, Method
from lbnet_training.config import Data
from lbnet_training.data.parsing import note_once
from lbnet_training.data.ride_split import in_first_share
from lbnet_training.data.sample import sample_camera
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.engine.task import VALIDATION_FRAMES
from lbnet_training.examples.frames import is_night
from lbnet_training.scoring.lights import Scored, against_lit, lit_recall, lit_vehicles
from lbnet_training.scoring.objects import Matched, absrel, ap50, match, platt

_MIN_CALIBRATION_HITS = 50


@dataclass(frozen=True)
class Outcome:
    """Of one frame."""

    format: str
    night: bool
    night_log_odds: float
    vehicles: Matched
    people: Matched
    lights: Scored


class Validation:
    def __init__(self, data: Data) -> None:
        def chosen() -> list[tuple[str, int]]:
            pairs = enumerate(split_samples(data, validation=True))
            return [(source.format, i) for i, (source, sample) in pairs if in_first_share(sample.group, data.val_share)]

        self._frames = chosen()
        self._samples = SampleTable(sample for _, sample in split_samples(data, validation=True))

    def __len__(self) -> int:
        return -(-len(self._frames) // VALIDATION_FRAMES)

    def batch(self, number: int) -> dict[str, np.ndarray]:
        """Whole frames, padded to one size, with their own sizes and the vehicles that hold a bright spot."""
        images, about, lit = [], [], []
        for index in range(number * VALIDATION_FRAMES, min((number + 1) * VALIDATION_FRAMES, len(self._frames))):
            sample = self._samples[self._frames[index][1]]
            image, night = read_image(sample.image), is_night(sample)
            images.append(to_rgb(image))
            about.append((index, *image.shape[1::-1], night))
            lit += [(index, *corners) for corners in (lit_vehicles(sample, image) if night else ())]
        shape = np.max([image.shape for image in images], axis=0).tolist()
        frames = np.stack([padded(image, shape) for image in images])
        return {"frames": frames, "about": np.array(about), "lit": np.reshape(lit, (-1, 5)).astype(np.float32)}

    def outcomes(self, perception: BatchPerception, batch: dict[str, np.ndarray]) -> list[Outcome]:
        contexts, found, lit, about = [], [], batch["lit"], batch["about"].tolist()
        for frame, (index, width, height, _) in zip(batch["frames"], about, strict=True):
            camera = sample_camera(self._samples[self._frames[index][1]], width, height)
            contexts.append(FrameContext(np.ascontiguousarray(frame[:height, :width]), 0.0, camera))
        for (index, _, _, night), evidence in zip(about, perception.batch(contexts), strict=True):
            name, place = self._frames[index]
            sample, vehicles, people = self._samples[place], evidence.vehicles, evidence.people
            lights = evidence.lights if night else LightDetections.none()
            assert vehicles and people and lights and evidence.night_log_odds is not None
            found.append(
                Outcome(
                    name,
                    bool(night),
                    evidence.night_log_odds,
                    match(vehicles.boxes, vehicles.scores, vehicles.distances_m, sample),
                    match(people.boxes, people.scores, people.distances_m, sample, people=True),
                    against_lit(lights.points, expit(lights.log_odds[:, VEHICLE]), sample, lit[lit[:, 0] == index, 1:]),
                )
            )
        return found


def uncalibrated(network: Network, inputs: Iterable[str], outputs: Iterable[str]) -> RoadPerception:
    """The vehicle's own perception, on stills, around a network with inputs and outputs of these names."""
    manifest = Manifest(
        functions=[Function.BEAM, Function.FORWARD],
        method=Method.LEARNED,
        interface=Interface.ROAD,
        inputs={name: [] for name in inputs},
        outputs=list(outputs),
    )
    return RoadPerception(network, manifest, stills=True)


def summary(outcomes: list[Outcome]) -> dict[str, float]:
    """Each figure that the frames can give."""
    scores, by_format = {"frames": float(len(outcomes))}, defaultdict(list)
    for outcome in outcomes:
        by_format[outcome.format].append(outcome)
    for name, frames in by_format.items():
        if any(frame.vehicles.vehicles for frame in frames):
            scores[f"{name}_ap50"] = ap50([frame.vehicles for frame in frames])
        else:
            note_once(f"The {name} validation frames hold no labelled vehicle, so they give no ap50.")
        if any(frame.people.vehicles for frame in frames):
            scores[f"{name}_people_ap50"] = ap50([frame.people for frame in frames])
    if nights := [outcome for outcome in outcomes if outcome.night]:
        if any(frame.vehicles.vehicles for frame in nights):
            scores["night_ap50"] = ap50([frame.vehicles for frame in nights])
        scores["lit_recall"] = lit_recall([frame.lights for frame in nights])
    if outcomes:
        scores["absrel"] = absrel([outcome.vehicles for outcome in outcomes])
        scores["daylight_error"] = float(np.mean([(a.night_log_odds > 0) != a.night for a in outcomes]))
    return {name: value for name, value in scores.items() if np.isfinite(value)}


def calibration(outcomes: list[Outcome]) -> dict[str, float]:
    """Platt's scaling of each class's scores, where the frames hold enough to fit it."""
    vehicles, people = [a.vehicles for a in outcomes], [a.people for a in outcomes]
    return platt("vehicle", vehicles, _MIN_CALIBRATION_HITS) | platt("person", people, _MIN_CALIBRATION_HITS)
