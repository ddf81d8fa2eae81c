"""Reads the decisions back from a file of results."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lbnet.core.errors import InputError
from lbnet.io.reviving import to_result
from lbnet.io.text import encoding_of, parse_json, read_head
from lbnet.results import SCHEMA, Result

# By decision: the record's key, and within that the keys of the state and of its reason.
_FIELDS = {
    "beam": ("beam", "state", "reason"),
    "collision": ("collision", "state", "cause"),
    "mirror": ("mirror", "state", None),
    "mirror alert": ("mirror", "alert", None),
}


@dataclass(frozen=True)
class Decisions:
    frame: int
    time_s: float
    file: str
    states: dict[str, tuple[str, str]]  # by decision, each with its reason
    record: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    subject: str = field(default="", compare=False)  # its file and line

    def result(self) -> Result:
        return to_result(self.record, self.subject)


def read_decisions(path: Path) -> Iterator[Decisions]:
    """A line at a time, since an hour's results are hundreds of megabytes."""
    with path.open(encoding=encoding_of(read_head(path)), errors="replace") as file:
        for number, line in enumerate(file, 1):
            if text := line.strip("\ufeff\0\x1a \t\n"):
                subject = f"{path}, line {number}"
                yield _decisions(parse_json(text, subject), subject)


def paired(
    a: Iterator[Decisions], b: Iterator[Decisions], alone: Counter[str]
) -> Iterator[tuple[Decisions, Decisions]]:
    """The frames of one time. `alone` counts the others, by side."""
    ours, theirs = next(a, None), next(b, None)
    while ours or theirs:
        if ours and theirs and ours.time_s == theirs.time_s:
            yield ours, theirs
            ours, theirs = next(a, None), next(b, None)
        elif ours and (theirs is None or ours.time_s < theirs.time_s):
            alone["A"] += 1
            ours = next(a, None)
        else:
            alone["B"] += 1
            theirs = next(b, None)


def _decisions(record: Any, subject: str) -> Decisions:
    try:
        schema = int(record["schema"])
        if schema <= SCHEMA:
            states = {"camera": (str(record.get("camera_fault") or "ok"), "")}
            for decision, (key, state, reason) in _FIELDS.items():
                if record.get(key) is not None:
                    states[decision] = str(record[key][state]), str(record[key].get(reason) or "")
            if not math.isfinite(time_s := float(record["time_s"])):
                raise ValueError(time_s)
            return Decisions(int(record["frame"]), time_s, str(record.get("file") or ""), states, record, subject)
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(subject, "is not a result of lbnet", "Give what run or batch wrote") from error
    raise InputError(subject, f"has schema {schema}, newer than our {SCHEMA}", "Upgrade lbnet")
