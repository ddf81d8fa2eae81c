"""Reads vehicle signals from a CSV, as loggers and spreadsheets write it."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import LABELS, Indicator, Readings, SignalLog, as_number
from lbnet.io.notes import note
from lbnet.io.signals.cells import SPREADSHEET_ERROR, CellError
from lbnet.io.signals.clocks import is_time, parse_number, read_clock
from lbnet.io.signals.headings import LATITUDE, LONGITUDE, Name, parse_name
from lbnet.io.signals.positions import Track, speeds_along, unit_by_positions
from lbnet.io.signals.sheet import Column, lamp_value, read_sheet
from lbnet.io.signals.states import indicator_named, indicator_of_lamps, is_unavailable, lamp_named
from lbnet.io.signals.units import INDICATOR, LAMPS, LIMITS, OUR_UNITS, SPEED, SPEED_UNITS, TIME, plain, unit_factor
from lbnet.io.text import TextFile

_NO_READING = {"", "nan", "na", "n/a", "#n/a", "null", "-", "--", "nodata", "no data", "\u221e"}
_BLANK = math.inf  # stands for a cell with no reading, as NaN is a reading that says "unknown"
_NO_FIX_SPEED = -1.0  # what phones log until they have a position
_LISTED_COLUMNS = 8
_OWN_UNIT = re.compile(r"(.{0,40}\d)\s*([^\d\s.,][^\d]*)")


def read_table(text: TextFile, names: Sequence[str] = ()) -> SignalLog:
    """`names` are `ours=theirs` pairs for the columns that we would not find or not choose."""
    parsed = [parse_name(name) for name in names]
    return _Table(text, parsed).read(parsed)


class _Table:
    """Chooses a column for each signal and reads it."""

    def __init__(self, text: TextFile, names: Sequence[Name]) -> None:
        self._path, self._sheet = text.path, read_sheet(text, names)
        self._used: dict[str, Column] = {}
        self._times_s = np.empty(0)

    def read(self, names: Sequence[Name]) -> SignalLog:
        for name in names:
            if not any(column.name == name for column in self._sheet.columns):
                headings = _listed(self._sheet.columns)
                raise InputError(self._path, f"has no column named {name.theirs!r}", f"Name one of {headings}")
        self._times_s = self._read_times()
        series = {field: self._numbers(column) for field in LIMITS if field != TIME and (column := self._choose(field))}
        sources = {field: self._used[field].heading for field in series}
        named_lamps = any(name.field in LAMPS for name in names)
        if not named_lamps and (column := self._choose(INDICATOR)):
            series[INDICATOR], sources[INDICATOR] = self._states(column, _indicator, keep_blank=True), column.heading
        elif lamps := {side: column for side in LAMPS if (column := self._choose(side))}:
            series[INDICATOR] = indicator_of_lamps({side: self._lamp(column) for side, column in lamps.items()})
            sources[INDICATOR] = " and ".join(dict.fromkeys(column.heading for column in lamps.values()))
        if not series.get(SPEED) and (speeds := speeds_along(self._track())):
            note(f"{self._path}: has no speeds, so they are worked out from its positions.")
            series[SPEED], sources[SPEED] = speeds, "positions"
        self._account_for_columns({field: source for field, source in sources.items() if series[field]})
        return SignalLog(series, sources)

    def _account_for_columns(self, sources: dict[str, str]) -> None:
        unused = [c for c in self._sheet.columns if c.heading and not any(c is used for used in self._used.values())]
        if not sources and len(self._sheet.columns) > 1 and (unused or len(self._used) > 1):
            raise InputError(
                self._path,
                f"has no speed, yaw rate, steering or indicator in its columns {_listed(self._sheet.columns)}",
                "Name one, as in --signal speed_kmh=COLUMN",
            )
        if not sources:
            note(f"{self._path}: holds times but no signal.")
        elif unused:
            read = ", ".join(f"{LABELS[field]} from {source!r}" for field, source in sources.items())
            note(f"{self._path}: read {read}; passed over {_listed(unused)}. --signal names another column.")

    def _choose(self, field: str) -> Column | None:
        """Of several, one with a known unit that is alive from first to last; then the vehicle's own over GPS."""

        def demerits(column: Column) -> tuple[Any, ...]:
            assert column.meaning
            liveness = column.cells.numbers(_liveness)
            filled, dead = liveness > 0, liveness.max() < 2
            span = len(filled) - filled.argmax() - filled[::-1].argmax()
            partial = not filled.any() or int(span) < 0.9 * len(filled)
            if field == TIME:
                partial = not filled.all() or not is_time(column.cells[0])
            unstated = field != TIME and column.meaning.factor is None
            return column.meaning.unknown_unit, not filled.any(), dead, partial, unstated, column.meaning.rank

        columns = [column for column in self._sheet.columns if column.field == field]
        if columns and field not in self._used:
            self._used[field] = min(columns, key=demerits) if len(columns) > 1 else columns[0]
        return self._used.get(field)

    @contextmanager
    def _naming_the_line(self, column: Column) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            line, cell = self._sheet.lines[error.index], column.cells[error.index]
            raise InputError(self._path, f"line {line}: {column.heading} {cell[:40]!r} {error}", error.remedy) from None

    def _read_times(self) -> np.ndarray:
        column = self._choose(TIME)
        assert column and column.meaning
        is_a_clock = self._sheet.timed_from_first or bool(re.search("utc|gps|unix|epoch", plain(column.heading)))
        with self._naming_the_line(column):
            times_s, assumed = read_clock(column.cells, column.meaning.factor, is_a_clock)
        if assumed:
            note(f"{self._path}: {column.heading!r} {assumed}.")
        if (falls := times_s[1:] < times_s[:-1]).any():
            line = self._sheet.lines[int(falls.argmax()) + 1]
            note(f"{self._path}: the time goes back at line {line}, so the rows are sorted by time.")
        return times_s

    def _values(
        self, column: Column, parse: Callable[[str], float], factor: float | None = None, keep_blank: bool = False
    ) -> np.ndarray:
        """One for each row. `factor` is what `parse` does to a plain number."""
        errors: dict[str, None] = {}

        def value_of(cell: str) -> float:
            if cell.lower() in _NO_READING and (cell or not keep_blank):
                return _BLANK
            if SPREADSHEET_ERROR.fullmatch(cell):
                errors[cell[:20]] = None
                return _BLANK
            return parse(cell)

        with self._naming_the_line(column):
            values = column.cells.numbers(value_of, factor)
        if errors:
            note(f"{self._path}: cells of {column.heading!r} that hold {next(iter(errors))} are passed over.")
        return values

    def _states(self, column: Column, parse: Callable[[str], Any], keep_blank: bool = False) -> Readings:
        values = self._values(column, lambda cell: as_number(parse(cell)), keep_blank=keep_blank).astype(np.float16)
        return Readings(self._times_s, values).where(values != _BLANK)

    def _numbers(self, column: Column) -> Readings:
        assert column.meaning
        field, sign = column.meaning.field, column.name.sign if column.name else 1
        if column.meaning.unknown_unit:
            raise InputError(
                self._path,
                f"column {column.heading!r} has no unit that we know",
                f"Convert it and name it {field}, or state the unit, as in --signal speed_kmh=COLUMN",
            )
        factor = column.meaning.factor or self._assumed_factor(column, field)
        by_gps = field == SPEED and (
            "gps" in plain(column.heading) or any(other.field == LATITUDE for other in self._sheet.columns)
        )

        def parse(cell: str) -> float:
            number, own_factor = _quantity(cell, field)
            return number * (own_factor or factor)

        values = self._values(column, parse, factor)
        if by_gps:
            values[values == _NO_FIX_SPEED * factor] = np.nan
        read = values != _BLANK
        with self._naming_the_line(column):
            if (impossible := read & ((values > LIMITS[field]) | (values < -LIMITS[field]))).any():
                raise CellError(int(impossible.argmax()), "is impossible in this column's unit")
        values *= sign
        return Readings(self._times_s, values).where(read)

    def _assumed_factor(self, column: Column, field: str) -> float:
        def bare_number(cell: str) -> float:
            number, own_factor = _quantity(cell, field)
            return _BLANK if own_factor else number

        numbers = self._values(column, bare_number, 1.0)
        if not (bare := Readings(self._times_s, numbers).where(numbers != _BLANK)):
            return 1.0
        unit, reason = OUR_UNITS[field], ""
        if field == SPEED and (agreeing := unit_by_positions(bare, self._track())):
            unit, reason = agreeing, ", which agrees with the positions"
        elif field == SPEED and self._is_racebox():
            unit, reason = "km/h", ", as RaceBox writes by default"
        note(f"{self._path}: {column.heading!r} states no unit, and is taken to be in {unit}{reason}.")
        return SPEED_UNITS.get(unit, 1.0)

    def _is_racebox(self) -> bool:
        headings = {plain(column.heading) for column in self._sheet.columns}
        return "racebox" in self._sheet.title.lower() or {"record", "gforcex"} <= headings

    def _track(self) -> Track:
        latitudes, longitudes = self._choose(LATITUDE), self._choose(LONGITUDE)
        if not (latitudes and longitudes):
            return Track(*np.empty((3, 0)))
        return Track(self._times_s, latitudes.cells.numbers(_degrees, 1.0), longitudes.cells.numbers(_degrees, 1.0))

    def _lamp(self, column: Column) -> Readings:
        lit = column.name and lamp_value(column.name, column.heading)
        return self._states(column, (lambda cell: _is_value(cell, lit)) if lit else _is_lit)


def _listed(columns: list[Column]) -> str:
    """Those that we might have read come first."""
    ranked = sorted(columns, key=lambda column: not re.search("spe?e?d|yaw|gyro|steer|turn", column.heading.lower()))
    headings = list(dict.fromkeys(repr(column.heading[:40]) for column in ranked if column.heading))
    more = len(headings) - _LISTED_COLUMNS
    return ", ".join(headings[:_LISTED_COLUMNS]) + (f" and {more} more" if more > 0 else "")


def _liveness(cell: str) -> int:
    """0 for no reading, 1 for a zero, and 2 for anything else."""
    return 0 if cell.lower() in _NO_READING or SPREADSHEET_ERROR.fullmatch(cell) else 2 if cell.strip("0.,+-:") else 1


def _degrees(cell: str) -> float:
    with suppress(ValueError):  # no fix, or one in a notation that we need not read
        return parse_number(cell)
    return math.nan


def _quantity(cell: str, field: str) -> tuple[float, float | None]:
    """The number, and the factor of a unit that the cell itself states."""
    own = not cell[-1].isdigit() and _OWN_UNIT.fullmatch(cell)
    factor = unit_factor(field, own[2]) if own else None
    if not abs(number := parse_number(own[1] if own and factor else cell)) < 1e30:
        raise ValueError("is impossible in this column's unit")
    return number, factor


def _is_value(cell: str, value: str) -> bool:
    try:
        return math.isclose(parse_number(cell), parse_number(value))
    except ValueError:
        return cell.lower() == value.lower()


def _is_lit(cell: str) -> bool | None:
    if is_unavailable(cell):
        return None
    lit = lamp_named(cell)
    return parse_number(cell) != 0 if lit is None else lit


def _indicator(cell: str) -> Indicator | None:
    if not cell or _is_value(cell, "0"):  # loggers often leave it blank while it is off
        return Indicator.OFF
    state = indicator_named(cell)
    if state is None and not is_unavailable(cell):
        remedy = "Correct the cell, or say what its values mean, as in --signal left=COLUMN:1 --signal right=COLUMN:2"
        raise ValueError("is not left, right, off or hazard", remedy)
    return state
