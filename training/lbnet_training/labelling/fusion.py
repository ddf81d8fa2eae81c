"""Fuses several detectors' findings in one frame, by weighted boxes fusion (Solovyev et al. 2021)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lbnet.core import boxes as box
from lbnet_training.labelling.findings import Family, Findings, Row

_SAME_OBJECT_IOU = 0.5
DUPLICATE_IOU = 0.6  # within one detector's boxes; neighbours in a queue can overlap nearly so much
_RIDER_COVER = 0.2  # the share of a person's box that a two-wheeler under them overlaps
_RIDER_REACH = 0.3  # in widths of the two-wheeler, from its middle to theirs
_RIDDEN_SCORE = 0.25

Cluster = dict[int, Row]  # one object, by the number of each detector that found it


def suppressed(found: Findings) -> Findings:
    """Non-maximum suppression of findings that come best first."""
    overlaps, kept = box.iou(found.boxes, found.boxes), np.ones(len(found.scores), bool)
    for row in range(len(kept)):
        if kept[row]:
            kept[row + 1 :] &= overlaps[row, row + 1 :] <= DUPLICATE_IOU
    return found[kept]


def _clusters(opinions: Sequence[Findings], family: Family) -> list[Cluster]:
    """Best first, each box joins the cluster that it overlaps most, unless its detector is already in that."""
    rows = [(number, row) for number, found in enumerate(opinions) for row in suppressed(found.of(family)).rows()]
    clusters, leaders = list[Cluster](), np.zeros((0, 4))
    for number, row in sorted(rows, key=lambda item: -item[1][1]):
        overlaps = box.iou(row[0][None], leaders)[0] * [number not in cluster for cluster in clusters]
        if overlaps.max(initial=0) >= _SAME_OBJECT_IOU:
            clusters[int(overlaps.argmax())][number] = row
        else:
            clusters.append({number: row})
            leaders = np.vstack([leaders, row[0]])
    return clusters


def voters(opinions: Sequence[Findings], family: Family) -> list[Findings]:
    return [found for found in opinions if family in found.sought]


def _with_riders(found: Findings) -> Findings:
    """COCO has no riders. One is a person whose legs are on a two-wheeler, and whose head is above it."""
    two_wheelers, names = found.of(Family.TWO_WHEELER), found.names.copy()
    cycles, people = two_wheelers.boxes[two_wheelers.scores >= _RIDDEN_SCORE], found.boxes
    on = box.intersections(people, cycles) > _RIDER_COVER * box.areas(people)[:, None]
    on &= np.abs(box.centres(people)[:, :1] - box.centres(cycles)[:, 0]) < _RIDER_REACH * box.sizes(cycles)[:, 0]
    on &= (people[:, 1:2] < cycles[:, 1]) & (people[:, 3:4] < cycles[:, 3])
    names[on.any(axis=1) & (names == "pedestrian")] = "rider"
    return replace(found, names=names)


def _name(cluster: Cluster) -> str:
    """The plainest names are those of detectors that know no other, so any that is more exact wins."""
    names = [name for _, _, name in cluster.values()]
    return next((name for name in names if name not in ("car", "pedestrian")), names[0])


def fuse(opinions: Sequence[Findings]) -> Findings:
    """An object's score is the mean over the detectors that sought its family, with 0 for those that missed it."""
    rows = []
    for family in Family:
        voting = voters(opinions, family)
        for cluster in _clusters(voting, family):
            boxes, scores, _ = zip(*cluster.values(), strict=True)
            corners = np.average(boxes, axis=0, weights=np.array(scores) + 1e-9)
            rows.append((corners, sum(scores) / len(voting), _name(cluster)))
    sought = frozenset(family for found in opinions for family in found.sought)
    return _with_riders(Findings.from_rows(rows, sought=sought))


def disagreement(opinions: Sequence[Findings]) -> float:
    """About how many vehicles and people one detector finds and another misses. A lone detector's doubt stands in."""
    total = 0.0
    for family in (Family.VEHICLE, Family.PERSON):
        voting = voters(opinions, family)
        for cluster in _clusters(voting, family):
            scores = [cluster[number][1] if number in cluster else 0.0 for number in range(len(voting))]
            total += float(np.ptp(scores) ** 2 if len(scores) > 1 else scores[0] * (1 - scores[0]))
    return total
