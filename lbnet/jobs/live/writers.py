"""Opens the supervisor's outputs. `stack` closes each, after what waits has been written."""

from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from lbnet.io.background import BackgroundWriter
from lbnet.io.can.bus import BusWriter, LogWriter, check_log_name
from lbnet.io.live_log import LiveLog
from lbnet.io.log_rotation import Rotation
from lbnet.jobs.job import Job
from lbnet.jobs.live.safe import safe_result
from lbnet.results import FailSafe, Result

_QUEUED_CYCLES = 2  # for a bus; older ones are of no use to a receiver
_QUEUED_RECORDS = 500  # for a file; a memory card may pause for many seconds


def bus_writer(stack: ExitStack, name: str | None) -> BackgroundWriter | None:
    if name is None:
        return None
    bus = BusWriter(name)  # here, so that a wrong name is refused
    return stack.enter_context(closing(BackgroundWriter(f"CAN bus {name}", lambda: bus, _QUEUED_CYCLES)))


def can_log_writer(
    stack: ExitStack, path: Path | None, rotation: Rotation | None = None, held: bool = False
) -> BackgroundWriter | None:
    if path is None:
        return None
    check_log_name(path)
    make = partial(LogWriter, path, rotation)
    return stack.enter_context(closing(BackgroundWriter(path, make, _QUEUED_RECORDS, held)))


def records_writer(
    stack: ExitStack, path: Path | None, job: Job, rotation: Rotation | None = None, held: bool = False
) -> BackgroundWriter | None:
    if path is None:
        return None

    def safe_for(result: Result) -> Result:
        return safe_result(job, FailSafe.NO_LOG, result.frame, result.time_s, result.file)

    make = partial(LiveLog, path, safe_for, rotation)
    return stack.enter_context(closing(BackgroundWriter(path, make, _QUEUED_RECORDS, held)))
