"""Stands in for data association and the growth meter: a film's boxes become rows for the motion filter."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lbnet.core.settings import LANE_M, NEXT_LANE_M
from lbnet.tracking.motion import Observations
from lbnet.tracking.path import path_offsets_m, turn_curvature_per_m
from lbnet.tracking.placing import WHEEL_SIGMA, middles_m
from lbnet.tracking.priors import HYSTERESIS_M
from lbnet.tracking.scene import IN_PATH_M
from lbnet.tracking.vehicles import COAST_S, START_SCORE
from lbnet_training.tasks.alarm.detector import Boxes, heavy_tailed, jumps
from lbnet_training.tasks.alarm.episode import lagged, wander
from lbnet_training.tasks.alarm.filming import Film
from lbnet_training.tasks.alarm.virtual_camera import VirtualCamera

_NIGHT_SHARE = 0.3
_BREAKS_PER_S = 0.08  # association loses a track, and starts another
_HANDOVERS_PER_S = 0.5  # of two boxes that overlap, each track goes on with the other's object
_HOP_CHANCE = 0.4  # the same, when one of them has just come into sight
_MIRROR_HEIGHT_M = 1.05
_PITCH_SIGMAS_RAD = (0.002, 0.01)
_LANE_WIDTH_SIGMA = 0.08  # between roads, as a share
_LANE_SIGMA_M = 0.15  # of the followed lane's place
_LANE_SIGMAS_RAD = (0.004, 0.008, 0.02)  # and of its heading, from one drive to another
_REAR_ROUGHNESS = (1.0, 4.0)  # rear cameras are coarser, and are compressed harder


@dataclass(frozen=True)
class Rows:
    """The rows of one track follow each other, in order of time."""

    starts: np.ndarray  # (N,) whether a track begins here
    frames: np.ndarray  # (N,) into the film's
    objects: np.ndarray  # (N,) its columns
    observed: Observations


def track_rows(shot: Film, wanted: np.ndarray, rng: Generator) -> Rows:
    """What association would hand to the filter, of the objects that are (K,) `wanted`."""
    camera, (steps, _) = shot.camera, shot.boxes.present.shape
    who = _handed_over(shot, np.flatnonzero(wanted & shot.boxes.present.any(axis=0)), rng)
    boxes = Boxes(*(np.take_along_axis(values, who, axis=1) for values in vars(shot.boxes).values()))
    frames, seen = np.arange(steps)[:, None], boxes.present
    last_seen = np.maximum.accumulate(np.where(seen, frames, -steps - 99))
    alive = (frames - last_seen) / camera.fps < COAST_S - 0.05
    begins = seen & (
        ~np.vstack([alive[:1] & False, alive[:-1]])
        | (rng.random(seen.shape) < _BREAKS_PER_S * camera.network / camera.fps)
    )
    sure = np.maximum.accumulate(np.where(seen & (boxes.scores >= START_SCORE), frames, -1))
    began = np.maximum.accumulate(np.where(begins, frames, 0))
    alive &= sure >= began
    starts = alive & (begins | ~np.vstack([alive[:1] & False, alive[:-1]]))

    edges = np.stack([boxes.lefts, boxes.rights], axis=-1)
    cut = edges * (1, -1) > np.multiply(shot.field, (1, -1)) - 0.015 * (shot.field[0] - shot.field[1])
    offsets_m = _offsets_m(shot, boxes, edges, cut, shot.person[who])
    if camera.direction < 0 and camera.network:
        offsets_m = _with_wheels(offsets_m, shot, who, boxes, cut.any(axis=-1), rng)
    growths, lost = _growths(shot, who, boxes, offsets_m, rng)
    columns = (seen, boxes.distances_m, boxes.sigmas, edges, boxes.heights_rad, cut, boxes.hidden, boxes.scores)
    column, frame = np.nonzero(alive.T)
    observed = Observations(*(values[frame, column] for values in (*columns, offsets_m, growths, lost)))
    return Rows(starts[frame, column], frame, who[frame, column], observed)


def _handed_over(shot: Film, objects: np.ndarray, rng: Generator) -> np.ndarray:
    """(T, tracks) whose box each track gets."""
    boxes, who = shot.boxes, np.tile(objects, (len(shot.times_s), 1))
    if len(objects) < 2:
        return who
    present, lefts, rights = (values[:, objects] for values in (boxes.present, boxes.lefts, boxes.rights))
    arrives = present[1:] & ~present[:-1]
    chances = np.where(arrives, _HOP_CHANCE, present[1:] * _HANDOVERS_PER_S * shot.camera.network / shot.camera.fps)
    for before, taker in np.argwhere(rng.random(chances.shape) < chances):
        left, right = lefts[before + 1, taker], rights[before + 1, taker]
        shared = np.minimum(left, lefts[before]) - np.maximum(right, rights[before])
        overlaps = shared / (np.maximum(left, lefts[before]) - np.minimum(right, rights[before]) + 1e-9)
        ratios = boxes.heights_rad[before, objects] / boxes.heights_rad[before + 1, objects[taker]]
        overlaps *= (
            present[before] & (shot.person[objects] == shot.person[objects[taker]]) & (np.abs(np.log(ratios)) < 0.4)
        )
        overlaps[taker] = 0
        if overlaps.max() > 0.45:
            pair, later = objects[[taker, overlaps.argmax()]], who[before + 1 :]
            later[:] = np.where(later == pair[0], pair[1], np.where(later == pair[1], pair[0], later))
    return who


def _offsets_m(shot: Film, boxes: Boxes, edges: np.ndarray, cut: np.ndarray, person: np.ndarray) -> np.ndarray:
    distances_m, trust, camera = boxes.distances_m, shot.lane_trust[:, None], shot.camera
    heights_m = (boxes.heights_rad * distances_m).ravel()
    laterals_m = middles_m(edges.reshape(-1, 2), cut.reshape(-1, 2), distances_m.ravel(), heights_m)
    laterals_m = np.where(person, edges.mean(axis=-1) * distances_m, laterals_m.reshape(person.shape))
    centre_m, heading_rad, curvature_per_m = shot.lane.T[..., None]
    if camera.direction > 0:
        turning = turn_curvature_per_m(shot.ego)[:, None]
        return laterals_m - path_offsets_m(distances_m, (centre_m, heading_rad, curvature_per_m), trust, turning)
    lane_m = centre_m.clip(-0.4, 0.4) + distances_m * (heading_rad + curvature_per_m / 2 * distances_m)
    return laterals_m - trust * lane_m + _next_lane_m(camera)


def _next_lane_m(camera: VirtualCamera) -> float:
    return NEXT_LANE_M if camera.aside_m > 0.9 else LANE_M


def _with_wheels(
    offsets_m: np.ndarray, shot: Film, who: np.ndarray, boxes: Boxes, cut: np.ndarray, rng: Generator
) -> np.ndarray:
    """Between lane lines, `placing` also measures an offset by where the box meets the road, which needs no range."""
    camera, truth = shot.camera, shot.truth
    true_m, gaps_m = (np.take_along_axis(values, who, axis=1) for values in (truth.lane_offsets_m, truth.gaps_m))
    sigmas = np.hypot(rng.uniform(*_PITCH_SIGMAS_RAD) * gaps_m / _MIRROR_HEIGHT_M, WHEEL_SIGMA * (1 + cut))
    scales = np.exp(rng.normal(0, _LANE_WIDTH_SIGMA) + sigmas * wander(rng, who.shape, camera.fps))
    lane_sigmas_m = _LANE_SIGMA_M + rng.choice(_LANE_SIGMAS_RAD) * gaps_m
    lane_errors_m = lane_sigmas_m * wander(rng, (len(who), 1), camera.fps)
    by_wheels_m = (true_m + camera.aside_m) * scales + lane_errors_m + _next_lane_m(camera)
    gain = np.where(cut, 1, boxes.sigmas**2 / (boxes.sigmas**2 + sigmas**2)) * (shot.lane_trust[:, None] > 0.5)
    return offsets_m + np.nan_to_num(gain * (by_wheels_m - offsets_m))


def _growths(
    shot: Film, who: np.ndarray, boxes: Boxes, offsets_m: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(T, tracks) what the growth meter gives, and where it has lost the pixels. It watches what may come our way."""
    camera, shape, seen = shot.camera, who.shape, boxes.present
    if not who.size or rng.random() > (0.85 if camera.network else 0.1):
        return np.full(shape, np.nan), seen
    fps, true = camera.fps, shot.outlines
    # A flank that turns into view passes for growth too.
    flank = rng.uniform(0, 0.25) * np.log(np.maximum((true.lefts - true.rights) * true.distances_m, 0.1))
    changes = np.take_along_axis(np.diff(flank - np.log(true.distances_m), axis=0, prepend=0), who, axis=1)
    noise = np.exp(rng.normal(0, 0.5)) * (0.0012 + 0.00016 / boxes.heights_rad)
    if camera.direction < 0:
        noise = noise * rng.uniform(*_REAR_ROUGHNESS)
    # The background that a small box takes in does not grow with it.
    changes = changes.clip(-0.3, 0.3) * (1 - rng.uniform(0, 0.014, shape[1]) / boxes.heights_rad.clip(0.025))
    changes += noise * 2.5 * heavy_tailed(rng, shape, 0.5 * fps) / fps
    sizes = np.cumsum(changes, axis=0) + noise * heavy_tailed(rng, shape, 0.08 * fps)

    if rng.random() < _NIGHT_SHARE:  # lamps that flare pass for growth
        sizes += 0.05 * lagged(lagged(jumps(rng, shape, 0.5 / fps), 0.15 * fps), 0.15 * fps)

    smooth_m, reach_m = lagged(offsets_m.clip(-30, 30), 0.3 * fps), IN_PATH_M + HYSTERESIS_M
    later_m = smooth_m + (offsets_m - smooth_m) / 0.3 * rng.uniform(0, 3, shape[1])
    watched = (np.minimum(smooth_m, later_m) < reach_m) & (np.maximum(smooth_m, later_m) > -reach_m)
    aligned = wander(rng, shape, fps) < rng.normal(1.2, 0.8, shape[1]) - 2 * boxes.hidden
    aligned &= ~shot.person[who] & (lagged(watched * 1.0, 0.15 * fps) > 0.5) & (np.abs(changes) * fps < 1.5)
    frames = np.arange(len(who))[:, None]
    looked = seen & (frames % int(np.ceil(0.06 * fps)) == 0)
    before = np.vstack([np.zeros_like(who[:1]), np.maximum.accumulate(looked * frames)[:-1]])
    growths = sizes - np.take_along_axis(sizes, before, axis=0)
    aligned &= (frames - before) / fps < COAST_S
    return np.where(looked & aligned & (frames > 0), growths, np.nan), seen & ~aligned
