"""Finds close vehicles by their tail lights, paired by the paper's five rules of virtual symmetry."""

import cv2
import numpy as np
from pydantic import Field

from lbnet.core import boxes as box
from lbnet.io.validation import Strict

_MIN_AREA_PX = 12
_MAX_LAMPS = 60
_MAX_TILT_RAD = np.radians(15)
_SIDE_MARGIN = 0.2
X, Y, WIDTH, HEIGHT, AREA, TILT = range(6)


class SymmetryOptions(Strict):
    """The paper's, by default."""

    reddest_deg: float = Field(342.0, ge=180, le=360)  # a lamp's hue runs from this, through red,
    amberest_deg: float = Field(52.0, ge=0, le=180)  # to this
    min_saturation: float = Field(0.5, ge=0, le=1)
    min_value: float = Field(0.16, ge=0, le=1)
    slack: float = Field(1.0, gt=0)  # scales how far two lamps may differ in area, height, shape and tilt


_PAPERS = SymmetryOptions()


def tail_lights(image: np.ndarray, options: SymmetryOptions = _PAPERS) -> np.ndarray:
    """(N, 6) red and amber regions with their holes filled: centre, size, area and the tilt of the main axis."""
    if image.ndim == 2:
        return np.zeros((0, 6))
    hsv = cv2.cvtColor(image, cv2.COLOR_RGB2HSV)
    bands = [
        cv2.inRange(hsv, (low / 2, 255 * options.min_saturation, 255 * options.min_value), (high / 2, 255, 255))
        for low, high in ((0, options.amberest_deg), (options.reddest_deg, 360))
    ]
    mask = cv2.morphologyEx(bands[0] | bands[1], cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    outlines = [
        c
        for c in cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        if cv2.contourArea(c) >= _MIN_AREA_PX
    ]
    rows = []
    for outline in sorted(outlines, key=cv2.contourArea)[-_MAX_LAMPS:]:
        m, (_, _, width, height) = cv2.moments(outline), cv2.boundingRect(outline)
        elongated = np.hypot(m["mu20"] - m["mu02"], 2 * m["mu11"]) > 0.3 * (m["mu20"] + m["mu02"])
        # Upright lamps are as level as flat ones, and a round lamp has no axis.
        tilt = (0.5 * np.arctan2(2 * m["mu11"], m["mu20"] - m["mu02"]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
        rows.append((m["m10"] / m["m00"], m["m01"] / m["m00"], width, height, m["m00"], tilt * elongated))
    return np.reshape(rows, (-1, 6))


def virtually_symmetric(a: np.ndarray, b: np.ndarray, slack: float = 1.0) -> np.ndarray:
    """(..., 6) lamps to (..., 5): alike in area, level, a vehicle's width apart, alike in height, alike in shape."""
    widths, apart = a[..., WIDTH] + b[..., WIDTH], np.abs(a[..., X] - b[..., X])
    rules = (
        np.abs(a[..., AREA] - b[..., AREA]) <= 0.3 * slack * (a[..., AREA] + b[..., AREA]) / 2,
        np.maximum(np.abs(a[..., TILT]), np.abs(b[..., TILT])) <= _MAX_TILT_RAD * slack,
        (0.9 * widths <= apart) & (apart <= 5.3 * widths),
        np.maximum(a[..., HEIGHT], b[..., HEIGHT]) <= (1 + 0.35 * slack) * np.minimum(a[..., HEIGHT], b[..., HEIGHT]),
        np.abs(a[..., WIDTH] / a[..., HEIGHT] - b[..., WIDTH] / b[..., HEIGHT]) <= 0.2 * slack,
    )
    return np.stack(rules, axis=-1)


def paired_vehicles(image: np.ndarray, options: SymmetryOptions = _PAPERS) -> np.ndarray:
    """(N, 4) boxes around pairs. Stacked pairs give one box, as does a small pair inside a large one."""
    lamps = tail_lights(image, options)
    across, down = lamps[:, X] - lamps[:, X, None], np.abs(lamps[:, Y] - lamps[:, Y, None])
    pairs = virtually_symmetric(lamps[:, None], lamps[None], options.slack).all(axis=2)
    pairs &= down < np.tan(_MAX_TILT_RAD) * across
    left, right = (lamps[side] for side in np.nonzero(pairs))
    x0, x1 = left[:, X] - (0.5 + _SIDE_MARGIN) * left[:, WIDTH], right[:, X] + (0.5 + _SIDE_MARGIN) * right[:, WIDTH]
    y = (left[:, Y] + right[:, Y]) / 2
    boxes = np.column_stack([x0, y - 0.38 * (x1 - x0), x1, y + 0.5 * (x1 - x0)])[np.argsort(x0 - x1, kind="stable")]
    return boxes[~np.tril(box.intersections(boxes, boxes) > 0.6 * box.areas(boxes)[:, None], -1).any(axis=1)]
