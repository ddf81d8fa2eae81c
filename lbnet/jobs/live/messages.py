"""What a supervisor and its workers say to each other. Times are on the monotonic clock, which processes share."""

from dataclasses import dataclass
from pathlib import Path

from lbnet.core.signals import Signals
from lbnet.io.warning_clips import ClipSettings
from lbnet.jobs.job import Job
from lbnet.results import FailSafe, Result


@dataclass(frozen=True)
class Assignment:
    """One camera's work."""

    name: str
    job: Job
    unattended: bool = False  # nobody reads a summary, and whatever fails is tried again
    aim_file: Path | None = None
    clips: ClipSettings | None = None
    origin_s: float | None = None  # when a recording began to play, for a worker that takes over


@dataclass(frozen=True)
class BusSignals:
    """To a worker."""

    signals: Signals
    sent_s: float


@dataclass(frozen=True)
class Stop:
    """To a worker."""


@dataclass(frozen=True)
class Status:
    """The worker has no result to give, and counts as hung if it says no more for `limit_s`."""

    reason: FailSafe
    limit_s: float


@dataclass(frozen=True)
class Ready:
    """The job's inputs are sound, and none of them is an output."""


@dataclass(frozen=True)
class Busy:
    """The worker has taken a frame."""


@dataclass(frozen=True)
class Processed:
    result: Result
    captured_s: float


@dataclass(frozen=True)
class Note:
    line: str


@dataclass(frozen=True)
class Ended:
    """A worker's last message. Its supervisor makes one up for a worker that died."""

    error: Exception | None = None
    lines: tuple[str, ...] = ()  # the summary
    write_fault: OSError | None = None


Report = Status | Ready | Busy | Processed | Note | Ended
