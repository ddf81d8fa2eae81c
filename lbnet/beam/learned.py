"""The learned method: cheap peaks, then the network on views of each."""

import numpy as np

from lbnet.beam.candidates import Pyramid, find_candidates
from lbnet.beam.curvature import level_rows
from lbnet.beam.sightings import Sightings
from lbnet.beam.views import cut_views
from lbnet.frame import Moment
from lbnet.runtime import Network

VIDEO_LIGHTS = 40  # bounds a frame's cost; a scene with more is a town, where the beam is low anyway
STILL_LIGHTS = 192


class LearnedLights:
    def __init__(self, network: Network, limit: int) -> None:
        self._network, self._limit = network, limit

    def __call__(self, moment: Moment) -> Sightings:
        pyramid, horizon = Pyramid(moment.image), moment.camera.horizon
        candidates = find_candidates(pyramid, horizon, self._limit)
        if not len(candidates.points):
            return Sightings.none()
        rows = level_rows(candidates.points, candidates.radii_px, moment.camera, moment.hill_per_m)
        views = cut_views(pyramid, candidates, horizon, moment.short, rows)
        head, tail, street, nuisance = self._network(views)[0].T.astype(float)
        vehicle = np.logaddexp(head, tail) - np.logaddexp(street, nuisance)
        return Sightings(
            candidates.points,
            candidates.radii_px,
            candidates.peaks,
            np.column_stack([vehicle, head - tail, street - nuisance]),
        )
