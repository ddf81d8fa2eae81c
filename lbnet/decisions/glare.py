"""Where the high beam would dazzle: shadows around vehicles, the LED pattern, and the paper's dipping distances."""

import math
from collections.abc import Iterable

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.settings import BeamSettings
from lbnet.tracking.priors import CAR_HALF_WIDTH_M

Interval = tuple[float, float]

# The most that a US high beam may give, by angle from its axis, as the paper quotes it.
_ANGLES_DEG = (0, 3, 6, 9, 12)
_CANDELA = (40_000, 10_000, 3_250, 1_500, 750)
_DIP_ON_AXIS_M = 213.0
_SHADOW_HOLD_S = 0.3  # so that a shadow outlasts a missed frame
AIM_MARGIN_DEG = 0.4  # the lamps and the camera are never aimed quite alike
PAIRED_LAMP_REACH_M = 1.0  # past the mirror on one side, and past the middle of the vehicle on the other
LONE_LAMP_REACH_M = CAR_HALF_WIDTH_M + PAIRED_LAMP_REACH_M  # a lone lamp may be either one of a pair


def dip_distance_m(bearing_deg: float) -> float:
    """The range within which the beam is too bright at this bearing, by the inverse-square law."""
    return _DIP_ON_AXIS_M * math.sqrt(
        math.exp(np.interp(abs(bearing_deg), _ANGLES_DEG, np.log(_CANDELA))) / _CANDELA[0]
    )


def shadows_around(
    points: np.ndarray,
    rates: np.ndarray,
    radii_px: np.ndarray,
    nearest_m: np.ndarray,
    paired: np.ndarray,
    camera: Camera,
    latency_s: float,
) -> list[Interval]:
    """One interval for each of (N, 2) lamps, reaching to where it will be when the LEDs respond.

    `nearest_m` (N,) is the least distance that it may well be at. The two intervals of a pair overlap.
    """
    now, soon = camera.bearings_deg(points), camera.bearings_deg(points + rates * latency_s)
    reach_m = np.where(paired, PAIRED_LAMP_REACH_M, LONE_LAMP_REACH_M)
    margin = AIM_MARGIN_DEG + np.degrees(np.arctan(reach_m / nearest_m) + 0.5 * radii_px / camera.fx_px)
    return list(zip((np.minimum(now, soon) - margin).tolist(), (np.maximum(now, soon) + margin).tolist(), strict=True))


def shadow_of_body(sides_deg: list[float]) -> Interval:
    return min(sides_deg) - AIM_MARGIN_DEG, max(sides_deg) + AIM_MARGIN_DEG


def merged(intervals: Iterable[Interval]) -> list[Interval]:
    result: list[Interval] = []
    for low, high in sorted(intervals):
        if result and low <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], high))
        else:
            result.append((low, high))
    return result


def lit_segments(shadows: list[Interval], settings: BeamSettings) -> list[bool]:
    """From left to right, whether each LED is wholly outside the shadows."""
    edges = np.linspace(settings.field_deg / 2, -settings.field_deg / 2, settings.segments + 1)
    low, high = np.reshape(shadows, (-1, 2)).T
    return (~((edges[1:, None] < high) & (edges[:-1, None] > low)).any(axis=1)).tolist()


class ShadowHold:
    """Keeps each shadow for a moment, so that an LED at its edge does not flicker."""

    def __init__(self) -> None:
        self._recent: list[tuple[float, list[Interval]]] = []

    def update(self, time_s: float, shadows: list[Interval]) -> list[Interval]:
        self._recent = [(t, old) for t, old in self._recent if 0 < time_s - t <= _SHADOW_HOLD_S] + [
            (time_s, merged(shadows))
        ]
        return merged(shadow for _, old in self._recent for shadow in old)
