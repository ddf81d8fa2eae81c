"""A column of times, however a logger wrote it, as seconds from the start of the footage."""

import contextlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from lbnet.io.signals.cells import CellError, Cells
from lbnet.io.signals.units import LIMITS, TIME

_DAY_S = 86_400
_HOUR_S = 3_600
_TIME_OF_DAY = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d):(\d\d)(?:[.,:](\d+))?\s*([ap]\.?m\b\.?)?", re.IGNORECASE)
_MINUTES = re.compile(r"(\d{1,6}):(\d\d[.,]\d+)")  # what a spreadsheet leaves of a time with a fraction
_GROUPED = re.compile(r"[-+]?\d{1,3}(([ ,.'\u2019\u202f])\d{3})(\2\d{3})*((?!\2)[.,]\d+)?")
_UNIX_S = (3e8, 5e9)  # 1979 to 2128, which also holds the seconds of GPS time
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_SPREADSHEET_DAYS = (36_526, 73_051)  # 2000 to 2100
_MAX_DAYS_A_ROW = 5e-4  # 43 s; were they seconds, the log would run at 2 kHz
_USUAL_STEPS_S = (1e-4, 10.0)
_ENOUGH_STEPS = 10
_JUDGED_ROWS = 100_000
_LATE_START_S = 60.0
_MAX_COUNT = 1e30
_DAYS = "a spreadsheet's days"


def parse_number(text: str) -> float:
    """No signal reaches a thousand with one separator in it, so a lone comma is a decimal one."""
    text = text.removeprefix("'").replace("\u2212", "-")
    with contextlib.suppress(ValueError):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[2], "").replace(",", "."))
    raise ValueError("is not a plain number")


def is_time(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return bool(_TIME_OF_DAY.search(text) or _MINUTES.fullmatch(text))
    return True


def read_clock(cells: Cells, factor: float | None, from_first: bool = False) -> tuple[np.ndarray, str]:
    """The seconds, and what was assumed of them, if anything. `factor` is that of the unit, if one is stated."""
    unit = ""
    if ":" in cells[0]:
        times_s = _clock_times_s(cells)
        from_first |= times_s.min() >= _LATE_START_S  # 00:00:05 is time elapsed
    else:
        times_s = cells.numbers(_count, plain_factor=1.0)
        factor, unit = (factor, "") if factor else _unit_of(times_s[:_JUDGED_ROWS])
        times_s *= factor
        from_first |= times_s[0] > LIMITS[TIME]
    origin_s, first_s = times_s[0] if from_first else 0.0, times_s.min()
    if not (near := (times_s >= origin_s - LIMITS[TIME]) & (times_s <= origin_s + LIMITS[TIME])).all():
        remedy = "Remove the rows from before the clock was set"
        raise CellError(int(near.argmin()), "is weeks from the start of the log", remedy)
    if len(times_s) > _ENOUGH_STEPS and first_s == times_s.max():
        raise CellError(0, "is the time of every row", "Export it again, with all the digits of the times")
    assumed = [f"is taken to be in {unit}"] if unit else []
    if from_first:
        assumed.append("is counted from its first row, taken to be the first frame (see --signals-shift)")
        times_s -= first_s
    elif first_s > _LATE_START_S:
        assumed.append(f"begins {first_s:.0f} s after the first frame (see --signals-shift)")
    return times_s.round(3 if unit == _DAYS else 6, out=times_s), " and ".join(assumed)


def unix_unit(count: float) -> tuple[float, str] | None:
    """The seconds in one count and that unit's name, if the number can be a Unix time."""
    return next(
        ((step_s, unit) for unit, step_s in _UNIX_UNITS.items() if _UNIX_S[0] < count * step_s < _UNIX_S[1]), None
    )


def _count(cell: str) -> float:
    with contextlib.suppress(ValueError):
        if abs(count := parse_number(cell)) < _MAX_COUNT:
            return count
    raise ValueError("is not a number, or a date and time with seconds", "Correct the cell")


def _unit_of(counts: np.ndarray) -> tuple[float, str]:
    """The seconds in one count, and that unit's name."""
    if unix := unix_unit(counts[0]):
        return unix[0], f"Unix {unix[1]}"
    steps = np.abs(np.diff(counts))
    steps = steps[steps > 0]
    may_be_days = _SPREADSHEET_DAYS[0] < counts[0] < _SPREADSHEET_DAYS[1]
    if may_be_days and len(steps) and np.median(steps) < _MAX_DAYS_A_ROW:
        return _DAY_S, _DAYS
    if len(steps) >= _ENOUGH_STEPS and not _USUAL_STEPS_S[0] < (step := np.median(steps)) < _USUAL_STEPS_S[1]:
        raise CellError(0, f"has no unit, and steps of {step:g} are hardly seconds", "Name it, as in time_ms or time_s")
    return 1.0, "seconds"


def _clock_times_s(cells: Cells) -> np.ndarray:
    with contextlib.suppress(CellError):
        return cells.numbers(_iso_time_s)
    return np.fromiter(_running_times_s(cells), float, len(cells))


def _iso_time_s(cell: str) -> float:
    moment = datetime.fromisoformat(cell)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _running_times_s(cells: Cells) -> Iterator[float]:
    """Only differences matter, so a date need not be understood in its language or its order, only seen to change."""
    carried_s, last_s, last_date = 0.0, 0.0, ""
    for index, cell in enumerate(cells):
        time_s, period_s, date = _clock_time(cell, index)
        if index:
            turns = round((last_s - time_s) / period_s)  # past midnight
            carried_s += period_s * (turns or date != last_date)
        else:
            carried_s = _DAY_S * bool(date)  # with a date, 00:00:05 is no time elapsed
        last_s, last_date = time_s, date
        yield time_s + carried_s


def _clock_time(cell: str, index: int) -> tuple[float, int, str]:
    """Its seconds, those after which it starts again, and the date around it."""
    if minutes := _MINUTES.fullmatch(cell):
        return 60 * int(minutes[1]) + parse_number(minutes[2]), _HOUR_S, ""
    found = _TIME_OF_DAY.search(cell)
    if not found:
        raise CellError(index, "is not a time with seconds", "Export it again, with times such as 14:05:09.25")
    hours = int(found[1]) % 12 + 12 * (found[5][0] in "pP") if found[5] else int(found[1])
    seconds = _HOUR_S * hours + 60 * int(found[2]) + float(f"{found[3]}.{found[4] or 0}")
    return seconds, _DAY_S, cell.replace(found[0], "").strip()
