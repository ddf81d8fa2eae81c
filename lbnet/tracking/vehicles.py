"""Follows detected vehicles and people from frame to frame, ahead of us or behind."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from scipy.special import logit

from lbnet.core import boxes as box
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.core.frame import FrameContext
from lbnet.tracking.growth import GrowthMeter
from lbnet.tracking.kalman import Tracker
from lbnet.tracking.motion import Motion, MotionFilter
from lbnet.tracking.priors import CAR_HALF_WIDTH_M, CAR_LENGTH_M, EDGE_SHARE, INDEPENDENT_S, SETTLING_S, SURE_SIGMAS

START_SCORE, KEEP_SCORE = 0.45, 0.05  # a track begins at the first, and is not given detections below the second
# A track's belief is a sum of log-odds, one for each independent look. It ends at zero.
# A look adds to it above the first. One that finds nothing scores the second: any lower loses a cascade's fitful finds.
_EVEN_SCORE, _MISSED_SCORE = 0.25, 0.08
_LARGE_LOG_ODDS = 9.0  # more are asked of a new box, for its share of the frame: real ones of that size score high
_UNCHANGED_LOOK = 0.2  # what a weak look counts while the pixels still line up, as it repeats the last one's error
_CONFIRMING_BELIEF, _MAX_BELIEF = 3.0, 7.0
COAST_S = 0.6
MAX_TRACKS = 24
_HEIGHTS_M, _LENGTHS_M = (2.0, 3.0), (CAR_LENGTH_M, 11.0)  # of the tallest car and the lowest lorry
# For the tracker, in a box's sizes: its error, and how its rates change in a second, across and otherwise.
_BOX_SIGMA, _ACROSS_AGILITY, _AGILITY = 0.1, 1.5, 0.4
_AGILITIES = np.array([_ACROSS_AGILITY, _AGILITY, _AGILITY, _AGILITY])
_SHAKE_RAD = 0.01  # moves a small box as much as a large one
_NESTED_SHARE, _SAME_FOOT = 0.75, 0.05  # of the inner box's area, and of the outer one's height
_SAME_IOU, _FOLLOWED_LOG_ODDS = 0.7, 2.0  # the second is the lead that a followed box has over its own parts
_METERED_TRACKS, _METER_STEP_S = 2, 0.06


def lateral_offsets_m(found: Detections, camera: Camera) -> np.ndarray:
    """(N,) where each vehicle's middle is, positive to the left of the image.

    The box of a vehicle off to one side takes in its flank: the outer edge is its near corner, and the inner edge
    its far one. Only the inner is left when the frame cuts it off.
    """
    feet = found.boxes[:, [0, 3, 2, 3]].reshape(-1, 2)
    offsets_m, edge_px = [], EDGE_SHARE * camera.width_px
    sides = (-camera.slopes(feet)[:, 0]).reshape(-1, 2).tolist()
    lengths_m = np.interp(
        (found.boxes[:, 3] - found.boxes[:, 1]) * found.distances_m / camera.fy_px, _HEIGHTS_M, _LENGTHS_M
    )
    rows = zip(sides, found.boxes.tolist(), found.distances_m.tolist(), lengths_m.tolist(), strict=True)
    for (a, b), corners, distance_m, length_m in rows:
        middle_m, by_edges_m = (a + b) / 2 * distance_m, 0.0
        if a * b > 0:
            inner, outer = sorted((abs(a), abs(b)))
            by_edges_m = inner * (distance_m + length_m) + CAR_HALF_WIDTH_M
            if corners[0] >= edge_px and corners[2] <= camera.width_px - edge_px:
                by_edges_m = min(by_edges_m, outer * distance_m - CAR_HALF_WIDTH_M)
        offsets_m.append(math.copysign(max(abs(middle_m), by_edges_m), middle_m))
    return np.array(offsets_m)


def doubles(boxes: np.ndarray) -> np.ndarray:
    """(N,) which of (N, 4) boxes, best first, are a second box on the same object as a better one.

    A box within another is a part of it, unless it is small and stands as low: that is a car before a lorry.
    """
    if len(boxes) < 2:
        return np.zeros(len(boxes), bool)
    shared = box.intersections(boxes, boxes)
    areas, bottoms = shared.diagonal()[:, None], boxes[:, 3]
    before = (bottoms[:, None] > bottoms - _SAME_FOOT * (bottoms - boxes[:, 1])) & (2 * areas < areas.T)
    nested = (shared >= _NESTED_SHARE * areas) & ~before
    return (nested | nested.T).argmax(axis=1) < np.arange(len(boxes))


def _log_odds(score: float) -> float:
    return math.log((score + 1e-3) / (1 - score + 1e-3))


@dataclass
class VehicleTrack:
    id: int
    born_s: float
    filter: MotionFilter
    box: np.ndarray
    extras: np.ndarray  # the perception's, smoothed
    score: float = 0.0
    sigma: float = 0.0  # of the distance, as a share of it
    off_path_m: float = 0.0  # as last measured; `motion` has it filtered
    seen_s: float = 0.0
    belief: float = 0.0
    confirmed: bool = False
    motion: Motion = field(default_factory=lambda: Motion(0.0))
    meter: GrowthMeter | None = None
    metered_s: float = -math.inf
    aligned: bool = False  # the meter last found the same pixels there

    def extra(self, index: int) -> float:
        """Zero if the perception does not give it."""
        return float(self.extras[index]) if index < len(self.extras) else 0.0

    def weigh(self, score: float, looks: float, frame_share: float = 0.0) -> None:
        evidence = _log_odds(score) - _log_odds(_EVEN_SCORE) - (0 if self.confirmed else _LARGE_LOG_ODDS * frame_share)
        looks *= _UNCHANGED_LOOK if self.aligned and evidence < 0 else 1
        self.belief = min(self.belief + looks * evidence, _MAX_BELIEF)
        self.confirmed |= self.belief >= _CONFIRMING_BELIEF


class VehicleTracks:
    def __init__(self, coast_s: float = COAST_S) -> None:
        self._tracker = Tracker(4, coast_s)
        self._tracks: dict[int, VehicleTrack] = {}

    def update(
        self,
        context: FrameContext,
        found: Detections,
        off_path_m: np.ndarray,
        wants_growth: Callable[[VehicleTrack], bool],
    ) -> list[VehicleTrack]:
        """The confirmed tracks. `off_path_m` (N,) is to the left of the path or lane that is watched.

        Measuring growth in the pixels is costly, so it is done only for the nearest that want it, and only if the
        perception has not.
        """
        tracker, time_s = self._tracker, context.time_s
        if not self._tracks and found.scores.max(initial=0) < START_SCORE:
            return []
        order = np.argsort(-found.scores, kind="stable")[:MAX_TRACKS]
        order = self._singles(found, order[found.scores[order] >= KEEP_SCORE])
        rows = self._match(time_s, found.boxes[order], found.scores[order], context.camera)
        ids, looks = tracker.ids.tolist(), min(tracker.step_s / INDEPENDENT_S, 1.0)
        self._tracks = tracks = {i: self._tracks[i] for i in ids if i in self._tracks}
        wanting = sorted((t for t in tracks.values() if t.confirmed and wants_growth(t)), key=_distance_m)
        metered = {track.id for track in wanting[:_METERED_TRACKS]} if context.image.size else set()  # not in a replay
        columns = (found.scores, found.distances_m, found.sigmas, off_path_m, found.growths_per_s)
        frame_shares = box.areas(found.boxes) / (context.camera.width_px * context.camera.height_px)
        table = np.column_stack([np.array([*columns, frame_shares]).T[order], box.hidden_shares(found.boxes[order])])
        for i, row, values in zip(order.tolist(), rows.tolist(), table.tolist(), strict=True):
            if row < 0:
                continue
            score, distance_m, sigma, lateral_m, growth_per_s, frame_share, hidden = values
            if (track := tracks.get(ids[row])) is None:
                motion = MotionFilter(time_s, distance_m, lateral_m)
                track = tracks[ids[row]] = VehicleTrack(ids[row], time_s, motion, found.boxes[i], found.extras[i])
                track.weigh(score, 1.0, frame_share)
            else:
                track.box = found.boxes[i]
                track.weigh(score, looks, frame_share)
                track.filter.add(time_s, distance_m, sigma, lateral_m, _size_px(track), hidden)
                _smooth_extras(track, found.extras[i], time_s)
                _note_growth(track, context, growth_per_s, track.id in metered)
            track.score, track.sigma, track.seen_s, track.motion = score, sigma, time_s, track.filter.motion()
            track.off_path_m = lateral_m
        return self._survivors(time_s, looks, context.camera)

    def _singles(self, found: Detections, order: np.ndarray) -> np.ndarray:
        """`order` less the second boxes on one object."""
        doubled = doubles(found.boxes[order])
        if doubled.any() and (followed := [track.box for track in self._tracks.values() if track.aligned]):
            known = box.iou(found.boxes[order], np.array(followed)).max(axis=1) > _SAME_IOU
            order = order[np.argsort(-logit(found.scores[order]) - _FOLLOWED_LOG_ODDS * known, kind="stable")]
            doubled = doubles(found.boxes[order])
        return order[~doubled]

    def _match(self, time_s: float, boxes: np.ndarray, scores: np.ndarray, camera: Camera) -> np.ndarray:
        sizes = np.maximum(box.sizes(boxes), 1)
        measured, unit = np.concatenate([box.centres(boxes), np.log(sizes)], axis=1), np.ones((len(boxes), 4))
        unit[:, :2] = sizes + _SHAKE_RAD * camera.fx_px
        noises = (unit * _BOX_SIGMA, unit * _AGILITIES, unit * _AGILITIES * SURE_SIGMAS)
        return self._tracker.update(time_s, measured, *noises, scores >= START_SCORE)

    def _survivors(self, time_s: float, looks: float, camera: Camera) -> list[VehicleTrack]:
        """An unseen track coasts and loses belief. It ends at once if it leaves the frame or another has its object."""
        tracks, values = list(self._tracks.values()), self._tracker.values
        frame_px = (camera.width_px, camera.height_px)
        unseen = [(row, track) for row, track in enumerate(tracks) if track.seen_s < time_s]
        for row, track in unseen:
            x, y, log_width, log_height = values[row].tolist()
            across, down = math.exp(log_width) / 2, math.exp(log_height) / 2
            track.box = np.array([x - across, y - down, x + across, y + down]).clip(0, frame_px * 2)
            track.motion = track.motion.later(self._tracker.step_s)
            track.weigh(_MISSED_SCORE, looks if 0 <= x <= frame_px[0] and 0 <= y <= frame_px[1] else math.inf)
        if unseen:
            ranked = sorted(tracks, key=lambda t: (t.seen_s == time_s and t.confirmed, t.belief), reverse=True)
            for track in compress(ranked, doubles(np.array([track.box for track in ranked]))):
                track.belief = 0.0
        if any(track.belief <= 0 for track in tracks):
            self._tracker.keep(np.array([track.belief > 0 for track in tracks]))
        return [track for track in tracks if track.confirmed and track.belief > 0]


def _distance_m(track: VehicleTrack) -> float:
    return track.motion.distance_m


def _size_px(track: VehicleTrack) -> float:
    left, top, right, bottom = track.box.tolist()
    return math.sqrt(max((right - left) * (bottom - top), 1.0))


def _smooth_extras(track: VehicleTrack, extras: np.ndarray, time_s: float) -> None:
    if len(extras) != len(track.extras):
        track.extras = extras
    elif len(extras):
        track.extras = extras + math.exp((track.seen_s - time_s) / SETTLING_S) * (track.extras - extras)


def _note_growth(track: VehicleTrack, context: FrameContext, given_per_s: float, metered: bool) -> None:
    time_s = context.time_s
    if not math.isnan(given_per_s):
        track.filter.add_growth(given_per_s * (time_s - track.seen_s))
    elif not metered:
        track.meter, track.aligned = None, False
        track.filter.add_growth(None)
    elif (step_s := time_s - track.metered_s) >= _METER_STEP_S:
        track.meter, track.metered_s, motion = track.meter or GrowthMeter(), time_s, track.motion
        expected = motion.closing_mps / motion.distance_m * min(step_s, 1.0)
        growth = track.meter.update(context.image, time_s, track.box, expected)
        track.filter.add_growth(growth)
        track.aligned = growth is not None
