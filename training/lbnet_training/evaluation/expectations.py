"""Reads a table of what a careful driver would expect of each clip."""

import csv
import difflib
import io
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.io.notes import note
from lbnet.io.text import read_text
from lbnet.results import BeamReason, BeamState, CameraFault, CollisionCause, CollisionState, MirrorState, Result

Value = str | float
NONE = "none"
_MAX_TABLE_BYTES = 1 << 24
FORMAT_VERSION = 1
_COLUMNS = ("clip", "flags", "from_s", "to_s", "field", "values", "share", "why")
_NEEDED = ("clip", "field", "values")
_VERSION = "format_version"
_SYNONYMS = {"from": "from_s", "start": "from_s", "begin": "from_s", "to": "to_s", "end": "to_s", "until": "to_s"}
_SECONDS = re.compile(r"(_time)?(_(s|secs?|seconds))?$")
_GUARD = re.compile(r"^'(?=['=+@#-])")  # what keeps a spreadsheet from taking a cell for a formula


@dataclass(frozen=True)
class Field:
    key: str  # of the result; it is None there unless the right function runs
    read: Callable[..., Value]  # from the value of that key
    words: tuple[str, ...] = ()  # what it can be, besides a number
    numeric: bool = False


FIELDS = {
    "beam": Field("beam", lambda beam: beam.state, tuple(BeamState)),
    "reason": Field("beam", lambda beam: beam.reason, tuple(BeamReason)),
    "widest_shadow_deg": Field(
        "beam", lambda beam: max((abs(edge) for shadow in beam.shadows_deg for edge in shadow), default=0), (), True
    ),
    "collision": Field("collision", lambda collision: collision.state, tuple(CollisionState)),
    "cause": Field("collision", lambda collision: collision.cause or NONE, (*CollisionCause, NONE)),
    "vehicles": Field("vehicles", len, (), True),
    "lead_m": Field("vehicles", lambda found: next((v.distance_m for v in found if v.lead), NONE), (NONE,), True),
    "people": Field("people", len, (), True),
    "mirror": Field("mirror", lambda mirror: mirror.state, tuple(MirrorState)),
    "camera_fault": Field("camera_fault", str, (*CameraFault, NONE)),
}


@dataclass(frozen=True)
class Expectation:
    """In this clip, from this time to that, this field has one of these values in at least this share of the frames."""

    line: int
    clip: str  # a name or a shell pattern, with or without its suffix
    flags: str
    from_s: float
    to_s: float
    field: str
    values: str  # as the user wrote them
    words: frozenset[str]
    ranges: tuple[tuple[float, float], ...]
    share: float
    why: str

    def value(self, result: Result) -> Value:
        """`none` if the function behind the field did not run."""
        field = FIELDS[self.field]
        part = getattr(result, field.key)
        return NONE if part is None else field.read(part)

    def allows(self, value: Value) -> bool:
        return value in self.words if isinstance(value, str) else any(a <= value <= b for a, b in self.ranges)

    def covers(self, time_s: float) -> bool:
        return self.from_s <= round(time_s, 4) <= self.to_s  # as the results print it


def read_expectations(path: Path) -> list[Expectation]:
    text = read_text(path, _MAX_TABLE_BYTES)
    header = next((line for line in text.lower().split("\n") if "clip" in line and "field" in line), "")
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=header.count), skipinitialspace=True)
    names, found = list[str](), []
    try:
        for cells in ([cell.strip() for cell in row] for row in reader):
            if set(_NEEDED) <= set(map(_column, cells)):
                names = _columns(cells, path)
            elif names and any(cells) and not cells[0].startswith("#"):
                if any(cells[len(names) :]) and names[-1] != "why":
                    raise ValueError("has more cells than the header")
                row = dict.fromkeys((*_COLUMNS, _VERSION), "") | dict(zip(names, cells, strict=False))
                if _number(row[_VERSION], _VERSION, FORMAT_VERSION) > FORMAT_VERSION:
                    cause = f"has format version {row[_VERSION]}, newer than our {FORMAT_VERSION}"
                    raise InputError(path, cause, "Upgrade lbnet")
                found.append(_expectation(reader.line_num, row))
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(path, f"line {reader.line_num} {error}", "Correct it") from None
    if not found:
        raise InputError(path, "holds no expectation", f"Start it with the line {','.join(_COLUMNS)}, and add rows")
    return found


def _column(heading: str) -> str:
    """`From (s)` and `start` are `from_s`."""
    name = "_".join(re.findall(r"[^\W_]+", heading.lower()))
    return _SYNONYMS.get(_SECONDS.sub("", name, count=1), name)


def _columns(headings: list[str], path: Path) -> list[str]:
    """A column of the user's own is passed over with a note. One that looks meant for us is refused."""
    names = list(map(_column, headings))
    missing = [name for name in _COLUMNS if name not in names]
    for heading, name in zip(headings, names, strict=True):
        if name in _COLUMNS and names.count(name) > 1:
            raise ValueError(f"has two columns for {name}")
        if name and name not in (*_COLUMNS, _VERSION):
            meant = [_SYNONYMS.get(name.partition("_")[0]), *difflib.get_close_matches(name, missing, 1, 0.75)]
            if wanted := next((column for column in meant if column in missing), None):
                raise ValueError(f"has a column {heading!r}; did you mean {wanted}")
            note(f"{path}: the column {heading!r} is not read. Ours are {', '.join(_COLUMNS)}.")
    return names


def _number(text: str, name: str, default: float = math.nan) -> float:
    text = unicodedata.normalize("NFKC", text)  # as an East Asian keyboard types digits
    try:
        number = (
            float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1) if text else default
        )
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"has {text!r} for {name}, which is no number")
    return number


def _one_of(word: str, known: tuple[str, ...], name: str) -> str:
    if not word:
        raise ValueError(f"has no {name}" if name == "field" else f"has an empty value for {name}")
    if word not in known:
        hint = " or ".join(difflib.get_close_matches(word, known, 1) or known)
        raise ValueError(f"has {word!r} for {name}; did you mean {hint}")
    return word


def _expectation(line: int, row: dict[str, str]) -> Expectation:
    name, words, ranges = _one_of(row["field"].lower(), tuple(FIELDS), "field"), set(), []
    for value in (part.strip() for part in row["values"].lower().split("|")):
        if FIELDS[name].numeric and value not in FIELDS[name].words:
            ends = re.split(r"\.\.+|\u2026", value)  # a spreadsheet may have made an ellipsis of the dots
            ranges.append((_number(ends[0].strip(), name), _number(ends[-1].strip(), name)))
        else:
            words.add(_one_of(value, FIELDS[name].words, name))
    from_s, to_s = _number(row["from_s"], "from_s", 0.0), _number(row["to_s"], "to_s", math.inf)
    share = _number(row["share"], "share", 1.0)
    if not row["clip"] or from_s > to_s or not 0 <= share <= 1:
        raise ValueError("needs a clip, a from_s no later than its to_s, and a share from 0 to 1")
    wanted = (name, row["values"], frozenset(words), tuple(ranges), share)
    clip, flags, why = (_GUARD.sub("", row[column]) for column in ("clip", "flags", "why"))
    return Expectation(line, clip, flags, from_s, to_s, *wanted, why)
