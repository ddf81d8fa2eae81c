"""Scores reported lights against real boxes and against simulated truth."""

from dataclasses import dataclass

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.imaging import to_rgb
from lbnet.results import Light
from lbnet.sim.truth import Truth
from lbnet_training.data.sample import Role, Sample
from lbnet_training.examples.light_labels import match_sources, near_sources, outshone
from lbnet_training.scoring.ranking import threshold_for

BRIGHT_LEVEL = 200
MISSED = -np.inf


@dataclass(frozen=True)
class Scored:
    """One frame's vehicle scores: the best on each thing that should be found, and those of what should not."""

    true: np.ndarray
    false: np.ndarray
    group: str = ""


@dataclass(frozen=True, kw_only=True)
class ScoredLamps(Scored):
    """Of a simulated frame, against every visible lamp."""

    distances_m: np.ndarray  # of those lamps
    # By the paper's protocol, which counts only the lights that were reported.
    reported_true: np.ndarray
    reported_false: np.ndarray


def light_arrays(lights: list[Light]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(N, 2) points, (N,) radii and (N,) vehicle scores."""
    table = np.reshape([(a.x, a.y, a.radius_px, a.vehicle_score) for a in lights], (-1, 4))
    return table[:, :2], table[:, 2], table[:, 3]


def lit_vehicles(sample: Sample, image: np.ndarray) -> np.ndarray:
    """The (N, 4) boxes of the vehicles that hold a bright spot."""
    vehicles = sample.boxes(Role.VEHICLE, Role.UNSURE)
    parts = (to_rgb(image)[y1:y2, x1:x2] for x1, y1, x2, y2 in vehicles.clip(0).astype(int))
    return vehicles[np.array([(part >= BRIGHT_LEVEL).any(axis=2).sum() >= 3 for part in parts], bool)]


def against_lit(points: np.ndarray, scores: np.ndarray, sample: Sample, lit: np.ndarray) -> Scored:
    """To be found: each boxed lamp, or if none is boxed, each of the `lit` vehicles."""
    lamps, vehicles = sample.boxes(Role.HEAD, Role.TAIL), sample.boxes(Role.VEHICLE, Role.UNSURE)
    excused = box.grown(np.vstack([lamps, vehicles]), 0.25)
    return against_areas(points, scores, lamps if len(lamps) else lit, excused, sample.group)


def against_areas(
    points: np.ndarray, scores: np.ndarray, wanted: np.ndarray, excused: np.ndarray, group: str = ""
) -> Scored:
    """Each of the (N, 4) `wanted` boxes should hold a light, and a light outside all the `excused` ones is false."""
    held, stray = box.contains(wanted, points), ~box.contains(excused, points).any(axis=1)
    return Scored(np.where(held, scores[:, None], MISSED).max(axis=0, initial=MISSED), scores[stray], group)


def against_boxes(lights: list[Light], sample: Sample, image: np.ndarray) -> Scored:
    points, _, scores = light_arrays(lights)
    return against_lit(points, scores, sample, lit_vehicles(sample, image))


def against_truth(lights: list[Light], truth: Truth, group: str = "") -> Scored:
    """The paper's protocol: of the lights that were segmented, vehicle lamps against signs and other real sources."""
    points, radii_px, scores = light_arrays(lights)
    sources = match_sources(truth, points, radii_px)
    is_lamp = np.array([source is not None and source.vehicle is not None for source in sources], bool)
    is_other = np.array([source is not None for source in sources], bool) & ~outshone(truth, points, radii_px)
    return Scored(scores[is_lamp], scores[is_other], group)


def against_every_lamp(lights: list[Light], truth: Truth, group: str = "") -> Scored:
    """Every method must find the same lamps: each of a vehicle in plain view, in the order of `lamp_distances_m`.

    A light that is on no such lamp and on no vehicle is false.
    """
    points, radii_px, scores = light_arrays(lights)
    on_lamp = near_sources(truth, points, radii_px)[:, [a.vehicle is not None for a in truth.lights]]
    bodies = box.grown(np.reshape([vehicle.box for vehicle in truth.vehicles], (-1, 4)), 0.25)
    stray = ~on_lamp.any(axis=1) & ~box.contains(bodies, points).any(axis=1)
    return Scored(np.where(on_lamp, scores[:, None], MISSED).max(axis=0, initial=MISSED), scores[stray], group)


def lamp_distances_m(truth: Truth) -> np.ndarray:
    return np.array([light.distance_m for light in truth.lights if light.vehicle is not None])


def scored_lamps(lights: list[Light], truth: Truth, group: str = "") -> ScoredLamps:
    every, reported = against_every_lamp(lights, truth, group), against_truth(lights, truth)
    return ScoredLamps(
        **vars(every), distances_m=lamp_distances_m(truth), reported_true=reported.true, reported_false=reported.false
    )


def recall_at_range(frames: list[ScoredLamps], near_m: float, far_m: float) -> float:
    distances_m = np.concatenate([frame.distances_m for frame in frames])
    return lit_recall(list(frames), (distances_m >= near_m) & (distances_m < far_m))


def conditional_detection_rate(frames: list[ScoredLamps]) -> float:
    return detection_rate([Scored(frame.reported_true, frame.reported_false) for frame in frames])


def joined(frames: list[Scored]) -> Scored:
    return Scored(np.concatenate([f.true for f in frames]), np.concatenate([f.false for f in frames]))


def _share_above(scores: np.ndarray, threshold: float) -> float:
    return float(np.mean(scores > threshold)) if len(scores) else np.nan


def lit_recall(frames: list[Scored], among: np.ndarray | None = None) -> float:
    """The share found at the threshold that allows one false light a frame. `among` picks some of what is wanted."""
    scored = joined(frames)
    return _share_above(scored.true if among is None else scored.true[among], threshold_for(scored.false, len(frames)))


def detection_rate(frames: list[Scored], false_alarm_rate: float = 0.02) -> float:
    """P_D at a given P_FA. On `against_truth` it is conditional: a lamp that was never reported does not count."""
    scored = joined(frames)
    return _share_above(scored.true, threshold_for(scored.false, int(false_alarm_rate * len(scored.false))))
