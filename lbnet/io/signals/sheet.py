"""Finds the header, the units and the rows in a logger's CSV."""

import csv
import dataclasses
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.io.signals.cells import SPREADSHEET_ERROR, Cells
from lbnet.io.signals.clocks import is_time
from lbnet.io.signals.headings import Meaning, Name, meaning_of, stated_factor
from lbnet.io.signals.units import LAMPS, OUR_UNITS, TIME, plain, unit_factor
from lbnet.io.text import TextFile

_TITLE_LINES = 100  # lap timers list every lap above the header
_MAX_HEADING_CHARS = 80
_MAX_COLUMNS = 4096
_MAX_PIVOTED_SIGNALS = 16  # each takes a cell in every row
_BLOCK_CELLS = 50_000
_ONE_READING_A_ROW = ["seconds", "pid", "value", "units"]  # Car Scanner's layout

Rows = Iterable[tuple[int, list[str]]]  # each with its line's number


@dataclass
class Column:
    heading: str
    meaning: Meaning | None
    name: Name | None = None  # the user's, if they named it
    cells: Cells = dataclasses.field(default_factory=Cells)  # kept only where there is a meaning

    @property
    def field(self) -> str | None:
        return self.meaning.field if self.meaning else None


@dataclass
class Sheet:
    columns: list[Column]
    lines: Sequence[int]  # each row's number in the file
    title: str
    timed_from_first: bool = False


def lamp_value(name: Name, heading: str) -> str | None:
    """The `1` of `left=Stalk:1`."""
    column, colon, value = name.theirs.rpartition(":")
    return value.strip() if colon and name.field in LAMPS and _is_named(heading, column) else None


def _is_named(heading: str, theirs: str) -> bool:
    spellings = (heading, re.sub(r"[(\[][^(\[]*$", "", heading))  # with its unit or without
    return any((plain(text) or text.strip()) == (plain(theirs) or theirs) for text in spellings)


def _columns(headings: list[str], names: Sequence[Name]) -> list[tuple[int, Column]]:
    """Each with its place in a row. One heading may be named twice, as for both lamps."""
    columns = []
    for index, heading in enumerate(heading.strip() for heading in headings):
        given = [name for name in names if _is_named(heading, name.theirs) or lamp_value(name, heading)]
        for name in given:
            meaning = Meaning(name.field, name.factor or stated_factor(name.field, heading))
            columns.append((index, Column(heading, meaning, name)))
        if not given:
            guessed = meaning_of(heading) if len(heading) <= _MAX_HEADING_CHARS else None
            overruled = guessed and any(name.field == guessed.field for name in names)
            columns.append((index, Column(heading, None if overruled else guessed)))
    return columns


def _find_header(path: Path, lines: list[str], names: Sequence[Name]) -> tuple[int, str]:
    """The line that names the most signals, and its delimiter. A title's `Time` has fewer cells beside it."""
    candidates = []
    for (number, line), delimiter in itertools.product(enumerate(lines), ",;\t|"):
        if re.search(r"[^\W\d]", line) and line.count(delimiter) < _MAX_COLUMNS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            fields = {column.field for _, column in _columns(cells, names)} - {None}
            if TIME in fields:
                wordy = sum(bool(cell) and not cell[0].isdigit() for cell in cells)
                candidates.append(((len(fields), wordy, -number), number, delimiter))
    if not candidates:
        named = next((f" named {name.theirs!r}" for name in names if name.field == TIME), "")
        raise InputError(
            path,
            f"has no header with a time column{named}",
            "Name it with --signal time=COLUMN, or start the file with a line such as time_s,speed_mps",
        )
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _take_units(columns: list[tuple[int, Column]], units: list[str]) -> None:
    """From a row under the header. A heading that names its unit keeps it."""
    for index, column in columns:
        meaning, unit = column.meaning, units[index]
        if meaning and meaning.field in OUR_UNITS and meaning.factor is None and plain(unit):
            factor = unit_factor(meaning.field, unit)
            column.meaning = replace(meaning, factor=factor, unknown_unit=not factor and meaning.field != TIME)
            column.heading += f" [{unit.strip('[]()')}]"


def read_sheet(text: TextFile, names: Sequence[Name]) -> Sheet:
    path, lines = text.path, text.lines()
    try:
        top = list(itertools.islice(lines, _TITLE_LINES))
        header, delimiter = _find_header(path, top, names)
        rows = _rows(path, itertools.chain(top[header:], lines), header, delimiter)
        _, headings = next(rows)
        if [plain(heading) for heading in headings[:4]] == _ONE_READING_A_ROW:
            sheet = _pivoted(path, rows, names)
        else:
            sheet = _tabulated(path, headings, rows, names)
    except csv.Error as error:
        raise InputError(path, f"is not a CSV table ({error})", "Export it again") from error
    if not sheet.lines:
        raise InputError(path, "has a header but no rows", "Export it again")
    return replace(sheet, title="".join(top[:header]))


def _rows(path: Path, lines: Iterable[str], lines_before: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The header and then the rows, without comments, repeats of the header or a last line that is cut short."""
    last = ""
    reader = csv.reader(((last := line) for line in lines), delimiter=delimiter, skipinitialspace=True)
    headings = [heading.strip() for heading in next(reader)]
    yield lines_before + 1, headings
    fewest_cells = 0
    for row in reader:
        row = list(map(str.strip, row))
        if not any(row) or row == headings or (row[0][:1] == "#" and not SPREADSHEET_ERROR.fullmatch(row[0])):
            continue
        if len(row) < fewest_cells and not last.endswith("\n"):
            note(f"{path}: line {lines_before + reader.line_num} is cut short, and is passed over.")
            return
        if (len(row) < fewest_cells or not fewest_cells) and any(map(is_time, row)):
            fewest_cells = len(row)
        yield lines_before + reader.line_num, row


def _timed(path: Path, rows: Rows, time_cells: Sequence[int]) -> Rows:
    """Without the rows that have a spreadsheet's error in place of their time."""
    dropped, first = 0, ""
    for line, row in rows:
        for index in time_cells:
            is_error = row[index][:1] in ("#", "E") and SPREADSHEET_ERROR.fullmatch(row[index])
            if is_error and not any(is_time(row[other]) for other in time_cells):
                dropped, first = dropped + 1, first or f"line {line} ({row[index][:20]})"
                break
        else:
            yield line, row
    if dropped:
        note(f"{path}: {dropped} rows have a spreadsheet error for a time, and are passed over; the first is {first}.")


def _full_width(path: Path, rows: Rows, width: int) -> Rows:
    for line, row in rows:
        if len(row) > width and any(row[width:]):
            raise InputError(
                path, f"line {line} has more cells than the header", "With decimal commas, separate cells by semicolons"
            )
        yield line, row if len(row) == width else (row + [""] * width)[:width]


def _blocks(rows: Rows, width: int) -> Iterator[list[tuple[int, list[str]]]]:
    rows = iter(rows)
    return iter(lambda: list(itertools.islice(rows, _BLOCK_CELLS // width)), [])


def _tabulated(path: Path, headings: list[str], rows: Rows, names: Sequence[Name]) -> Sheet:
    columns, lines = _columns(headings, names), array("I")
    used = [(index, column) for index, column in columns if column.meaning]
    time_cells = [index for index, column in used if column.field == TIME]
    rows, has_units = iter(_timed(path, _full_width(path, rows, len(headings)), time_cells)), False
    for line, row in rows:
        if any(is_time(row[index]) for index in time_cells) or (not has_units and any(map(is_time, row))):
            rows = itertools.chain([(line, row)], rows)
            break
        if not has_units:  # in the rows after the units, RaceChrono names each column's source, and AiM its number
            _take_units(columns, row)
            has_units = True
    for block in _blocks(rows, len(headings)):
        lines.extend([line for line, _ in block])
        for index, column in used:
            column.cells.extend([row[index] for _, row in block])
    return Sheet([column for _, column in columns], lines, "")


def _pivoted(path: Path, rows: Rows, names: Sequence[Name]) -> Sheet:
    """From rows of a time, a signal's name, its value and its unit. Only those of a signal that we know are kept."""
    clock, lines = Column("SECONDS", Meaning(TIME, 1.0)), array("I")
    columns: dict[tuple[str, str], list[Column]] = {}
    whole = ((line, row[:4]) for line, row in rows if len(row) >= len(_ONE_READING_A_ROW))
    for block in _blocks(_timed(path, whole, [0]), len(_ONE_READING_A_ROW)):
        for name, unit in dict.fromkeys((row[1], row[3]) for _, row in block):
            if (name, unit) not in columns and len(columns) < _MAX_COLUMNS:
                columns[name, unit] = [c for _, c in _columns([f"{name} ({unit})"], names) if c.field != TIME]
        used = {key: kept for key, found in columns.items() if (kept := [c for c in found if c.meaning])}
        used = dict(itertools.islice(used.items(), _MAX_PIVOTED_SIGNALS))
        block = [(line, row) for line, row in block if (row[1], row[3]) in used or not lines]
        for key, column in ((key, column) for key, kept in used.items() for column in kept):
            for start in range(len(column.cells), len(lines), _BLOCK_CELLS):
                column.cells.extend(["-"] * min(_BLOCK_CELLS, len(lines) - start))
            column.cells.extend([row[2] if (row[1], row[3]) == key else "-" for _, row in block])
        clock.cells.extend([row[0] for _, row in block])
        lines.extend([line for line, _ in block])
    found = [column for found in columns.values() for column in found if column.cells or not column.meaning]
    return Sheet([clock, *found], lines, "", timed_from_first=True)
