"""Follows detected vehicles or people from frame to frame, ahead of us or behind."""

import numpy as np

from lbnet.core import boxes as box
from lbnet.core.alarm import Alarm
from lbnet.core.camera import Camera
from lbnet.core.evidence import Detections
from lbnet.core.frame import FrameContext
from lbnet.core.motion import DISTANCE, LATERAL_RATE, RECORD, EgoMotion, Motion
from lbnet.core.scene import CUES, Tracks
from lbnet.tracking.growth import GrowthMeter
from lbnet.tracking.kalman import Tracker
from lbnet.tracking.measurements import TYPICAL_HEIGHT_M, Offsets, finite, named_cues, observations, with_distances
from lbnet.tracking.motion import Observations, advance
from lbnet.tracking.priors import HYSTERESIS_M, INDEPENDENT_S, LATELY_S, SURE_SIGMAS

START_SCORE = 0.45  # a detection this sure may begin a track
KEEP_SCORE = 0.05  # and one this sure may continue it
COAST_S = 0.6
MAX_TRACKS = 24
CONFIRMING_LOG_ODDS = 3.0  # that a track is real; it ends at zero
MAX_LOG_ODDS_REAL = 7.0
METERED_TRACKS = 3  # aligning pixels is costly, so only the nearest in or near our path have their growth measured
_METER_STEP_S = 0.06
_CUE_SMOOTHING_S = 0.3
_REPEATED_ERROR_WEIGHT = 0.2  # of a weak detection while the pixels still align, as it repeats the last error
_BOX_SIGMA = 0.1  # for association, in sizes of the box
_PROCESS_NOISE = np.array([1.5, 0.4, 0.4, 0.4])  # likewise, per second squared: across, down, and of the two sizes
_SHAKE_RAD = 0.01  # moves a small box as much as a large one
_NESTED_SHARE = 0.75  # of the inner box's area
_SAME_IOU = 0.7
_FOLLOWED_LOG_ODDS = 2.0  # the lead that a followed box has over its own parts

_MEMORY = np.dtype(
    [
        ("motion", RECORD),
        ("box", float, 4),
        ("score", float),
        ("cues", CUES),
        ("log_odds", float),  # that it is real
        ("confirmed", bool),
        ("aligned", bool),  # the growth meter last found the same pixels there
        ("in_path", bool),
        ("near_path", bool),
    ]
)


def duplicate_mask(boxes: np.ndarray) -> np.ndarray:
    """(N,) which of (N, 4) boxes, best first, are a second box on the same object as a better one.

    A box within another is a part of it, unless it is small and stands as low: that is a car before a lorry.
    """
    if len(boxes) < 2:
        return np.zeros(len(boxes), bool)
    shared = box.intersections(boxes, boxes)
    areas, bottoms = shared.diagonal()[:, None], boxes[:, 3]
    before = (bottoms[:, None] > bottoms - _BOX_SIGMA / 2 * (bottoms - boxes[:, 1])) & (2 * areas < areas.T)
    nested = (shared >= _NESTED_SHARE * areas) & ~before
    return (nested | nested.T).argmax(axis=1) < np.arange(len(boxes))


def score_log_odds(scores: np.ndarray) -> np.ndarray:
    return np.log((scores + 1e-3) / (1 - scores + 1e-3))


def near_path(motion: Motion, reach_m: float) -> np.ndarray:
    """(N,) whether each is within `reach_m` of our path, or will be by the time that we reach it."""
    offset_m, closing = motion.records["offset_m"], motion.surely_closing
    ttc_s = closing * motion.distances_m / np.where(closing, motion.closing_mps, 1.0)
    later_m = offset_m + motion.mean(LATERAL_RATE) * ttc_s
    return (np.minimum(offset_m, later_m) < reach_m) & (np.maximum(offset_m, later_m) > -reach_m)


class ObjectTracker:
    """Args:
    alarm: the fitted noise, and what makes a track real.
    reach_m: an object whose middle is this near our path is in it.
    measure_growth: by aligning pixels, where the perception does not give it. It needs a rigid object.
    extras: the names of the columns of `Detections.extras`.
    """

    def __init__(self, alarm: Alarm, reach_m: float, measure_growth: bool, extras: tuple[str, ...] = ()) -> None:
        self._alarm, self._reach_m, self._measure_growth, self._extras = alarm, reach_m, measure_growth, extras
        self._tracker = Tracker(4, COAST_S, memory=_MEMORY)
        self._meters: dict[int, GrowthMeter] = {}

    def update(self, context: FrameContext, found: Detections, ego: EgoMotion, offsets: Offsets) -> Tracks:
        """The confirmed tracks."""
        found, tracker = finite(found), self._tracker
        if not len(tracker.ids) and found.scores.max(initial=0) < START_SCORE:
            return Tracks.none()
        found = self._singles(found)
        hidden = box.hidden_shares(found.boxes)
        rows = self._match(context, found)
        found, hidden, rows, memory = found[rows >= 0], hidden[rows >= 0], rows[rows >= 0], tracker.memory
        records = memory["motion"]
        found = with_distances(
            found, context.camera, np.where(records["started"], records["height_m"], TYPICAL_HEIGHT_M)[rows]
        )
        observed = observations(found, context.camera, offsets, hidden).spread(rows, len(memory))
        self._note_detections(rows, found, context.camera)
        self._note_growth(context, observed, rows, found.growths_per_s)
        self._weigh(observed.seen, context.camera)
        if len(memory):
            advance(records, tracker.step_s, ego, observed, self._alarm.noise)
        tracker.keep(memory["log_odds"] > 0)
        return self._confirmed(context.camera)

    def _singles(self, found: Detections) -> Detections:
        """The best detections, less the second boxes on one object."""
        order = np.argsort(-found.scores, kind="stable")[:MAX_TRACKS]
        found, memory = found[order[found.scores[order] >= KEEP_SCORE]], self._tracker.memory
        duplicate = duplicate_mask(found.boxes)
        if duplicate.any() and memory["aligned"].any():
            followed = box.iou(found.boxes, memory["box"][memory["aligned"]]).max(axis=1) > _SAME_IOU
            found = found[np.argsort(-score_log_odds(found.scores) - _FOLLOWED_LOG_ODDS * followed, kind="stable")]
            duplicate = duplicate_mask(found.boxes)
        return found[~duplicate]

    def _match(self, context: FrameContext, found: Detections) -> np.ndarray:
        sizes = np.maximum(box.sizes(found.boxes), 1)
        measured, unit = np.hstack([box.centres(found.boxes), np.log(sizes)]), np.ones((len(sizes), 4))
        unit[:, :2] = sizes + _SHAKE_RAD * context.camera.fx_px
        noises = (unit * _BOX_SIGMA, unit * _PROCESS_NOISE, unit * _PROCESS_NOISE * SURE_SIGMAS)
        return self._tracker.update(context.time_s, measured, *noises, found.scores >= START_SCORE)

    def _note_detections(self, rows: np.ndarray, found: Detections, camera: Camera) -> None:
        """An unseen track's box coasts, and its score fades."""
        memory, step_s, (centres, log_sizes) = (
            self._tracker.memory,
            self._tracker.step_s,
            np.hsplit(self._tracker.values, 2),
        )
        halves = np.exp(log_sizes) / 2
        memory["box"] = np.hstack([centres - halves, centres + halves]).clip(0, (camera.width_px, camera.height_px) * 2)
        memory["score"] *= np.exp(-step_s / LATELY_S)
        memory["box"][rows], memory["score"][rows] = found.boxes, found.scores
        records = memory["motion"]
        kept = (records["started"] * np.exp(-(records["unseen_s"] + step_s) / _CUE_SMOOTHING_S))[rows]
        given = named_cues(found, self._extras)
        for name in self._extras:
            memory["cues"][name][rows] = kept * memory["cues"][name][rows] + (1 - kept) * given[name]

    def _note_growth(
        self, context: FrameContext, observed: Observations, rows: np.ndarray, given_per_s: np.ndarray
    ) -> None:
        """Fills in `observed`. A frame that is shown twice has not grown, and is not measured."""
        memory, ids = self._tracker.memory, self._tracker.ids.tolist()
        records = memory["motion"]
        observed.growths[rows] = given_per_s * (records["unseen_s"][rows] + self._tracker.step_s)
        observed.growth_lost[rows] = np.isnan(given_per_s)
        wanting = np.flatnonzero(memory["near_path"] & memory["confirmed"] & np.isnan(observed.growths))
        nearest = wanting[records["state"][wanting, DISTANCE].argsort()[:METERED_TRACKS]].tolist()
        metered = nearest if self._measure_growth and context.image.size else []
        self._meters = {ids[row]: self._meters.get(ids[row]) or GrowthMeter() for row in metered}
        aligned, memory["aligned"], motion = memory["aligned"].copy(), False, Motion(records)
        for row in metered:
            meter = self._meters[ids[row]]
            step_s = context.time_s - meter.time_s
            if observed.seen[row] and step_s >= _METER_STEP_S and not context.repeated:
                expected = motion.closing_mps[row] / motion.distances_m[row] * min(step_s, 1.0)
                growth = meter.update(context.image, context.time_s, memory["box"][row], expected)
                aligned[row], observed.growths[row] = growth is not None, np.nan if growth is None else growth
            memory["aligned"][row], observed.growth_lost[row] = aligned[row], observed.seen[row] and not aligned[row]

    def _weigh(self, seen: np.ndarray, camera: Camera) -> None:
        """An unseen track ends at once if it leaves the frame, or if another has its object."""
        tracker, memory, existence = self._tracker, self._tracker.memory, self._alarm.existence
        frame_shares = box.areas(memory["box"]) / (camera.width_px * camera.height_px) * ~memory["confirmed"]
        evidence = existence.seen + existence.per_score * score_log_odds(memory["score"])
        evidence = np.where(seen, evidence + existence.per_frame_share * frame_shares, existence.missed)
        weights = np.where(memory["motion"]["started"], min(tracker.step_s / INDEPENDENT_S, 1.0), 1.0)
        weights = weights * np.where(memory["aligned"] & (evidence < 0), _REPEATED_ERROR_WEIGHT, 1.0)
        memory["log_odds"] = np.minimum(memory["log_odds"] + weights * evidence, MAX_LOG_ODDS_REAL)
        memory["confirmed"] |= memory["log_odds"] >= CONFIRMING_LOG_ODDS
        if not seen.all():
            centres = tracker.values[:, :2]
            memory["log_odds"] *= seen | ((centres >= 0) & (centres <= (camera.width_px, camera.height_px))).all(axis=1)
            ranked = np.lexsort((-memory["log_odds"], ~(seen & memory["confirmed"])))
            memory["log_odds"][ranked[duplicate_mask(memory["box"][ranked])]] = 0.0

    def _confirmed(self, camera: Camera) -> Tracks:
        memory = self._tracker.memory
        motion = Motion(memory["motion"])
        memory["in_path"] = np.abs(motion.records["offset_m"]) < self._reach_m + HYSTERESIS_M * memory["in_path"]
        memory["near_path"] = near_path(motion, self._reach_m + HYSTERESIS_M)
        ids, kept = self._tracker.ids[memory["confirmed"]], memory[memory["confirmed"]]
        fields = (
            kept["box"],
            kept["score"],
            kept["cues"],
            Motion(kept["motion"]),
            kept["in_path"],
            kept["near_path"],
        )
        return Tracks(ids, *fields)
