"""The classic method: segment, describe, classify."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lbnet.beam.classic.blobs import find_blobs
from lbnet.beam.classic.classifiers import vehicle_log_odds
from lbnet.beam.classic.features import HuMode, describe
from lbnet.beam.classic.segmentation import HorizonLines, adaptive_mask, log_mask
from lbnet.beam.sightings import Sightings
from lbnet.frame import Moment
from lbnet.imaging import lamp_level, patches, to_rgb
from lbnet.io.validation import Strict, validate
from lbnet.model import Model

_RULED_OUT_LOG_ODDS = -8.0
_SATURATED = 240


class ClassicOptions(Strict):
    segmentation: Literal["threshold", "log"] = "threshold"
    k: float = 0.5
    log_threshold: float = 12.0
    hu: HuMode = "hupkens"
    classifier: Literal["svm"] = "svm"


@dataclass(frozen=True)
class Described:
    points: np.ndarray  # (N, 2)
    radii_px: np.ndarray
    peaks: np.ndarray
    features: np.ndarray  # (N, F)
    in_region: np.ndarray  # between the upper and lower horizon lines


def describe_frame(moment: Moment, options: ClassicOptions) -> Described:
    grey, lines = lamp_level(moment.image), HorizonLines.of(moment.camera)
    searched = grey[: max(int(lines.low), 1)]
    mask = (
        adaptive_mask(searched, options.k)
        if options.segmentation == "threshold"
        else log_mask(searched, options.log_threshold)
    )
    blobs = find_blobs(searched, mask)
    points = np.reshape([blob.centre for blob in blobs], (-1, 2))
    radii_px = np.array([max(np.sqrt(np.count_nonzero(blob.levels) / np.pi), 1.5) for blob in blobs])
    peaks = np.array([blob.levels.max() for blob in blobs], float)
    return Described(
        points,
        radii_px,
        peaks,
        describe(grey, blobs, points[:, 1], moment.camera, options.hu),
        points[:, 1] >= lines.up,
    )


class ClassicLights:
    """The SVM only says vehicle or not, as in the paper. Rules on colour, saturation and height name the kind."""

    def __init__(self, model: Model) -> None:
        self._options = validate(ClassicOptions, model.manifest.options, model.folder)
        self._arrays = model.arrays()

    def __call__(self, moment: Moment) -> Sightings:
        found = describe_frame(moment, self._options)
        vehicle = np.full(len(found.points), _RULED_OUT_LOG_ODDS)
        vehicle[found.in_region] = vehicle_log_odds(
            self._options.classifier, self._arrays, found.features[found.in_region]
        )
        red, green, _ = patches(to_rgb(moment.image), found.points, 8).mean(axis=(1, 2)).T
        head = (found.peaks >= _SATURATED) & (red <= 1.3 * green)
        round_ = (np.abs(found.features[:, 4]) < 0.7) & (found.features[:, 6] > 0.7)
        high = found.points[:, 1] < moment.camera.horizon.y - 0.04 * moment.camera.fy_px
        street = high & round_ & (found.peaks >= 0.8 * _SATURATED)
        return Sightings(
            found.points, found.radii_px, found.peaks, np.column_stack([vehicle, 4.0 * head - 2, 6.0 * street - 3])
        )
