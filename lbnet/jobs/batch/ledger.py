"""What a batch's folder remembers of each drive: what it was made from, and what came of it."""

import hashlib
import json
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path

from pydantic import BaseModel

from lbnet.core.errors import InputError
from lbnet.io.files import replacing
from lbnet.io.report.tally import Tally
from lbnet.io.text import read_json
from lbnet.io.validation import validate
from lbnet.jobs.batch.viewing import Viewing

FORMAT_VERSION = 1
LEDGER = ".lbnet"


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Status(StrEnum):
    DONE = "done"
    FAILED = "failed"
    STOPPED = "stopped"


class Origin(BaseModel):
    """Digests of all that decides a drive's results."""

    settings: str  # the options and models, alike for every drive of a batch
    inputs: str  # this drive's calibration, signals and mask
    footage: str


class Written(BaseModel):
    size_bytes: int
    modified_ns: int
    sha256: str

    @classmethod
    def of(cls, path: Path) -> "Written":
        status = path.stat()
        return cls(size_bytes=status.st_size, modified_ns=status.st_mtime_ns, sha256=file_digest(path))

    def is_at(self, path: Path) -> bool:
        """Only a file that has been touched or copied since is read."""
        if not path.is_file() or (status := path.stat()).st_size != self.size_bytes:
            return False
        return status.st_mtime_ns == self.modified_ns or file_digest(path) == self.sha256


class Entry(BaseModel):
    format_version: int = FORMAT_VERSION
    name: str
    source: str  # absolute
    origin: Origin
    status: Status = Status.STOPPED
    fault: tuple[str, str, str] | None = None  # an InputError's subject, cause and remedy
    lines: list[str] = []  # what `lbnet run` would have printed
    tally: Tally = Tally()
    files: dict[str, Written] = {}  # by name
    fps: float | None = None
    viewing: Viewing | None = None
    done_before: bool = False  # its files are a finished run's, which a later batch set out to replace

    def holds(self, path: Path) -> bool:
        return path.name in self.files and self.files[path.name].is_at(path)

    def outdated(self) -> "Entry":
        """The same results, no longer vouched for. They count again if a batch asks for just what made them."""
        finished = self.done_before or self.status is Status.DONE
        return self.model_copy(update={"status": Status.STOPPED, "fault": None, "done_before": finished})

    def restored(self) -> "Entry":
        return self.model_copy(update={"status": Status.DONE, "fault": None, "done_before": False})

    def failed(self, error: InputError) -> "Entry":
        return self.model_copy(update={"status": Status.FAILED, "fault": tuple(map(str, error.args))})


def write_entry(out: Path, entry: Entry) -> None:
    with replacing(out / LEDGER / f"{entry.name}.json") as draft:
        draft.write_text(json.dumps(entry.model_dump()), encoding="ascii")  # escapes a path that is not text


def read_entries(out: Path) -> dict[str, Entry]:
    """By name. A damaged entry is as good as none: its drive is run again."""
    return {entry.name: entry for entry in _entries(out)}


def _entries(out: Path) -> Iterator[Entry]:
    for path in sorted((out / LEDGER).glob("[!.]*.json")):
        content = None
        try:
            content = read_json(path)
            entry = validate(Entry, content, path)
        except InputError:
            entry = None
        version = content.get("format_version") if isinstance(content, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(path, f"has format version {version}, newer than our {FORMAT_VERSION}", "Upgrade lbnet")
        if entry and entry.name == path.stem:
            yield entry
