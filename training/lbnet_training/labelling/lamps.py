"""Labels far lights by what becomes of them: one that is later, or was earlier, on a vehicle is that vehicle's lamp."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from lbnet.core import boxes as box
from lbnet_training.labelling.findings import HEAD_LOG_ODDS, POINT, RADIUS, VEHICLE_LOG_ODDS, Family, Findings, Row
from lbnet_training.labelling.hindsight import Measurements, Track, Window, tracks_both_ways

HEADLIGHT = "headlight"
TAILLIGHT = "taillight"
UNSURE_LIGHT = "unsure light"
_POINT_SIGMA_PX = 1.5
_DRIFT_PX = 12.0  # per second squared, for a point of light; a larger one is nearer, and moves faster
_DRIFT_PER_RADIUS = 6.0
_VEHICLE_SCORE = 0.5  # a box this sure shows that the light is on a vehicle
_LEAST_SIGHTINGS = 3  # a street lamp may pass behind a vehicle for a frame or two
_DOUBTFUL_LOG_ODDS = -1.0  # a light that is likelier a lamp than this is never taught as background
_BOX_RADII = 1.5
_LEAST_HALF_SIDE_PX = 2.0


def _measurements(found: Findings) -> Measurements:
    radii_px = found.lights[:, RADIUS, None].repeat(2, axis=1)
    return found.lights[:, POINT], _POINT_SIGMA_PX + radii_px / 2, _DRIFT_PX + _DRIFT_PER_RADIUS * radii_px


def _on_vehicles(found: Findings) -> np.ndarray:
    """(L,) which lights lie in a sure vehicle's box."""
    vehicles = found.of(Family.VEHICLE)
    return box.contains(vehicles.boxes[vehicles.scores >= _VEHICLE_SCORE], found.lights[:, POINT]).sum(axis=1) > 0


def _verdict(track: Track, window: Window, on_vehicles: list[np.ndarray]) -> tuple[float, str] | None:
    """A score and a name, if the track is seen as a lamp on a vehicle for long enough."""
    near = np.array([window.frames[frame].lights[row] for frame, row in track.items() if on_vehicles[frame][row]])
    if len(near) < _LEAST_SIGHTINGS or (log_odds := np.median(near[:, VEHICLE_LOG_ODDS])) <= 0:
        return None
    return float(expit(log_odds)), HEADLIGHT if np.median(near[:, HEAD_LOG_ODDS]) > 0 else TAILLIGHT


def far_lamps(window: Window, fused: Findings) -> list[Row]:
    """Each light of the key frame that may be a lamp, and is on none of the vehicles that are `fused` there."""
    lights, verdicts = window.frames[window.key].lights, {}
    if not len(lights):
        return []
    on_vehicles = list(map(_on_vehicles, window.frames))
    on_vehicles[window.key] |= _on_vehicles(replace(fused, lights=lights))
    for tracks in tracks_both_ways(window.times_s, list(map(_measurements, window.frames))):
        for track in tracks:
            if window.key in track and (verdict := _verdict(track, window, on_vehicles)):
                verdicts[track[window.key]] = verdict
    rows = []
    for row in np.flatnonzero(~on_vehicles[window.key]).tolist():
        point, log_odds = lights[row, POINT] + 0.5, lights[row, VEHICLE_LOG_ODDS]
        half_px = max(_BOX_RADII * lights[row, RADIUS], _LEAST_HALF_SIDE_PX)
        if row in verdicts or log_odds > _DOUBTFUL_LOG_ODDS:
            score, name = verdicts.get(row) or (float(expit(log_odds)), UNSURE_LIGHT)
            rows.append((np.concatenate([point - half_px, point + half_px]), score, name))
    return rows
