"""What a report plots: figures and states for every frame, kept compact enough for a drive of hours."""

import base64
import math
from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lbnet.io.overlay.subjects import lead_of, neighbour, threat
from lbnet.io.recorder import VideoClock
from lbnet.io.report.summary import states
from lbnet.results import Result

_KMH_PER_MPS = 3.6
_ORDER = ("Collision", "Mirror", "Beam", "Camera")
_TONES = {
    "high": "blue",
    "low (oncoming)": "green",
    "low (preceding)": "teal",
    "low (lit_area)": "yellow",
    "low (daylight)": "sand",
    "low (low_speed)": "violet",
    "low (hold)": "grey",
    "ok": "calm",
    "clear": "calm",
    "caution": "amber",
    "closing": "amber",
    "warning": "red",
    "blind_spot": "red",
}


class Plot(NamedTuple):
    title: str
    unit: str
    digits: int
    top: float | None  # of its axis, if that is fixed
    tone: str
    decision: str | None  # it is shown if this one was taken
    empty: str  # what it says if it has no value at all
    read: Callable[[Result], float | None]


def _ahead(name: str) -> Callable[[Result], float | None]:
    return lambda result: getattr(threat(result) or lead_of(result), name, None)


def _behind(name: str) -> Callable[[Result], float | None]:
    return lambda result: getattr(neighbour(result), name, None)


def _risk_percent(result: Result) -> float | None:
    return None if result.collision is None or result.collision.risk is None else 100 * result.collision.risk


def _speed_kmh(result: Result) -> float | None:
    return None if result.ego is None or result.ego.speed_mps is None else _KMH_PER_MPS * result.ego.speed_mps


def _lit_percent(result: Result) -> float | None:
    return 100 * sum(leds) / len(leds) if (leds := result.beam and result.beam.segments) else None


_PLOTS = (
    Plot("Distance", "m", 0, None, "teal", "Collision", "No vehicle in our path", _ahead("distance_m")),
    Plot("Time to collision", "s", 1, 10, "amber", "Collision", "Never closing", _ahead("ttc_s")),
    Plot("Risk", "%", 0, 100, "red", "Collision", "Not in these results", _risk_percent),
    Plot("Distance behind", "m", 0, None, "teal", "Mirror", "No vehicle in the next lane", _behind("distance_m")),
    Plot("Time to our bumper", "s", 1, 10, "amber", "Mirror", "Never closing", _behind("ttc_s")),
    Plot("Our speed", "km/h", 0, None, "violet", None, "Not known; --signals gives it", _speed_kmh),
    Plot("Beam LEDs on", "%", 0, 100, "blue", "Beam", "Not in these results", _lit_percent),
)


def _packed(values: array, kind: str) -> str:
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


def _tone(state: str) -> str:
    return _TONES.get(state, "red" if "alarm" in state else "dark")


class Series:
    def __init__(self, fps: float) -> None:
        self.frames = 0
        self._clock, self._times_s = VideoClock(fps), array("d")
        self._cuts: list[tuple[int, float]] = []  # from which frame the video lags the drive's time by how much
        self._values = [array("f") for _ in _PLOTS]
        self._changes: dict[str, list[tuple[int, str]]] = {}  # by decision: each state, from which frame

    @property
    def decisions(self) -> list[str]:
        return [title for title in _ORDER if title in self._changes]

    def add(self, result: Result) -> bool:
        """Whether this frame follows from the last, with no pause between."""
        cut_s = self._clock.cut_s
        self._clock.tick(result.time_s)
        if paused := self._clock.cut_s != cut_s:
            self._cuts.append((self.frames, self._clock.cut_s))
        self._times_s.append(round(result.time_s, 4))  # as the results print it, and a table of expectations reads it
        for plot, values in zip(_PLOTS, self._values, strict=True):
            value = plot.read(result)
            values.append(value if value is not None and math.isfinite(value) else math.nan)
        for title, state in states(result).items():
            changes = self._changes.setdefault(title, [])
            if not changes or changes[-1][1] != state:
                changes.append((self.frames, state))
        self.frames += 1
        return not paused

    def to_data(self) -> dict[str, Any]:
        """For the page's script. Times are little-endian float64 and values float32, both in base64."""
        bands = []
        for title in self.decisions:
            starts, words = zip(*self._changes[title], strict=True)
            names = list(dict.fromkeys(words))
            legend = [{"name": name.replace("_", " "), "tone": _tone(name)} for name in names]
            bands.append({"title": title, "starts": starts, "codes": list(map(names.index, words)), "states": legend})
        plots = [
            {key: getattr(plot, key) for key in ("title", "unit", "digits", "top", "tone", "empty")}
            | {"values": None if np.isnan(values).all() else _packed(values, "<f4")}
            for plot, values in zip(_PLOTS, self._values, strict=True)
            if plot.decision in (None, *self._changes)
        ]
        return {"times_s": _packed(self._times_s, "<f8"), "cuts": self._cuts, "bands": bands, "plots": plots}
