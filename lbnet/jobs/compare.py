"""Compares the decisions in two folders of results, as `lbnet compare` does it."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from lbnet.core.errors import InputError
from lbnet.io.decisions import Decisions, paired, read_decisions
from lbnet.io.footage.images import natural_key
from lbnet.io.progress import progress
from lbnet.io.report.differences import CLIPS_S, Comparison, Difference, write_comparison, write_sheet
from lbnet.jobs.batch.ledger import Status, read_entries
from lbnet.jobs.redraw import Side
from lbnet.jobs.side_by_side import make_views


def run_comparison(
    a: Path, b: Path, out: Path | None, console: TextIO, footage: Path | None = None, clips_s: float = CLIPS_S
) -> Comparison:
    """A file that cannot be read is raised after the others have been compared and reported.

    `footage` is where to look for the drives' frames, and `clips_s` how much video the page may hold.
    """
    files_a, files_b = _results(a), _results(b)
    if a.is_file() and b.is_file():
        files_b = {a.stem: b}
    names = [name for name in files_a if name in files_b]
    if not names:
        raise InputError(b, f"has no drive in common with {a}", "Give the results of the same drives")
    if out and out.exists() and not out.is_dir():
        raise InputError(out, "is not a folder", "Give --out a folder")
    if footage and not footage.exists():
        raise InputError(footage, "does not exist", "Check the path")
    comparison, faults = Comparison(a, b), []
    for side, ours, theirs in (("A", files_a, files_b), ("B", files_b, files_a)):
        comparison.unmatched += [f"{name}: is only in {side}." for name in ours if name not in theirs]
    comparison.unmatched += [*_doubts("A", a, names), *_doubts("B", b, names)]
    for name in progress(names, "Comparing", len(names)):
        try:
            _compare_drive(name, files_a[name], files_b[name], comparison)
        except InputError as error:
            faults.append(error)
            comparison.unmatched.append(str(error))
    print(*comparison.lines(), sep="\n", file=console)
    if out:
        sides_a, sides_b = _sides(files_a), _sides(files_b)
        sides = {name: (sides_a[name], sides_b[name]) for name in names}
        write_sheet(out, comparison)  # before the drawing, which takes far longer and needs far more room
        views, remarks = make_views(comparison, sides, out, footage, clips_s)
        written = write_comparison(out, comparison, views, remarks)
        print(*remarks, f"Wrote {', '.join(map(str, written))}", sep="\n", file=console)
    if faults:
        raise faults[0]
    return comparison


def _results(path: Path) -> dict[str, Path]:
    if not path.exists():
        raise InputError(path, "does not exist", "Check the path")
    files = sorted(path.glob("[!.]*.jsonl"), key=natural_key) if path.is_dir() else [path]
    if not files:
        raise InputError(path, "holds no .jsonl results", "Give the --out folder of lbnet batch")
    return {file.stem: file for file in files}


def _sides(files: dict[str, Path]) -> dict[str, Side]:
    """The files lie in one folder, whose batch may know their footage."""
    entries = read_entries(next(iter(files.values())).parent)
    return {name: Side(path, entries.get(path.stem)) for name, path in files.items()}


def _doubts(side: str, folder: Path, names: list[str]) -> Iterator[str]:
    """What the batch that wrote the folder or the file knows against it."""
    if folder.is_file():
        folder, names = folder.parent, [folder.stem]
    known = read_entries(folder)
    entries = [known[name] for name in names if name in known]
    if len({entry.origin.settings for entry in entries}) > 1:
        yield f"{side} mixes the results of several settings; run its batch again."
    for entry in entries:
        if entry.status is not Status.DONE or not entry.holds(folder / f"{entry.name}.jsonl"):
            yield f"{entry.name}: is unfinished or altered in {side}."


def _compare_drive(name: str, path_a: Path, path_b: Path, comparison: Comparison) -> None:
    alone: Counter[str] = Counter()
    remarks: dict[str, None] = {}  # each once, in order
    going_on: dict[str, Difference] = {}  # by decision
    for a, b in paired(read_decisions(path_a), read_decisions(path_b), alone):
        if a.file != b.file:
            remarks["A and B name different footage"] = None
        for side, ours, theirs in (("A", a, b), ("B", b, a)):
            remarks |= {f"only {side} decides {key}": None for key in ours.states if key not in theirs.states}
        shared = [decision for decision in a.states if decision in b.states]
        going_on = {
            decision: _extended(going_on.get(decision), name, decision, a, b, comparison)
            for decision in shared
            if a.states[decision][0] != b.states[decision][0]
        }
        comparison.decided.update(shared)
        comparison.frames[name] += 1
        comparison.differing[name] += bool(going_on)
    remarks |= {f"{count} frames are only in {side}": None for side, count in alone.items()}
    if not comparison.frames[name]:
        remarks["no frame is in both"] = None
    if remarks:
        comparison.unmatched.append(f"{name}: {'; '.join(remarks)}.")


def _extended(
    last: Difference | None, name: str, decision: str, a: Decisions, b: Decisions, comparison: Comparison
) -> Difference:
    """The last frame's difference if this is more of the same, and otherwise a new one."""
    (state_a, reason_a), (state_b, reason_b) = a.states[decision], b.states[decision]
    if last and (last.a, last.b) == (state_a, state_b):
        last.end_s, last.frames = a.time_s, last.frames + 1
        return last
    found = Difference(name, decision, state_a, state_b, a.time_s, a.time_s, a.frame, 1, a.file, reason_a, reason_b)
    comparison.differences.append(found)
    return found
