"""A virtual detector: turns true outlines into the boxes, ranges and scores that a perception would give.

The sizes of the network's errors were set by hand, to the road network's on real clips: see docs/forward.md.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from lbnet_training.tasks.alarm.bystanders import ADULT_HEIGHT_M
from lbnet_training.tasks.alarm.episode import wander
from lbnet_training.tasks.alarm.virtual_camera import VirtualCamera

_TALL_BOX_RAD = 0.4
_SHORT_BOX_SHARE = 0.25  # of the objects that are so tall in the picture


@dataclass(frozen=True)
class Outlines:
    """Each is (T, K), in the camera as it is believed to be."""

    lefts: np.ndarray  # slopes, positive to the left, before the frame cuts them
    rights: np.ndarray
    distances_m: np.ndarray
    heights_rad: np.ndarray
    present: np.ndarray


@dataclass(frozen=True)
class Boxes(Outlines):
    sigmas: np.ndarray
    scores: np.ndarray
    hidden: np.ndarray


def heavy_tailed(rng: Generator, shape: tuple[int, ...], steps: float) -> np.ndarray:
    """Errors that come in bursts."""
    return wander(rng, shape, steps) * np.exp(0.45 * wander(rng, shape, 3 * steps))


def jumps(rng: Generator, shape: tuple[int, ...], per_step: float) -> np.ndarray:
    """Zero, and for spells a level of unit deviation: the box has taken a part of the object, or its neighbour too."""
    spell = np.cumsum(rng.random(shape) < per_step, axis=0)
    levels = rng.standard_normal(shape) * (rng.random(shape) < 0.4)
    return np.take_along_axis(levels, spell.clip(0, shape[0] - 1), axis=0)


def _occlusion(true: Outlines, solid: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(T, K) the share of each that nearer ones cover, and the left and right edges of what still shows."""
    left, right, distance, height = (
        values.astype(np.float32)[:, :, None]
        for values in (true.lefts, true.rights, true.distances_m, true.heights_rad)
    )
    its_left, its_right, its_distance, its_height = (v.swapaxes(1, 2) for v in (left, right, distance, height))
    before = (its_distance < distance) & (true.present & solid)[:, None] & (its_height > 0.75 * height)
    shared = (np.minimum(left, its_left) - np.maximum(right, its_right)).clip(0) * before
    lefts = np.where((shared > 0) & (its_left >= left), its_right, left).min(axis=2)
    rights = np.where((shared > 0) & (its_right <= right), its_left, right).max(axis=2)
    width = np.maximum(true.lefts - true.rights, 1e-6)
    return np.maximum(shared.max(axis=2) / width, 1 - (lefts - rights) / width).clip(0, 1), lefts, rights


def _framed_edges(true: Outlines, field: tuple[float, float], rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """(T, K) left and right. The box of a lorry beside us may end short of the frame's edge, and so hide its cut."""
    count = true.lefts.shape[1]
    shares = np.where(rng.random(count) < _SHORT_BOX_SHARE, rng.uniform(0.6, 0.97, count), 1.0)
    shares = np.where((true.heights_rad > _TALL_BOX_RAD) & (true.lefts * true.rights > 0), shares, 1.0)
    return np.minimum(true.lefts, shares * field[0]), np.maximum(true.rights, shares * field[1])


def detect(
    true: Outlines,
    field: tuple[float, float],
    person: np.ndarray,
    ghost: np.ndarray,
    camera: VirtualCamera,
    rng: Generator,
) -> Boxes:
    """`field` holds the slopes of the frame's edges. What is not found is not `present`."""
    covered, *showing = _occlusion(true, ~person)
    lefts, rights = _framed_edges(true, field, rng)
    framed = Outlines(lefts, rights, true.distances_m, true.heights_rad, true.present & (lefts - rights > 0.004))
    if camera.network:
        shown_share = (lefts - rights) / np.maximum(true.lefts - true.rights, 1e-6)
        return _as_the_network(
            framed, field, covered, showing, shown_share, person, ghost & (camera.direction > 0), camera.fps, rng
        )
    return _as_labels(framed, covered, person, rng)


def _as_labels(true: Outlines, covered: np.ndarray, person: np.ndarray, rng: Generator) -> Boxes:
    """Whole boxes, with errors that are new in every frame, or with none."""
    shape, rough = covered.shape, rng.choice([0.05, 0.4, 1.0, 1.5], p=(0.15, 0.2, 0.45, 0.2))
    jitter = rough * (0.0007 + 0.015 * (true.lefts - true.rights).clip(0)) * rng.standard_normal((2, *shape))
    errors = rough * (rng.normal(0, 0.06, shape[1]) + rng.normal(0, rng.uniform(0.01, 0.03), shape))
    found = (covered < rng.uniform(0.5, 0.8)) & (rng.random(shape) > 0.05 * rough)
    found &= true.present & (true.distances_m < np.where(person, rng.uniform(35, 70), rng.uniform(70, 130)))
    sigma, score = (0.02, 1.0) if rng.random() < 0.65 else (rng.uniform(0.02, 0.2), rng.uniform(0.7, 1))
    outlines = (true.lefts + jitter[0], true.rights + jitter[1], true.distances_m * np.exp(errors), true.heights_rad)
    return Boxes(*outlines, found, np.full(shape, sigma), np.full(shape, score), covered)


def _as_the_network(
    true: Outlines,
    field: tuple[float, float],
    covered: np.ndarray,
    showing: list[np.ndarray],
    framed_share: np.ndarray,
    person: np.ndarray,
    ghost: np.ndarray,
    fps: float,
    rng: Generator,
) -> Boxes:
    shape, (count,), rough = covered.shape, person.shape, np.exp(rng.normal(0.1, 0.4))  # night and rain are rougher
    widths, small = np.maximum(true.lefts - true.rights, 1e-3), 0.03 / np.maximum(true.heights_rad, 0.015)
    cut = framed_share < 1
    quick, slow = 0.08 * fps, 1.0 * fps

    score_log_odds = rng.normal(3.3, 1.0, count) - 2 * np.log(rough) - 2.2 * small - 3 * covered**2 - 0.7 * person - cut
    score_log_odds = np.where(ghost, rng.normal(-0.2, 0.7, count), score_log_odds)
    scores = expit(score_log_odds + 0.7 * wander(rng, shape, slow / 2) + 0.5 * wander(rng, shape, quick))
    found = true.present & (covered < rng.uniform(0.6, 0.9, count)) & (scores > 0.15)
    found &= (wander(rng, shape, 2 * quick) < 0.9 + 1.3 * scores) & (small < 1.9)
    error_scale = rough * (0.65 + 0.55 * small + covered + 0.6 * cut + 0.8 * (1 - scores))

    # A box shrinks to the part that shows, and a smaller box seems further off.
    partial, jump = rng.uniform(0, 1, count), jumps(rng, shape, 0.6 / fps) * error_scale
    lefts = true.lefts + partial * (np.minimum(showing[0], field[0]) - true.lefts)
    rights = true.rights + partial * (np.maximum(showing[1], field[1]) - true.rights)
    kept = ((lefts - rights) / widths).clip(0.2, 1)
    edge_errors = [0.011 * heavy_tailed(rng, shape, quick) + 0.016 * heavy_tailed(rng, shape, slow) for _ in range(2)]
    side = rng.integers(2, size=count)
    lefts += widths * (error_scale * (1 + person) * edge_errors[0] + 0.06 * jump * side) * (true.lefts < field[0])
    rights += (
        widths * (error_scale * (1 + person) * edge_errors[1] - 0.06 * jump * (1 - side)) * (true.rights > field[1])
    )

    errors = (
        error_scale * (0.014 * heavy_tailed(rng, shape, quick) + 0.028 * heavy_tailed(rng, shape, slow)) - 0.045 * jump
    )
    errors += rng.normal(0, 0.08, count) - rng.uniform(0, 0.25, count) * np.log(kept)
    errors -= rng.uniform(-0.1, 0.5, count) * np.log(framed_share.clip(0.05, 1))  # likewise at the edge of the frame
    heights_m = np.maximum(true.heights_rad * true.distances_m, 1.0)
    errors += person * rng.uniform(0.3, 1, count) * np.log(ADULT_HEIGHT_M / heights_m)  # a child seems a far adult
    errors += rng.normal(0, 0.07, count) * np.log(true.distances_m / 20)  # what is misjudged from afar comes right
    sigmas = ((0.07 + 0.05 * error_scale) * np.exp(rng.normal(0, 0.2, count))).clip(0.05, 0.35)
    outlines = (lefts, np.minimum(rights, lefts - 1e-3), true.distances_m * np.exp(errors), true.heights_rad)
    return Boxes(*outlines, found, sigmas, scores, covered * (1 - partial * rng.random(count)))
