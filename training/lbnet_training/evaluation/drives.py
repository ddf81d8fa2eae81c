"""Holds a model's decisions on a user's own clips against their expectations."""

import fnmatch
import io
import math
import os
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lbnet.cli.options import parse_job
from lbnet.core.errors import InputError
from lbnet.io.report.spans import duration_words, per_hour
from lbnet.jobs.batch.finding import find_drives
from lbnet.jobs.run import Job, run_job
from lbnet.models.folder import Model
from lbnet.results import Method, Result
from lbnet_training.evaluation.expectations import Expectation, Value, read_expectations

_WARNINGS = {"collision": ("warning",), "mirror": ("closing", "blind_spot")}
_CAMERA_SUFFIXES = (".calib.txt", ".camera.yaml")


@dataclass
class _Count:
    """What one expectation has met in one clip."""

    row: Expectation
    frames: int = 0
    allowed: int = 0
    first_miss: tuple[float, Value] | None = None

    def add(self, result: Result) -> None:
        if self.row.covers(result.time_s):
            value = self.row.value(result)
            self.frames, self.allowed = self.frames + 1, self.allowed + self.row.allows(value)
            if not self.row.allows(value):
                self.first_miss = self.first_miss or (result.time_s, value)

    def failure(self) -> str | None:
        row, span = (
            self.row,
            f"{self.row.from_s:g} s to {'the end' if math.isinf(self.row.to_s) else f'{self.row.to_s:g} s'}",
        )
        if not self.frames:
            return f"has no frame from {span}"
        if self.first_miss is None or self.allowed / self.frames >= row.share:
            return None
        time_s, value = self.first_miss
        shown = value if isinstance(value, str) else f"{value:.3g}"
        line = f"{row.field} is {row.values} in {self.allowed / self.frames:.2f} of the frames from {span}"
        return f"{line}, not {row.share:g}; at {time_s:.2f} s it is {shown}" + f" ({row.why})" * bool(row.why)


@dataclass
class Verdict:
    made: int = 0
    failed: int = 0
    false_warnings: Counter[str] = field(default_factory=Counter)  # by field
    quiet_s: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # when a row forbids a warning

    def lines(self) -> list[str]:
        rates = []
        for name, seconds in ((name, seconds) for name, seconds in self.quiet_s.items() if seconds > 0):
            count, rate = self.false_warnings[name], per_hour(self.false_warnings[name], seconds)
            hourly = "" if rate is None else f", or {rate:.1f} an hour"
            rates.append(f"False {name} warnings: {count} in {duration_words(seconds)} where none is expected{hourly}.")
        return [*rates, f"{self.made - self.failed} of {self.made} hold."]


class _Watch:
    """Counts a clip's results as they come, so memory does not grow with its length."""

    def __init__(self, rows: list[Expectation], verdict: Verdict) -> None:
        self.counts, self._verdict = [_Count(row) for row in rows], verdict
        self._time_s, self._warning = math.inf, set[str]()

    def __call__(self, _frame: object, result: Result, *_: object) -> None:
        for count in self.counts:
            count.add(result)
        step_s, self._time_s = max(result.time_s - self._time_s, 0.0), result.time_s
        for name, warnings in _WARNINGS.items():
            rows = [count.row for count in self.counts if count.row.field == name]
            warning = bool(rows) and rows[0].value(result) in warnings
            if any(row.covers(result.time_s) and not any(map(row.allows, warnings)) for row in rows):
                self._verdict.quiet_s[name] += step_s
                self._verdict.false_warnings[name] += warning and name not in self._warning
            self._warning = self._warning | {name} if warning else self._warning - {name}


def _row_job(table: Path, row: Expectation) -> Job:
    """A table may come from someone else, so its flags may describe a camera, and neither run code nor write."""
    subject = f"{table}, line {row.line}"
    try:
        job = parse_job(_split(row.flags), subject)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(subject, f"has flags that cannot be split ({error})", "Close their quotes") from None
    if job.perception or job.runtime.trust_code or any(job.to.paths):
        raise InputError(subject, "has a flag that runs code or writes a file", "Remove it")
    return job


def _split(flags: str) -> list[str]:
    """On Windows a backslash is part of a path, and escapes nothing."""
    words = shlex.shlex(flags, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", "" if os.name == "nt" else "\\"
    return list(words)


def _with_files(job: Job, table: Path, clip: Path) -> Job:
    """A file is looked for from the table's folder, as it is named, and by its bare name beside the table or the clip.

    So marks that name the files of one machine can be checked on another.
    """
    found: dict[str, Any] = {}
    for name in ("camera", "mask", "signals", "dbc", "second"):
        if path := getattr(job, name) and Path(getattr(job, name)):
            places = (table.parent / path, path, table.parent / path.name, clip.parent / path.name)
            path = next(filter(Path.exists, places), path)
            found[name] = str(path) if name == "second" else path
    return replace(job, **found)


def _clips_of(row: Expectation, clips: list[Path], sources: Sequence[Path]) -> list[Path]:
    """A name is taken as it stands before it is taken for a pattern. A folder that is named is one drive."""
    named = [clip for clip in clips if row.clip in (clip.name.strip(), clip.stem.strip())]
    folders = [source for source in sources if source.is_dir() and source.resolve().name == row.clip]
    return named or [clip for clip in clips if fnmatch.filter((clip.name, clip.stem), row.clip)] or folders


def _with_choices(job: Job, clip: Path, model: Model | None, method: Method | None, perception: str | None) -> Job:
    cameras = (clip.with_suffix(suffix) for suffix in _CAMERA_SUFFIXES if clip.name)
    job = replace(job, source=str(clip), camera=job.camera or next(filter(Path.is_file, cameras), None))
    if perception:
        return replace(job, perception=perception, models=(), method=None)
    serves = model is not None and set(model.manifest.functions) & set(job.functions)
    return replace(job, models=(model.folder,) if model and serves else job.models, method=method or job.method)


def check_drives(
    table: Path,
    sources: Sequence[Path],
    verdict: Verdict,
    model: Model | None = None,
    method: Method | None = None,
    perception: str | None = None,
) -> Iterator[str]:
    """A line for each check that fails, as it is found. A clip that cannot be read fails only its own."""
    rows, clips = read_expectations(table), find_drives(sources, Path(os.devnull))
    jobs, runs = {row.flags: _row_job(table, row) for row in rows}, defaultdict(list)
    for row in rows:
        matching = _clips_of(row, clips, sources)
        for clip in matching:
            runs[clip, row.flags].append(row)
        if not matching:
            verdict.made, verdict.failed = verdict.made + 1, verdict.failed + 1
            yield f"{row.clip}: is not among the clips"
    for (clip, flags), its_rows in runs.items():
        watch, fault = _Watch(its_rows, verdict), None
        try:
            run_job(
                _with_choices(_with_files(jobs[flags], table, clip), clip, model, method, perception),
                io.StringIO(),
                watch,
            )
        except InputError as error:
            fault = f"cannot be run: {error}"
        failures = [failure for count in watch.counts if (failure := fault or count.failure())]
        verdict.made, verdict.failed = verdict.made + len(its_rows), verdict.failed + len(failures)
        yield from (f"{clip.stem}: {failure}" for failure in dict.fromkeys(failures))
