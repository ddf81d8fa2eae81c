"""The clock and the text that a dashcam burns into its picture."""

from dataclasses import replace

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Evidence

CAPTION_SHARE = 0.16  # of the height, at the top and at the bottom
_ROW_SHARE = 0.022  # of the width
_WORD_SHARE = 0.09
_MIN_NEIGHBOURS = 4
_SURE_SCORE = 0.5  # of a vehicle whose lights are its lamps


def without_captions(evidence: Evidence, camera: Camera) -> Evidence:
    """A camera that points up has its traffic where captions are. So lights on the horizon or on a vehicle stay."""
    if (lights := evidence.lights) is None:
        return evidence
    text = burnt_in(lights.points, camera.width_px, camera.height_px)
    text &= np.abs(lights.points[:, 1] - camera.horizon.y) > _ROW_SHARE * camera.width_px
    if (vehicles := evidence.vehicles) is not None and text.any():
        text &= ~box.contains(vehicles.boxes[vehicles.scores >= _SURE_SCORE], lights.points).any(axis=1)
    return replace(evidence, lights=lights[~text])


def burnt_in(points: np.ndarray, width_px: int, height_px: int) -> np.ndarray:
    """(N,) which of (N, 2) lights lie in a close, level row near the frame's edge, as letters do and lamps do not."""
    text = np.abs(points[:, 1] / height_px - 0.5) > 0.5 - CAPTION_SHARE
    x, y = points[text].T
    text[text] = (
        (np.abs(x[:, None] - x) < _WORD_SHARE * width_px) & (np.abs(y[:, None] - y) < _ROW_SHARE * width_px)
    ).sum(axis=1) > _MIN_NEIGHBOURS
    return text
