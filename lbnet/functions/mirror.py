"""The mirror function: track the vehicles behind, and decide.

Everything here sees the view of a left mirror: our own flank at the left edge, and the next lane to its right.
"""

from dataclasses import replace

from lbnet.core.alarm import Alarm
from lbnet.core.evidence import Evidence
from lbnet.core.frame import FrameContext
from lbnet.core.settings import MirrorSettings
from lbnet.decisions.lane_change import LaneChangeAid
from lbnet.functions.reporting import reported_ego, reported_targets
from lbnet.models.alarm import open_alarm
from lbnet.results import Alert, Mirror, MirrorState, Result
from lbnet.tracking.scene import MirrorTracker, SceneTracker


class MirrorFunction:
    hill_per_m = 0.0

    def __init__(
        self, settings: MirrorSettings, alarm: Alarm | None = None, tracker: SceneTracker | None = None
    ) -> None:
        alarm, self._settings = alarm or open_alarm(), settings
        self._tracker, self._aid = tracker or MirrorTracker(alarm, settings), LaneChangeAid(alarm.lane_change, settings)

    def unavailable(self, result: Result) -> Result:
        return replace(result, mirror=Mirror(MirrorState.UNAVAILABLE, [], Alert.NONE))

    def update(self, context: FrameContext, evidence: Evidence, result: Result) -> Result:
        scene = self._tracker.update(context, evidence)
        state, alert, next_lane = self._aid.update(scene)
        targets = reported_targets(scene.vehicles, next_lane, self._settings.bumper_m) if scene.vehicles else []
        ego = reported_ego(scene.ego, -1, -1 if context.flipped != self._settings.flipped else 1)
        return replace(result, mirror=Mirror(state, targets, alert), ego=ego)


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
