"""Follows each light, and asks a judge of its history whether it is a vehicle's lamp."""

from dataclasses import replace

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.evidence import HEAD, VEHICLE, LightDetections
from lbnet.core.judge import CONFIRM, FACING, KEEP, SUSPECT, Judge
from lbnet.core.motion import EgoMotion
from lbnet.core.scene import Lamps
from lbnet.tracking.kalman import Tracker
from lbnet.tracking.lamp_history import HISTORY, MEMORY_S, lamp_features, mean_log_odds, remember
from lbnet.tracking.priors import MAX_LOG_ODDS

SUSPECT_LOG_ODDS = -1.5  # a needless shadow costs a little light, so a suspicion is enough for one
# For a perception that no judge was fitted on. It confirms a light once the sum of its log-odds, less 0.7 for each
# observation, reaches 2, and keeps it until that sum falls to -1.
SUMMED_LOG_ODDS = Judge(
    ("sum", "observations", "mean", "head_sum"),
    ((np.array([[1, 1, 0, 0], [-0.7, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]), np.array([-2, 1, -SUSPECT_LOG_ODDS, 0])),),
)
_FIRST_STEP_S = 1 / 30
_STREAMING_PER_S = 1.5  # lights stream away from the vanishing point, faster the further out they are
_SHAKE_RADPS = 0.05  # steering and pitch move them all
_PLACE_SIGMA_PX = 0.4
_PLACE_SIGMA_RADII = 0.25


class LightTracks:
    def __init__(self, judge: Judge = SUMMED_LOG_ODDS) -> None:
        self._judge, self._tracker = judge, Tracker(2, MEMORY_S, memory=HISTORY)

    @property
    def ids(self) -> np.ndarray:
        """(tracks,)."""
        return self._tracker.ids

    def follow(
        self, time_s: float, lights: LightDetections, camera: Camera, ego: EgoMotion
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The (N,) row of each light's track or -1, and the (tracks,) features by name."""
        tracker, offsets = self._tracker, lights.points - (camera.horizon.x, camera.horizon.y)
        speeds = np.abs(offsets) * _STREAMING_PER_S + camera.fx_px * _SHAKE_RADPS
        sigmas_px = _PLACE_SIGMA_PX + _PLACE_SIGMA_RADII * lights.radii_px[:, None]
        may_start = lights.log_odds[:, VEHICLE] > -MAX_LOG_ODDS  # what is surely no lamp is not worth a track
        rows = tracker.update(time_s, lights.points, sigmas_px, speeds, speeds, may_start)
        if not len(tracker.ids):
            return rows, {}
        remember(tracker.memory, rows[rows >= 0], lights[rows >= 0], tracker.step_s or _FIRST_STEP_S, camera, ego)
        return rows, lamp_features(tracker.memory, camera, ego)

    def update(
        self, time_s: float, lights: LightDetections, camera: Camera, ego: EgoMotion
    ) -> tuple[LightDetections, np.ndarray, np.ndarray, Lamps]:
        """The N lights with their tracks' log-odds, their (N,) track ids or 0, which are suspects, and the lamps."""
        rows, features = self.follow(time_s, lights, camera, ego)
        ids, suspects, log_odds = np.zeros(len(rows), int), np.zeros(len(rows), bool), lights.log_odds.copy()
        if not features:
            return lights, ids, suspects, Lamps.none()
        tracker, history, verdicts = self._tracker, self._tracker.memory, self._judge(features)
        confirmed = (verdicts[:, CONFIRM] >= 0) | (history["confirmed"] & (verdicts[:, KEEP] > 0))
        history["confirmed"], judged, tracked = confirmed, mean_log_odds(history), rows >= 0
        judged[confirmed, VEHICLE] = np.maximum(judged[confirmed, VEHICLE], 0)
        judged[:, HEAD], rows = verdicts[:, FACING], rows[tracked]
        ids[tracked], log_odds[tracked] = tracker.ids[rows], judged[rows]
        suspects[tracked] = ((verdicts[:, SUSPECT] > 0) & ~confirmed)[rows]
        seen = history["unseen_s"] == 0
        # The filter lags behind pitch shake, and range needs this frame's row.
        points = np.where(seen[:, None], history["point"], tracker.values)
        columns = (tracker.ids, points, tracker.rates, history["radius_px"], history["peak"], judged[:, HEAD], seen)
        return replace(lights, log_odds=log_odds), ids, suspects, Lamps(*(column[confirmed] for column in columns))
