"""Runs one drive of a batch, in a worker."""

import io
import math
import shutil
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.files import replacing
from lbnet.io.footage.reader import Cut
from lbnet.io.footage.sources import Footage
from lbnet.io.overlay import annotate
from lbnet.io.report.drive import to_thumbnail
from lbnet.io.report.tally import Tallier, picture_path
from lbnet.jobs.batch.ledger import Entry, Status, Written, write_entry
from lbnet.jobs.batch.pages import page_path, write_page
from lbnet.jobs.batch.viewing import Viewing
from lbnet.jobs.run import Job, run_job
from lbnet.results import Result

_REPORT_EVERY_S = 0.5


@dataclass(frozen=True)
class Board:
    """A folder through which a batch and its workers talk. Files reach every machine that can write the results."""

    folder: Path

    def ask_to_stop(self) -> None:
        (self.folder / "stop").touch()

    @property
    def stopping(self) -> bool:
        return (self.folder / "stop").exists() or not self.folder.exists()

    def post(self, name: str, share: float) -> None:
        with suppress(OSError):  # only the bar suffers
            (self.folder / f"{name}.share").write_text(str(share))

    def shares(self) -> dict[str, float]:
        """How much of each running drive is done, as far as can be read just now."""
        shares = {}
        for path in self.folder.glob("*.share"):
            with suppress(OSError, ValueError):
                shares[path.stem] = float(path.read_text())
        return shares

    def withdraw(self, name: str) -> None:
        with suppress(OSError):
            (self.folder / f"{name}.share").unlink()


@dataclass(frozen=True)
class Task:
    job: Job
    entry: Entry  # as it stands before the run
    out: Path
    board: Board
    size_bytes: int


class _Stopped(Exception):
    pass


class _Watcher:
    def __init__(self, task: Task) -> None:
        self.tallier, self._task, self._reported_s = Tallier(), task, -math.inf
        self.camera: Camera | None = None
        self.fps: float | None = None

    def __call__(self, frame: Frame, result: Result, camera: Camera | None, footage: Footage) -> None:
        task, tally = self._task, self.tallier.tally
        self.camera, self.fps, job = camera or self.camera, footage.fps, task.job
        picture = task.out / picture_path(task.entry.name, result.frame)
        if not tally.frames:
            shutil.rmtree(picture.parent, ignore_errors=True)  # they show the results that are being replaced
            page_path(job, task.entry.name, task.out).unlink(missing_ok=True)
        step_s = 0.0 if task.job.stills else 1 / footage.fps
        if self.tallier.add(result, step_s, follows=not (isinstance(frame, Cut) or task.job.stills)):
            drawn = annotate(frame.image, result, camera, job.beam.field_deg, job.to.overlay, job.mirror)
            with replacing(picture) as draft:
                draft.write_bytes(to_thumbnail(drawn))
        if time.monotonic() - self._reported_s >= _REPORT_EVERY_S:
            self._reported_s = time.monotonic()
            task.board.post(task.entry.name, _share_done(frame, footage, tally.frames))
            if task.board.stopping:
                raise _Stopped


def _share_done(frame: Frame, footage: Footage, frames: int) -> float:
    if footage.count:
        return min(frames / footage.count, 1.0)
    clips = [path.name for path in footage.readers[0].paths]  # a card states no count
    return clips.index(frame.file) / len(clips) if frame.file in clips else 0.0


def as_input_error(error: BaseException, source: str) -> InputError:
    if isinstance(error, InputError):
        return error
    if isinstance(error, OSError):
        cause = str(error.strerror or error)
        return InputError(error.filename or source, cause, "Check the path, its permissions and the free space")
    return InputError(source, f"failed ({type(error).__name__}: {error})", "Give it to lbnet run to see more")


def run_drive(task: Task) -> Entry:
    """Whatever goes wrong is in the entry. It is stored here, so that a batch which is killed keeps what is done."""
    job, entry = task.job, task.entry
    if not task.board.folder.is_dir():
        cause = f"is not shared with {socket.gethostname()}"
        return entry.failed(InputError(task.out, cause, "Mount it and the footage at the same paths on every node"))
    if task.board.stopping:
        return entry
    watcher, console = _Watcher(task), io.StringIO()
    try:
        run_job(job, console, watcher)
        entry = entry.model_copy(update={"status": Status.DONE})
    except _Stopped:
        pass
    except Exception as error:  # one drive's fault must cost no other
        entry = entry.failed(as_input_error(error, job.source))
    task.board.withdraw(entry.name)
    if not watcher.tallier.tally.frames:
        return entry  # any earlier results are untouched, and the batch amends their entry
    files = {path.name: Written.of(path) for path in job.to.paths if path and path.is_file()}
    seen = {"tally": watcher.tallier.tally, "fps": watcher.fps, "viewing": Viewing.of(job, watcher.camera)}
    entry = entry.model_copy(update=seen | {"lines": console.getvalue().splitlines(), "files": files})
    write_entry(task.out, entry)
    with suppress(OSError, InputError):  # the batch tries again, and says what is wrong
        write_page(job, entry, task.out)
    return entry
