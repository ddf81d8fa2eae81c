"""Plans a batch, hands its drives to workers, and sums them up."""

import shutil
import uuid
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import wait
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from lbnet.core.errors import InputError
from lbnet.io.files import prepare_outputs
from lbnet.io.footage.sources import refuse_url
from lbnet.io.progress import progress_bar
from lbnet.io.report.fleet import SUMMARY_FILES, Drive, describe, write_summary
from lbnet.io.report.tally import Tally
from lbnet.io.text import read_head
from lbnet.jobs.batch.drive import Board, Task, as_input_error, run_drive
from lbnet.jobs.batch.finding import find_drives
from lbnet.jobs.batch.ledger import LEDGER, Entry, Status, read_entries, write_entry
from lbnet.jobs.batch.naming import absolute, is_per_drive, job_for, name_drives
from lbnet.jobs.batch.origin import listing, origin_of, settings_digest
from lbnet.jobs.batch.pages import page_path, write_page
from lbnet.jobs.run import Job, stop_requests
from lbnet.jobs.workers import LocalWorkers, Needs, Workers, usable_cores
from lbnet.models.providers import visible_gpus

_POLL_S = 0.25
_JOBS_ON_A_GPU = 2  # each holds its own copy of the networks there


@dataclass(frozen=True)
class Batch:
    """The options of `lbnet batch`."""

    sources: Sequence[Path]
    out: Path
    options: Job  # for every drive; its source is not used
    jobs: int | None = None
    ray: str | None = None
    whole_folders: bool = False


def run_batch(batch: Batch, console: TextIO) -> int:
    """Returns the number of the signal that stopped it, or zero. A drive's fault is raised after all are summed up."""
    earlier = read_entries(batch.out)
    drives = _named_drives(batch, earlier)
    board = Board(batch.out / LEDGER / f"running-{uuid.uuid4().hex}")
    try:
        _check(batch)
        tasks = _plan(batch, drives, board)
    except (InputError, OSError) as error:
        fault = as_input_error(error, str(batch.out))
        if replaced := [earlier[name].outdated().failed(fault) for name in drives if name in earlier]:
            for entry in replaced:
                write_entry(batch.out, entry)
            _sum_up(batch.out, [entry.model_copy(update={"tally": Tally(), "lines": []}) for entry in replaced], {})
        raise
    _prepare_outputs(batch, tasks)
    entries = {name: earlier[name].restored() for name, task in tasks.items() if _is_done(task, earlier.get(name))}
    # Before any drive starts, so that old results never pass for this batch's, however it ends.
    for name in tasks.keys() & earlier.keys():
        if (entry := entries.get(name) or earlier[name].outdated()) != earlier[name]:
            write_entry(batch.out, entry)
    skipped, stopped_by = len(entries), 0
    if waiting := [task for name, task in tasks.items() if name not in entries]:
        board.folder.mkdir(parents=True)
        try:
            with closing(_workers(batch, len(waiting))) as workers:
                stopped_by = _run(waiting, workers, board, entries)
        finally:
            shutil.rmtree(board.folder, ignore_errors=True)
    for name, entry in entries.items():
        if entry.fault and not entry.tally.frames and name in earlier:
            write_entry(batch.out, earlier[name].outdated().failed(InputError(*entry.fault)))
    ordered = [entries[name] for name in tasks]
    pages = {name: page_path(tasks[name].job, name, batch.out) for name, entry in entries.items() if entry.tally.frames}
    for name, path in pages.items():
        if not path.exists() and entries[name].status is Status.DONE:
            write_page(tasks[name].job, entries[name], batch.out)
    print(*_sum_up(batch.out, ordered, pages, skipped), sep="\n", file=console)
    if (faults := [entry.fault for entry in ordered if entry.fault]) and not stopped_by:
        subject, cause, remedy = faults[0]
        raise InputError(subject, f"{cause}; {len(faults)} of {len(tasks)} drives failed, as the summary lists", remedy)
    return stopped_by


def _sum_up(out: Path, entries: list[Entry], pages: dict[str, Path], skipped: int = 0) -> list[str]:
    """Writes the summary, and returns the lines to print."""
    drives = [_row(entry, pages.get(entry.name)) for entry in entries]
    counts = Counter(entry.status for entry in entries)
    statuses = ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])
    lines = [f"Drives: {statuses}" + f"; {skipped} skipped as done before" * bool(skipped) + ".", *describe(drives)]
    return [*lines, f"Wrote {', '.join(map(str, write_summary(out, drives, lines)))}"]


def _named_drives(batch: Batch, earlier: dict[str, Entry]) -> dict[str, Path]:
    if batch.out.exists() and not batch.out.is_dir():
        raise InputError(batch.out, "is not a folder", "Give --out a folder")
    drives = find_drives(batch.sources, batch.out, batch.whole_folders)
    for drive in drives:  # or its password would go into the summary
        refuse_url(drive)
    if not any(map(Path.exists, drives)):
        raise InputError(drives[0], "does not exist", "Check the path")
    return name_drives(drives, {entry.source: name for name, entry in earlier.items()})


def _check(batch: Batch) -> None:
    """What would fail every drive is said once, before any is started."""
    options = batch.options
    if batch.jobs and batch.ray is not None:
        raise InputError("--jobs", "cannot go with --ray", "Leave it out; the cluster's cores set the number")
    for path in (options.camera, options.signals, options.dbc, options.mask):
        if path and not is_per_drive(path):
            read_head(path)
    if batch.ray is None:  # a cluster's nodes may have providers that this machine lacks
        options.runtime.provider_name()


def _plan(batch: Batch, drives: dict[str, Path], board: Board) -> dict[str, Task]:
    settings, tasks = settings_digest(batch.options), {}
    digests: dict[Path, str | None] = {}
    for name, drive in drives.items():
        job, files = job_for(batch.options, name, drive, batch.out), listing(drive)
        entry = Entry(name=name, source=absolute(drive), origin=origin_of(job, settings, files, digests))
        tasks[name] = Task(job, entry, batch.out, board, size_bytes=sum(size for _, size, _ in files))
    return tasks


def _prepare_outputs(batch: Batch, tasks: dict[str, Task]) -> None:
    jobs = {name: task.job for name, task in tasks.items()}
    outputs = [path for job in jobs.values() for path in job.to.paths]
    outputs += [page_path(job, name, batch.out) for name, job in jobs.items() if not job.to.report]
    inputs = {path for job in jobs.values() for path in (Path(job.source), job.camera, job.signals, job.dbc, job.mask)}
    prepare_outputs([*outputs, *(batch.out / name for name in SUMMARY_FILES)], [*batch.sources, *inputs])


def _is_done(task: Task, entry: Entry | None) -> bool:
    if entry is None or not (entry.status is Status.DONE or entry.done_before) or entry.origin != task.entry.origin:
        return False
    if entry.viewing and entry.viewing.overlay != task.job.to.overlay:
        return False
    return all(entry.holds(path) for path in task.job.to.paths if path)


def _workers(batch: Batch, drives: int) -> Workers:
    if batch.ray is not None:
        from lbnet.jobs.cluster import RayWorkers

        return RayWorkers(batch.ray)
    runtime = batch.options.runtime
    any_gpu_will_do = runtime.device == "cuda" or runtime.provider.lower().startswith(("cuda", "tensorrt"))
    gpus, usual = visible_gpus() if any_gpu_will_do else [], max(usable_cores() // runtime.threads, 1)
    if batch.options.accelerated:
        usual = min(usual, _JOBS_ON_A_GPU * max(len(gpus), 1))
    return LocalWorkers(min(batch.jobs or usual, drives), gpus)


def _run(tasks: list[Task], workers: Workers, board: Board, entries: dict[str, Entry]) -> int:
    """Adds each task's entry to `entries`."""
    needs = Needs(tasks[0].job.runtime.threads, tasks[0].job.accelerated)
    sizes = {task.entry.name: task.size_bytes + 1 for task in tasks}
    total_bytes, done_bytes = sum(sizes.values()), 0
    largest_first = sorted(tasks, key=lambda task: -task.size_bytes)  # or the last one might run on alone
    with stop_requests() as stop, progress_bar() as show:
        running = {workers.submit(run_drive, task, needs): task for task in largest_first}
        while running:
            for future in wait(running, _POLL_S).done:
                task = running.pop(future)
                error, entry = future.exception(), task.entry
                entries[entry.name] = entry.failed(as_input_error(error, task.job.source)) if error else future.result()
                done_bytes += sizes.pop(entry.name)
            if stop:
                board.ask_to_stop()
            begun_bytes = sum(share * sizes.get(name, 0) for name, share in board.shares().items())
            show((done_bytes + begun_bytes) / total_bytes, f"{len(tasks) - len(running)} of {len(tasks)} drives")
    return stop[0] if stop else 0


def _row(entry: Entry, page: Path | None) -> Drive:
    fault = str(InputError(*entry.fault)) if entry.fault else ""
    return Drive(
        entry.name,
        entry.source,
        entry.status,
        fault,
        entry.lines,
        entry.tally,
        page if page and page.exists() else None,
    )
