"""What the vehicle knows of itself. Turns are positive to the left."""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

LABELS = {"speed_mps": "speed", "yaw_rate_radps": "yaw rate", "steering_deg": "steering", "indicator": "indicator"}
_TURN_SIGNALS = ("yaw_rate_radps", "steering_deg")
_INTERPOLATED_GAP_S = 1.0
_MIN_HOLD_S = 2.0  # rides out a logger's hiccup, however fast it samples
_HELD_STEPS = 3  # a sampled signal may miss two readings
_UNSAMPLED_HOLD_S = 60.0  # no turn stays the same for longer, and a log that is silent for longer has ended
_MIN_SAMPLED_STEPS = 3
_MAX_STEP_RATIO = 2.5  # between the quartiles of a sampled signal's steps
_JUDGED_READINGS = 100_000  # are enough to show how a signal was logged


class Indicator(StrEnum):
    OFF = "off"
    LEFT = "left"
    RIGHT = "right"
    HAZARD = "hazard"


INDICATORS = list(Indicator)


@dataclass(frozen=True)
class Signals:
    """None is unknown."""

    speed_mps: float | None = None
    yaw_rate_radps: float | None = None
    steering_deg: float | None = None  # of the steering wheel
    indicator: Indicator | None = None


def as_number(value: Any) -> float:
    """A signal's value as `Readings` holds it."""
    return math.nan if value is None else INDICATORS.index(Indicator(value)) if isinstance(value, str) else float(value)


@dataclass(frozen=True)
class Readings:
    """One signal over time, in arrays, as a log may hold millions of readings."""

    times_s: np.ndarray
    values: np.ndarray  # NaN is unknown from then on; an indicator is its index in INDICATORS
    hold_s: float | None = None  # how long a reading is valid; by default that is judged from the times

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, Any]]) -> "Readings":
        rows = np.array([(time_s, as_number(value)) for time_s, value in pairs], float).reshape(-1, 2)
        return cls(rows[:, 0].copy(), rows[:, 1].copy())

    def __len__(self) -> int:
        return len(self.times_s)

    def where(self, kept: np.ndarray) -> "Readings":
        return self if kept.all() else replace(self, times_s=self.times_s[kept], values=self.values[kept])

    def in_order(self) -> "Readings":
        if (self.times_s[1:] >= self.times_s[:-1]).all():
            return self
        order = np.argsort(self.times_s, kind="stable")
        return replace(self, times_s=self.times_s[order], values=self.values[order])


@dataclass(frozen=True)
class _Expiry:
    """When a signal's readings stop being valid. docs/signals.md gives the rule."""

    sampled_hold_s: float | None  # None if it was not sampled at a steady rate
    unsampled_hold_s: float
    log_end_s: float
    usual_change: float  # in a log of changes only, a gap that ends in no larger a change was no outage

    @classmethod
    def of(cls, name: str, series: Mapping[str, Readings]) -> "_Expiry":
        own = series[name]
        times_s, changes = own.times_s[:_JUDGED_READINGS], np.abs(np.diff(own.values[:_JUDGED_READINGS]))
        steps_s, hold_s = np.diff(np.unique(times_s)), own.hold_s
        if hold_s is None and len(steps_s) >= _MIN_SAMPLED_STEPS:
            short_s, long_s = np.quantile(steps_s, (0.25, 0.75), method="lower")
            hold_s = max(_HELD_STEPS * long_s, _MIN_HOLD_S) if long_s <= _MAX_STEP_RATIO * short_s else None
        columns = [other for other in series.values() if np.array_equal(other.times_s[:_JUDGED_READINGS], times_s)]
        repeated_rows = np.all([np.diff(column.values[:_JUDGED_READINGS]) == 0 for column in columns], axis=0)
        only_changes = own.hold_s is None and not repeated_rows.any() and np.isfinite(changes).any()
        is_one_row = all(len(other) == 1 for other in series.values())
        return cls(
            hold_s,
            _UNSAMPLED_HOLD_S if name in _TURN_SIGNALS else math.inf,
            math.inf if is_one_row else max(other.times_s[-1] for other in series.values()),
            1.001 * np.nanquantile(changes, 0.75, method="lower") if only_changes else -1.0,
        )

    def holds(self, time_s: float, age_s: float, next_change: float) -> bool:
        """`next_change` is how far the next reading differs, or NaN if there is none."""
        if self.sampled_hold_s is not None and not next_change <= self.usual_change:
            return age_s <= self.sampled_hold_s
        return age_s <= self.unsampled_hold_s and time_s <= self.log_end_s + _UNSAMPLED_HOLD_S


class SignalLog:
    """Recorded signals. A value holds until the next or until it expires; numbers close in time are interpolated."""

    def __init__(
        self, series: Mapping[str, Readings | list[tuple[float, Any]]], sources: dict[str, str] | None = None
    ) -> None:
        """Both are by field of `Signals`.

        `series` holds `Readings`, or (time in seconds, value) pairs in which None means unknown from then on.
        `sources` holds the column or bus signal that was read.
        """
        self._shift_s = 0.0
        self._keep(series, sources or {})

    def _keep(self, series: Mapping[str, Readings | list[tuple[float, Any]]], sources: dict[str, str]) -> None:
        arrays = {name: given if isinstance(given, Readings) else Readings.of(given) for name, given in series.items()}
        self._series = {name: readings.in_order() for name, readings in arrays.items() if len(readings)}
        self._expiries = {name: _Expiry.of(name, self._series) for name in self._series}
        self._sources = sources

    def at(self, time_s: float) -> Signals:
        return Signals(**{name: self._value_at(name, time_s - self._shift_s) for name in self._series})

    @property
    def span_s(self) -> tuple[float, float] | None:
        """The times of the first reading and the last."""
        ends = [float(readings.times_s[end]) + self._shift_s for readings in self._series.values() for end in (0, -1)]
        return (min(ends), max(ends)) if ends else None

    def shifted(self, shift_s: float) -> "SignalLog":
        """The same readings, each `shift_s` later."""
        log = copy.copy(self)
        log._shift_s += shift_s
        return log

    def describe(self) -> str:
        """Which signals, from where and over which times, in one line."""
        parts = []
        for name, readings in self._series.items():
            source = f" ({self._sources[name]})" if name in self._sources else ""
            known = ~np.isnan(readings.values)
            first_s, last_s = readings.times_s[[known.argmax(), -1 - known[::-1].argmax()]] + self._shift_s
            times = f"from {first_s:.1f} to {last_s:.1f} s" if known.any() else "never known"
            parts.append(f"{LABELS[name]}{source} {times}")
        return ", ".join(parts) or "none"

    def _value_at(self, name: str, time_s: float) -> Any:
        times_s, values = self._series[name].times_s, self._series[name].values
        after = int(times_s.searchsorted(time_s + 1e-9, "right"))  # a shift's rounding must not miss a reading
        if after == 0:
            value = values[0] if times_s[0] - time_s <= _INTERPOLATED_GAP_S else math.nan
        else:
            value, age_s = values[after - 1], max(time_s - times_s[after - 1], 0.0)
            has_next = after < len(values)
            change = values[after] - value if has_next else math.nan
            gap_s = times_s[after] - times_s[after - 1] if has_next else math.inf
            if name != "indicator" and gap_s <= _INTERPOLATED_GAP_S + 1e-9 and not math.isnan(change):
                value = value + change * age_s / gap_s
            elif not self._expiries[name].holds(time_s, age_s, abs(change)):
                value = math.nan
        return None if math.isnan(value) else INDICATORS[int(value)] if name == "indicator" else float(value)
