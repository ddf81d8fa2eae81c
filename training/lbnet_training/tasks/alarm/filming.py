"""Films an episode through a virtual camera."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from lbnet.core.motion import EgoMotion
from lbnet_training.tasks.alarm.detector import Boxes, Outlines, detect
from lbnet_training.tasks.alarm.episode import HEADING, HEIGHT, STEP_S, Episode, footprints, lagged, relative, wander
from lbnet_training.tasks.alarm.virtual_camera import VirtualCamera

_NEAREST_M = 0.5
_GHOSTS_PER_S = 0.1


@dataclass(frozen=True)
class Truth:
    """Each is (T, K). A ghost is NaN."""

    gaps_m: np.ndarray  # along the view, to its nearest point
    laterals_m: np.ndarray  # of its middle, left in the picture, from the middle of our car
    headings_rad: np.ndarray  # against ours
    lane_offsets_m: np.ndarray  # the same from the middle of our lane, or NaN where there is none


@dataclass(frozen=True)
class Film:
    """Arrays are (T, K) or (T,). A column of `boxes` is one track at a time, and `who` says whose box it holds."""

    episode: Episode
    camera: VirtualCamera
    times_s: np.ndarray
    own_speeds_mps: np.ndarray
    ego: EgoMotion
    truth: Truth
    outlines: Outlines
    boxes: Boxes
    field: tuple[float, float]
    person: np.ndarray  # (K,)
    lane: np.ndarray  # (T, 3) as the follower has it
    lane_trust: np.ndarray


def _resampled(values: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    before = np.minimum((times_s / STEP_S + 1e-6).astype(int), len(values) - 2)
    share = (times_s / STEP_S - before).reshape(-1, *(1,) * (values.ndim - 1))
    return values[before] + share * (values[before + 1] - values[before])


def film(episode: Episode, camera: VirtualCamera, rng: Generator) -> Film:
    times_s = np.arange(0, episode.duration_s - STEP_S + 1e-6, 1 / camera.fps)
    own, speeds_mps, lane = (_resampled(v, times_s) for v in (episode.own, episode.speeds_mps, episode.lane))
    lane, others = lane * (camera.direction, 1, camera.direction), episode.others
    poses = relative(own, _resampled(others.poses, times_s))
    corners = footprints(poses, others.sizes_m) - (
        camera.direction * (episode.own_size_m[0] / 2 - camera.setback_m),
        camera.aside_m,
    )
    ahead, left = np.moveaxis(camera.direction * corners, -1, 0)
    gaps_m, laterals_m = ahead.min(axis=2), camera.direction * poses[..., 1]
    lane_m = lane[:, :1] + gaps_m * (lane[:, 1:2] + lane[:, 2:] / 2 * gaps_m)
    truth = Truth(gaps_m, laterals_m, poses[..., HEADING], laterals_m - lane_m)

    aim_rad = camera.aim_sigma_rad * (
        rng.normal() + 0.4 * camera.network * lagged(wander(rng, len(own), 6 * camera.fps), camera.fps)
    )
    outlines, field = _outlines(ahead, left + aim_rad[:, None, None] * ahead, others.sizes_m[:, HEIGHT], camera, rng)
    person = others.person
    if camera.network:
        outlines, truth, person = _with_ghosts(outlines, truth, person, speeds_mps, camera, rng)
    ghost = np.arange(len(person)) >= len(others.person)
    shown = np.asarray(outlines.present.any(axis=0))
    boxes = (
        _scattered(detect(_columns(outlines, shown), field, person[shown], ghost[shown], camera, rng), shown)
        if shown.any()
        else None
    )
    boxes = boxes or Boxes(*vars(outlines).values(), *np.ones((3, *outlines.lefts.shape)))
    in_the_way = (outlines.lefts > 0) & (outlines.rights < 0) & outlines.present & ~person & ~ghost
    road_m = np.where(in_the_way, outlines.distances_m, np.inf).min(axis=1, initial=np.inf)
    ego, seen_lane = camera.ego(speeds_mps, own[:, HEADING], road_m, rng), _followed_lane(lane, aim_rad, camera, rng)
    return Film(episode, camera, times_s, speeds_mps, ego, truth, outlines, boxes, field, person, *seen_lane)


def _columns(outlines: Outlines, chosen: np.ndarray) -> Outlines:
    return Outlines(*(values[:, chosen] for values in vars(outlines).values()))


def _scattered(boxes: Boxes, chosen: np.ndarray) -> Boxes:
    columns = np.maximum(np.cumsum(chosen) - 1, 0)
    whole = Boxes(*(values[:, columns] for values in vars(boxes).values()))
    return replace(whole, present=whole.present & chosen)


def _outlines(
    ahead: np.ndarray, left: np.ndarray, heights_m: np.ndarray, camera: VirtualCamera, rng: Generator
) -> tuple[Outlines, tuple[float, float]]:
    """From (T, K, 4) corners. A wrong focal length scales distances one way, and slopes the other."""

    def drawn(slopes: np.ndarray) -> np.ndarray:
        return np.arctan(slopes * (camera.barrel + 1e-3)) / (camera.barrel + 1e-3) / camera.focal_error

    ahead, left = np.nan_to_num(ahead, nan=-1.0), np.nan_to_num(left)
    slopes, gaps_m = left / ahead.clip(_NEAREST_M), ahead.min(axis=2)
    lefts, rights = slopes.max(axis=2), slopes.min(axis=2)
    present = (lefts > camera.field[1]) & (rights < camera.field[0]) & (ahead.max(axis=2) > 2 * _NEAREST_M)
    if camera.network or camera.direction < 0:  # it ranges the nearest part that it can see
        entering_m = np.maximum(left.min(axis=2) / camera.field[0], left.max(axis=2) / camera.field[1])
        gaps_m = gaps_m + rng.uniform(0.3, 1) * (entering_m - gaps_m).clip(0)
    else:
        present &= gaps_m > rng.choice([0, _NEAREST_M])
    middles = (lefts.clip(*camera.field[::-1]) + rights.clip(*camera.field[::-1])) / 2
    distances_m = gaps_m.clip(_NEAREST_M) * camera.focal_error * (1 + (camera.barrel * middles) ** 2) ** 0.3
    heights_rad = np.minimum(heights_m / distances_m, rng.uniform(0.5, 1))
    if camera.direction < 0 and camera.network:  # an unknown height and lens skew every range
        distances_m = distances_m * np.exp(rng.normal(0, 0.18))
    field = drawn(np.array(camera.field)).tolist()
    return Outlines(drawn(lefts), drawn(rights), distances_m, heights_rad, present & (gaps_m < 140)), tuple(field)


def _with_ghosts(
    outlines: Outlines, truth: Truth, person: np.ndarray, speeds_mps: np.ndarray, camera: VirtualCamera, rng: Generator
) -> tuple[Outlines, Truth, np.ndarray]:
    """A shadow, a sign or a reflection passes for an object, for a moment."""
    steps = len(speeds_mps)
    count = rng.poisson(_GHOSTS_PER_S * steps / camera.fps)
    since_s = (np.arange(steps)[:, None] - rng.integers(steps, size=count)) / camera.fps
    # Half of them stand still. Behind us one may be a box that hops along a wall, and so seems to close.
    shares = np.where(rng.random(count) < 0.5, camera.direction, rng.uniform(min(camera.direction, 0), 1, count))
    distances_m = (rng.uniform(4, 90, count) - speeds_mps.mean() * shares * since_s).clip(1)
    people, lasting = rng.random(count) < 0.3, (rng.random(count) < 0.4) | (camera.direction < 0)
    middles_m, half_m = rng.normal(3 * min(camera.direction, 0), 2, count), np.where(people, 0.3, 0.9)
    present = (since_s >= 0) & (since_s < rng.exponential(np.where(lasting, 2.0, 0.35)))
    ghosts = ((middles_m + half_m) / distances_m, (middles_m - half_m) / distances_m, distances_m, 1.6 / distances_m)
    outlines = Outlines(*map(np.hstack, zip(vars(outlines).values(), (*ghosts, present), strict=True)))
    truth = Truth(*(np.hstack([values, np.full((steps, count), np.nan)]) for values in vars(truth).values()))
    return outlines, truth, np.concatenate([person, people])


def _followed_lane(
    lane: np.ndarray, aim_rad: np.ndarray, camera: VirtualCamera, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The follower sees the lane through the same wrong aim, with errors of its own. At times it follows a kerb."""
    steps, fps = len(lane), camera.fps
    marked = rng.choice([-9.0, 0.0, 1.5], p=(0.3, 0.3, 0.4) if camera.network else (0.8, 0.05, 0.15))
    found = (wander(rng, steps, 4 * fps) < marked) & (np.abs(lane[:, 0]) < 1.1) & (np.abs(lane[:, 1]) < 0.05)
    errors = rng.choice([0.5, 1, 3], p=(0.4, 0.45, 0.15)) * wander(rng, (steps, 3), 2 * fps) * (0.15, 0.006, 0.0003)
    seen = np.nan_to_num(lane) + errors + aim_rad[:, None] * (0, 1, 0)
    return seen / camera.focal_error ** np.arange(3), lagged(found * rng.uniform(0.6, 1.3), 0.8 * fps).clip(0, 1)
