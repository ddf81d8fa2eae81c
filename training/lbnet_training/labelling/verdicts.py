"""Turns the detectors' findings into labels: sure ones, and doubtful ones that count neither way."""

from collections.abc import Sequence

import numpy as np

from lbnet.core import boxes as box
from lbnet_training.labelling.findings import FAMILIES, Family, Findings, Row
from lbnet_training.labelling.fusion import fuse, suppressed, voters
from lbnet_training.labelling.lamps import HEADLIGHT, TAILLIGHT, UNSURE_LIGHT

_UNSURE_NAMES = {Family.VEHICLE: "unsure vehicle", Family.PERSON: "unsure person"}
DOUBTFUL = (*_UNSURE_NAMES.values(), UNSURE_LIGHT)
CATEGORIES = (*FAMILIES, HEADLIGHT, TAILLIGHT, *DOUBTFUL)
_SURE_SCORE = 0.3  # of a fused box: one of two detectors is sure of it, or both suspect it
_LONE_SURE_SCORE = 0.5  # where only one detector sought its family
_DOUBTFUL_SCORE = 0.12
_LEAST_SIDE_PX = 2
_OWN_CAR_WIDTH = 0.8  # of the frame's
_OWN_CAR_FOOT = 0.9  # of its height; our bonnet reaches at least so low
_OWN_CAR_TOP = 0.5  # and stays below this, where a lead as wide would not


def without_own_car(found: Findings, size_px: Sequence[int]) -> Findings:
    """Detectors that are trained on photographs take our own bonnet or dashboard for a car."""
    shares = found.boxes / np.tile(size_px, 2)
    ours = (box.sizes(shares)[:, 0] > _OWN_CAR_WIDTH) & (shares[:, 3] > _OWN_CAR_FOOT) & (shares[:, 1] > _OWN_CAR_TOP)
    return found[~ours]


def labels_of(opinions: Sequence[Findings]) -> list[Row]:
    """From each detector's findings in one frame."""
    found, rows = fuse(opinions), []
    found = found[(found.scores >= _DOUBTFUL_SCORE) & (box.sizes(found.boxes) >= _LEAST_SIDE_PX).all(axis=1)]
    for family in Family:
        sure_score = _SURE_SCORE if len(voters(opinions, family)) > 1 else _LONE_SURE_SCORE
        for corners, score, name in suppressed(found.of(family)).rows():
            if score >= sure_score or family in _UNSURE_NAMES:
                rows.append((corners, score, name if score >= sure_score else _UNSURE_NAMES[family]))
    return rows
