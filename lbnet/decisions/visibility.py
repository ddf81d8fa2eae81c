"""Whether the part of the road that a function needs can be seen: a pure state machine over time."""

import math
from typing import NamedTuple

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import Visibility
from lbnet.core.frame import FAULT_AFTER_S, CameraFault
from lbnet.decisions.latch import Latch

RECOVERY_S = 0.8  # a fault outlasts its cause by this long, in which tracks form again
_INVERTED_CHANCE = 0.7  # a picture that shows too little to tell is no sign of it
_RELEASE_SHARE = 0.6  # of the limit; below this the region counts as visible again


class Region(NamedTuple):
    """Around the vanishing point, in widths of the picture."""

    across: float  # to each side
    above: float
    below: float
    limit: float  # the share of it that may be lost


PATH_AHEAD = Region(across=0.14, above=0.04, below=0.08, limit=0.35)
BEAM_FIELD = Region(across=0.32, above=0.04, below=0.06, limit=0.25)


def lost_shares(visibility: Visibility, camera: Camera, region: Region) -> dict[CameraFault, float]:
    """How much of the region each fault hides.

    A cover with a sharp edge looks like a black bar, so the part of the region that is beside the picture is covered.
    """
    (left, top, right, bottom), (rows, columns) = visibility.picture, visibility.covered.shape
    width_px, horizon_y = right - left, camera.horizon.y if camera.has_pitch else visibility.horizon_y
    x = (camera.horizon.x - left + np.array([-1, 1]) * region.across * width_px) * columns / width_px
    y = (horizon_y - top + np.array([-region.above, region.below]) * width_px) * rows / (bottom - top)
    window = _cells(y, rows), _cells(x, columns)
    has_side_bar = width_px < camera.width_px
    shown = float(np.ptp(x.clip(0, columns)) / np.ptp(x)) if has_side_bar else 1.0
    return {
        CameraFault.COVERED: 1 - shown * (1 - float(visibility.covered[window].mean())),
        CameraFault.BLURRED: shown * float(visibility.blurred[window].mean()),
        CameraFault.INVERTED: float(visibility.inverted > _INVERTED_CHANCE),
    }


def _cells(span: np.ndarray, count: int) -> slice:
    start, end = span.tolist()
    first = min(max(round(start), 0), count - 1)
    return slice(first, max(round(end), first + 1))


class RegionWatch:
    """A region that is lost in the first frame is a fault at once. Later, the loss must last."""

    def __init__(self, region: Region) -> None:
        self._region, self._latch, self._first_s = region, Latch(), math.inf
        self._fault: CameraFault | None = None
        self.hidden = False  # in the latest frame itself, during a fault

    def update(self, time_s: float, visibility: Visibility | None, camera: Camera) -> CameraFault | None:
        raised, lost = self._latch.raised(time_s), False
        if visibility is not None:
            self._first_s, shares = min(self._first_s, time_s), lost_shares(visibility, camera, self._region)
            lost = sum(shares.values()) > self._region.limit * (_RELEASE_SHARE if raised else 1)
            if lost and not raised:  # it keeps its name for as long as it lasts, so that it does not flicker
                self._fault = max(shares, key=shares.__getitem__)
        self._latch.update(time_s, lost, FAULT_AFTER_S if time_s > self._first_s else 0.0, RECOVERY_S)
        raised = self._latch.raised(time_s)
        self.hidden = lost and raised
        return self._fault if raised else None
