"""Scores the road network on labelled frames as it trains, through the decoder that the vehicle uses."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lbnet.core.evidence import VEHICLE
from lbnet.io.footage.images import read_image
from lbnet.models import road_layout as layout
from lbnet.perception.road.inputs import picture_crop
from lbnet.perception.road.lamps import decode_lamps
from lbnet.perception.road.objects import decode_objects
from lbnet_training.config import Data
from lbnet_training.data.sources import split_samples
from lbnet_training.data.table import SampleTable
from lbnet_training.lights.frames import is_night
from lbnet_training.lights.scoring import Scored, against_lit, lit_recall, lit_vehicles
from lbnet_training.split import in_first_share
from lbnet_training.task import VALIDATION_FRAMES
from lbnet_training.vehicles.pictures import sample_camera
from lbnet_training.vehicles.scoring import Matched, absrel, ap50, match, platt

_FLOOR = -4.0
_MAX_LIGHTS = 192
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
        """Pictures, and what scoring needs of the full frames: their sizes, and which vehicles hold a bright spot."""
        pictures, about, lit = [], [], []
        for index in range(number * VALIDATION_FRAMES, min((number + 1) * VALIDATION_FRAMES, len(self._frames))):
            sample = self._samples[self._frames[index][1]]
            image, night = read_image(sample.image), is_night(sample)
            pictures.append(picture_crop(*image.shape[1::-1]).cut(image)[0])
            about.append((index, *image.shape[1::-1], night, *pictures[-1].shape[:2]))
            lit += [(index, *corners) for corners in (lit_vehicles(sample, image) if night else ())]
        batch = np.zeros((len(pictures), *np.max([picture.shape for picture in pictures], axis=0)), np.uint8)
        for padded, picture in zip(batch, pictures, strict=True):
            padded[: len(picture), : picture.shape[1]] = picture
        return {"picture": batch, "about": np.array(about), "lit": np.reshape(lit, (-1, 5)).astype(np.float32)}

    def outcomes(self, outputs: dict[str, np.ndarray], about: np.ndarray, lit: np.ndarray) -> list[Outcome]:
        found = []
        for row, (index, width, height, night, rows, columns) in enumerate(about.tolist()):
            name, place = self._frames[index]
            sample, crop = self._samples[place], picture_crop(width, height)
            camera = sample_camera(sample, width, height)
            levels = [
                outputs[output][row, :, : rows // stride, : columns // stride]
                for output, stride in zip(layout.OBJECT_OUTPUTS, layout.STRIDES_PX, strict=True)
            ]
            vehicles, people = (decode_objects(levels, kind, crop, camera, _FLOOR) for kind in layout.CLASSES)
            blank = np.broadcast_to(np.uint8(0), (height, width))  # the lights' grey levels are not scored
            lights = decode_lamps(outputs["lamps"][row], layout.STRIDES_PX[0], crop, blank, _MAX_LIGHTS * night)
            found.append(
                Outcome(
                    name,
                    bool(night),
                    outputs["night"][row].item(),
                    match(vehicles.boxes, vehicles.scores, vehicles.distances_m, sample),
                    match(people.boxes, people.scores, people.distances_m, sample, people=True),
                    against_lit(lights.points, expit(lights.log_odds[:, VEHICLE]), sample, lit[lit[:, 0] == index, 1:]),
                )
            )
        return found


def summary(outcomes: list[Outcome]) -> dict[str, float]:
    """Each figure that the frames can give."""
    scores, by_format = {"frames": float(len(outcomes))}, defaultdict(list)
    for outcome in outcomes:
        by_format[outcome.format].append(outcome)
    for name, frames in by_format.items():
        scores[f"{name}_ap50"] = ap50([frame.vehicles for frame in frames])
        if any(frame.people.vehicles for frame in frames):
            scores[f"{name}_people_ap50"] = ap50([frame.people for frame in frames])
    if nights := [outcome for outcome in outcomes if outcome.night]:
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
