"""Matches reported vehicles to labelled ones, and sums up."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from lbnet.core import boxes as box
from lbnet_training.data.sample import Role, Sample
from lbnet_training.scoring.ranking import average_precision

MIN_HEIGHT_PX = 20
MIN_PERSON_HEIGHT_PX = 40
_NEARLY_PEOPLE = ("bicycle", "bike", "person_sitting")
END_VIEW_ASPECT = 1.6  # a wider box shows the vehicle's side
RANGED_SCORE = 0.3


@dataclass(frozen=True)
class Matched:
    """One frame's detections, less those on things that count neither way."""

    scores: np.ndarray
    hits: np.ndarray
    errors: np.ndarray  # relative, of the distance; NaN without a hit or a truth
    ahead: np.ndarray  # within 1.8 m of our axis and 6 to 50 m
    vehicles: int
    group: str = ""


def match(
    boxes: np.ndarray,
    scores: np.ndarray,
    distances_m: np.ndarray,
    sample: Sample,
    min_height_px: float | None = None,
    people: bool = False,
) -> Matched:
    """Greedily, best score first, at an IoU of 0.5: vehicles, or else `people`."""
    roles = (Role.PEDESTRIAN, Role.RIDER) if people else (Role.VEHICLE,)
    if min_height_px is None:
        min_height_px = MIN_PERSON_HEIGHT_PX if people else MIN_HEIGHT_PX
    labels = sample.having(*roles, Role.UNSURE)
    labels += [a for a in sample.having(Role.OTHER) if people and a.name.lower() in _NEARLY_PEOPLE]
    counts = np.array([a.role in roles and not a.hard and a.box[3] - a.box[1] >= min_height_px for a in labels], bool)
    truth = np.reshape([(*a.box, a.distance_m, a.lateral_m) for a in labels], (-1, 6))
    overlaps = box.iou(boxes, truth[counts])
    excused = (box.intersections(boxes, truth[~counts]) > 0.5 * box.areas(boxes)[:, None]).any(axis=1)
    excused |= box.sizes(boxes)[:, 1] < min_height_px
    hits, found = np.zeros(len(boxes), bool), np.full((len(boxes), 2), np.nan)
    for i in np.argsort(-scores, kind="stable"):
        if overlaps[i].max(initial=0) >= 0.5:
            j = overlaps[i].argmax()
            hits[i], found[i], overlaps[:, j] = True, truth[counts][j, 4:], 0
    true_m, side_m = found.T
    errors, ahead, kept = (
        np.abs(distances_m - true_m) / true_m,
        (np.abs(side_m) < 1.8) & (true_m >= 6) & (true_m <= 50),
        hits | ~excused,
    )
    return Matched(scores[kept], hits[kept], errors[kept], ahead[kept], int(counts.sum()), sample.group)


def joined(frames: list[Matched]) -> Matched:
    scores, hits, errors, ahead = (
        np.concatenate([getattr(f, name) for f in frames]) for name in ("scores", "hits", "errors", "ahead")
    )
    return Matched(scores, hits, errors, ahead, sum(frame.vehicles for frame in frames))


def platt(name: str, frames: list[Matched], least_hits: int) -> dict[str, float]:
    """The slope and offset that turn a score's log-odds into those of a hit, if there are enough to fit them."""
    from sklearn.linear_model import LogisticRegression  # of the train extra; evaluating does without

    total = joined(frames) if frames else None
    if total is None or min(total.hits.sum(), (~total.hits).sum()) < least_hits:
        return {}
    fit = LogisticRegression().fit(logit(total.scores.clip(1e-6, 1 - 1e-6))[:, None], total.hits)
    return {f"{name}_slope": round(float(fit.coef_[0, 0]), 4), f"{name}_offset": round(float(fit.intercept_[0]), 4)}


def ap50(frames: list[Matched]) -> float:
    total = joined(frames)
    return average_precision(total.scores, total.hits, total.vehicles)


def absrel(frames: list[Matched], ahead: bool = False) -> float:
    total = joined(frames)
    chosen = np.isfinite(total.errors) & (total.scores >= RANGED_SCORE) & (total.ahead | (not ahead))
    return float(total.errors[chosen].mean()) if chosen.any() else np.nan


def precision(frames: list[Matched], threshold: float) -> float:
    total = joined(frames)
    return float(total.hits[total.scores >= threshold].mean()) if (total.scores >= threshold).any() else np.nan


def recall(frames: list[Matched], threshold: float) -> float:
    total = joined(frames)
    return float(total.hits[total.scores >= threshold].sum() / max(total.vehicles, 1))
