"""High or low: pure state machines over time."""

import math

import numpy as np
from scipy.special import expit

from lbnet.core.camera import Camera
from lbnet.core.evidence import STREET, VEHICLE, LightDetections
from lbnet.decisions.latch import Latch
from lbnet.results import BeamReason, BeamState

_LIT_SMOOTHING_S = 0.3
HOLD_S = 1.1  # with a track's coasting, the beam returns about 1.6 s after the last lamp has gone
LIT_LAMPS = 2.0  # one lamp is a farm or a junction
LIT_HOLD_S = 2.0  # lamps pass out of the top of the frame, and trees hide the next
TOWN_LIGHTS = 40  # the paper's rule: this many bright lights are a town, whatever they are
_TOWN_LEVEL = 230
_MIN_ELEVATION_RAD = 0.015  # a lamp lower than this is hundreds of metres off, and lights no road of ours
_SPEED_HYSTERESIS = 1.1
GLOW_LOG_ODDS = 1.0
_GLOW_PERSIST_S = 0.15  # a real glow grows for seconds, and a sign's flare passes
_GLOW_HOLD_S = 0.4  # from the glow's last sight until the lamps that cast it are confirmed
_BLAZE_PERSIST_S = 0.15  # a perception that has explained a bright sign loses it for a frame or two


class BeamSwitch:
    """Dips at once, and goes high only after the road has been seen clear for a while."""

    def __init__(self) -> None:
        self._clear_since_s = math.inf
        self._time_s = -math.inf

    def update(
        self, time_s: float, cause: BeamReason | None, interrupted: bool = False, hold_s: float = HOLD_S
    ) -> tuple[BeamState, BeamReason]:
        """`cause` is why the beam must be low now, if it must. Through a gap, the road may not have stayed clear."""
        if cause or interrupted or not 0 <= time_s - self._time_s < HOLD_S:
            self._clear_since_s = math.inf
        self._time_s = time_s
        if cause:
            return BeamState.LOW, cause
        self._clear_since_s = min(self._clear_since_s, time_s)
        if time_s - self._clear_since_s < hold_s:
            return BeamState.LOW, BeamReason.HOLD
        return BeamState.HIGH, BeamReason.CLEAR


class SpeedGate:
    """Too slow for high beam, with hysteresis. An unknown speed does not hold the beam down."""

    def __init__(self, min_speed_mps: float) -> None:
        self._min_speed_mps, self._slow = min_speed_mps, False

    def too_slow(self, speed_mps: float | None) -> bool:
        self._slow = speed_mps is not None and speed_mps < self._min_speed_mps * (
            _SPEED_HYSTERESIS if self._slow else 1.0
        )
        return self._slow


class GlowWatch:
    """Whether a vehicle that is still hidden lights the road."""

    def __init__(self) -> None:
        self._latch = Latch()

    def update(self, time_s: float, log_odds: float | None, at_once: bool = False) -> bool:
        persist_s = 0.0 if at_once else _GLOW_PERSIST_S
        self._latch.update(time_s, log_odds is not None and log_odds > GLOW_LOG_ODDS, persist_s, _GLOW_HOLD_S)
        return self._latch.raised(time_s)


class BlazeWatch:
    """Whether a large light that nothing explains holds the beam down."""

    def __init__(self) -> None:
        self._latch = Latch()

    def update(self, time_s: float, blaze: bool, beam_high: bool) -> bool:
        """One frame of it keeps a low beam low, but it must last to dip a high one."""
        self._latch.update(time_s, blaze, _BLAZE_PERSIST_S * beam_high, 0.0)
        return blaze and self._latch.raised(time_s)


class LitArea:
    def __init__(self) -> None:
        self._level = 0.0
        self._time_s = self._lit_s = -np.inf

    def update(self, time_s: float, lights: LightDetections, camera: Camera) -> bool:
        raised = camera.horizon.y - lights.points[:, 1] > (_MIN_ELEVATION_RAD - camera.pitch_sigma_rad) * camera.fy_px
        street = expit(-lights.log_odds[:, VEHICLE]) * expit(lights.log_odds[:, STREET])
        bright = np.count_nonzero(raised & (lights.peaks >= _TOWN_LEVEL))
        level = max(street[raised & (street > 0.5)].sum() / LIT_LAMPS, bright / TOWN_LIGHTS)
        self._level += (1 - np.exp((self._time_s - time_s) / _LIT_SMOOTHING_S)) * (level - self._level)
        self._time_s = time_s
        if self._level >= 1:
            self._lit_s = time_s
        return bool(time_s - self._lit_s <= LIT_HOLD_S)
