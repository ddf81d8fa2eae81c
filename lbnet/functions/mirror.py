"""The mirror function: track the vehicles behind, and decide.

Everything here sees the view of a left mirror: our own flank at the left edge, and the next lane to its right.
"""

import math
from dataclasses import replace

import numpy as np

from lbnet.core.evidence import GAINING, GROWTH_PER_S, Detections, Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.settings import MirrorSettings
from lbnet.decisions.lane_change import LaneChangeAid, Neighbour
from lbnet.results import Alert, Mirror, MirrorState, Result, Target
from lbnet.tracking.motion import LEAST_CLOSING_MPS
from lbnet.tracking.priors import CAR_HALF_WIDTH_M, CONFIDENT_LANES, EDGE_SHARE, HYSTERESIS_M, SURE_SIGMAS
from lbnet.tracking.vehicles import KEEP_SCORE, START_SCORE, VehicleTrack, VehicleTracks, lateral_offsets_m

IN_LANE_M = 1.6  # from the next lane's middle to a vehicle's
OUT_OF_LANE_M = IN_LANE_M + HYSTERESIS_M
_LANE_ASIDE_M = 0.4  # the most that the lanes may move the next one from where it usually is
_FALLING_BACK_PER_S = -0.2
_GAINING_LOG_ODDS = 1.0
_LANE_WIDTH_M, _WHEEL_SIGMA = 3.6, 0.06
_CORNER_M = 0.6  # the outer corner of a vehicle's box is this far outwards of its middle


class MirrorFunction:
    def __init__(self, settings: MirrorSettings, stills: bool = False) -> None:
        self._settings, self._stills = settings, stills
        self._tracks, self._aid = VehicleTracks(), LaneChangeAid(settings)
        self._in_lane: set[int] = set()

    def unavailable(self, result: Result) -> Result:
        return replace(result, mirror=Mirror(MirrorState.UNAVAILABLE, [], Alert.NONE))

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        if evidence.vehicles is None:
            return self.unavailable(result)
        found = evidence.vehicles.outside_mask(context)
        laterals_m = _with_wheels(lateral_offsets_m(found, context.camera), found, context)
        off_lane_m = found.offsets_or(laterals_m - _next_lane_m(found.distances_m, context))
        return replace(result, mirror=(self._still if self._stills else self._follow)(context, found, off_lane_m))

    def _follow(self, context: FrameContext, found: Detections, off_lane_m: np.ndarray) -> Mirror:
        tracks = self._tracks.update(context, found, off_lane_m, self._wants_growth)
        self._in_lane = {
            t.id
            for t in tracks
            # The filter lags when a track passes from one car of a row to the next.
            if min(abs(t.motion.lateral_m), abs(t.off_path_m)) < (OUT_OF_LANE_M if t.id in self._in_lane else IN_LANE_M)
            # A weak box is often a part of a vehicle, and would put it in the wrong lane.
            and (t.id in self._in_lane or (t.score >= START_SCORE and t.seen_s == context.time_s))
        }
        targets = [self._target(track) for track in tracks]
        neighbours = [
            Neighbour(
                target.distance_m,
                target.closing_mps,
                target.ttc_s,
                target.box[2] > (1 - EDGE_SHARE) * context.camera.width_px,
                track.extra(GROWTH_PER_S) < _FALLING_BACK_PER_S,
            )
            for target, track in zip(targets, tracks, strict=True)
            if target.next_lane
        ]
        state, alert = self._aid.update(context.time_s, neighbours, context.signals, not context.fault)
        return Mirror(state, targets, alert)

    def _wants_growth(self, track: VehicleTrack) -> bool:
        return self._settings.measure_growth and abs(track.motion.lateral_m) < OUT_OF_LANE_M

    def _target(self, track: VehicleTrack) -> Target:
        motion = track.motion
        closing_mps = motion.closing_mps if math.isfinite(motion.closing_sigma_mps) else None
        measured = closing_mps is not None and closing_mps > max(
            SURE_SIGMAS * motion.closing_sigma_mps, LEAST_CLOSING_MPS
        )
        measured &= track.extra(GAINING) >= 0  # a box that hops along a wall seems to close, and its flow does not
        # The head's opinion settles what the measured speed leaves in doubt.
        approaching = measured or (
            track.extra(GAINING) > _GAINING_LOG_ODDS and (closing_mps is None or closing_mps > 0)
        )
        distance_m = motion.distance_m
        ttc_s = max(distance_m - self._settings.bumper_m, 0) / motion.closing_mps if measured else None
        return Target(
            track.box.tolist(),
            track.id,
            bool(approaching),
            distance_m,
            ttc_s,
            closing_mps,
            track.id in self._in_lane,
            track.score,
        )

    def _still(self, context: FrameContext, found: Detections, off_lane_m: np.ndarray) -> Mirror:
        """One picture shows no speed, so a vehicle in the blind spot is taken to keep pace with us."""
        rows = zip(found.boxes.tolist(), found.scores, found.distances_m.tolist(), off_lane_m.tolist(), strict=True)
        targets = [
            Target(corners, None, False, gap_m, None, None, abs(off_m) < IN_LANE_M, float(score))
            for corners, score, gap_m, off_m in rows
            if score >= KEEP_SCORE
        ]
        neighbours = [
            Neighbour(target.distance_m, 0.0, None)
            for target in targets
            if target.next_lane and target.score >= START_SCORE
        ]
        for time_s in (0.0, 1.0):  # long enough to persist
            state, alert = self._aid.update(time_s, neighbours, context.signals, not context.fault)
        return Mirror(state, targets, alert)


def _with_wheels(laterals_m: np.ndarray, found: Detections, context: FrameContext) -> np.ndarray:
    """Fuses (N,) offsets by range with those by where each box's outer corner meets the road, which needs no range.

    A lorry's size says little of its range, and a box that the frame cuts says less. The lane's width gives the scale.
    """
    camera, lanes = context.camera, context.lanes
    if not len(laterals_m) or not lanes.width_m or lanes.confidence < CONFIDENT_LANES:
        return laterals_m
    outward, rise = camera.slopes(found.boxes[:, 2:]).T
    dip = np.maximum(-rise, 1e-3)
    cut, footless = (found.boxes[:, 2:] > np.multiply(1 - EDGE_SHARE, (camera.width_px, camera.height_px))).T
    # The frame's side cuts a vehicle on its flank. If its foot is out of view too, that flank is nearer than it seems.
    corners_m = np.where(cut, -CAR_HALF_WIDTH_M * ~footless, _CORNER_M)
    wheels_m = outward / dip * camera.height_m * _LANE_WIDTH_M / lanes.width_m - corners_m
    wheel_sigmas = np.hypot(camera.pitch_sigma_rad / dip, _WHEEL_SIGMA)
    gain = cut + ~cut * found.sigmas**2 / (found.sigmas**2 + wheel_sigmas**2)
    return laterals_m - gain * (laterals_m < 0) * (wheels_m + laterals_m)


def _next_lane_m(distances_m: np.ndarray, context: FrameContext) -> np.ndarray:
    """The offset of the next lane's middle at (N,) distances, positive to the left of the image."""
    lanes, usual_m = context.lanes, context.next_lane_m
    if lanes.centre_m is None or lanes.heading_deg is None or lanes.curvature_per_m is None:
        return np.full_like(distances_m, -usual_m)
    # The lane that is followed is our own if the camera looks straight back. Its offset scales with the camera's
    # height, which is often a guess.
    aside_m = lanes.centre_m + (0.0 if context.straight_back else usual_m)
    offset_m = np.clip(aside_m, -_LANE_ASIDE_M, _LANE_ASIDE_M) + math.radians(lanes.heading_deg) * distances_m
    offset_m = offset_m + lanes.curvature_per_m * distances_m**2 / 2
    return min(lanes.confidence / CONFIDENT_LANES, 1) * offset_m - usual_m


def unflipped(result: Result, width_px: int) -> Result:
    horizon, lanes, mirror, last = result.horizon, result.lanes, result.mirror, width_px - 1
    if horizon:
        horizon = replace(horizon, x=last - horizon.x)
    if lanes and lanes.left and lanes.right:
        right, left = ([(last - x, y) for x, y in line] for line in (lanes.left, lanes.right))
        signed = {name: -getattr(lanes, name) for name in ("centre_m", "heading_deg", "curvature_per_m")}
        lanes = replace(lanes, left=left, right=right, **signed)
    if mirror:
        targets = [
            replace(t, box=[width_px - t.box[2], t.box[1], width_px - t.box[0], t.box[3]]) for t in mirror.targets
        ]
        mirror = replace(mirror, targets=targets)
    return replace(result, horizon=horizon, lanes=lanes, mirror=mirror)
