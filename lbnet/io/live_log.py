"""The JSON Lines of a live run: rotated by size, and ending on a safe record even when the disk is full."""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lbnet.io.files import writing
from lbnet.io.log_rotation import Rotation
from lbnet.io.records import RecordWriter
from lbnet.results import Result

_RETRY_S = 2.0
_ROOM_BYTES = 1 << 18  # some seconds of records; with less, writing would stop and start all the time


class LiveLog:
    """With a `rotation`, an earlier run's file is rotated out of the way. Without one it is overwritten.

    When a write fails, the record that `safe_for` makes of the failed result ends the file.
    """

    def __init__(self, path: Path, safe_for: Callable[[Result], Result], rotation: Rotation | None = None) -> None:
        self._path, self._safe_for, self._rotation = path, safe_for, rotation
        self._failure: tuple[float, OSError] | None = None
        self._ends_safe = False
        if rotation:
            rotation.set_aside(path)
        self._records = RecordWriter(path)

    def write(self, result: Result) -> None:
        if self._failure and time.monotonic() - self._failure[0] < _RETRY_S:
            raise self._failure[1]
        try:
            # With no file, the last rotation could not open a new one, and is finished now.
            if self._rotation and (self._rotation.is_due(self._path) or not self._path.exists()):
                self._rotation.set_aside(self._path)
                full, self._records = self._records, RecordWriter(self._path)
                full.close()
            if self._failure:
                self._check_room()
            self._records.write(result.to_record())
        except OSError as error:
            if not self._ends_safe:
                self._ends_safe = True
                self._end_safely(self._safe_for(result))
            self._failure = time.monotonic(), error
            raise
        self._failure, self._ends_safe = None, result.fail_safe is not None

    def _end_safely(self, safe: Result) -> None:
        """If there is no room, it takes the place of the last record."""
        with suppress(OSError):
            try:
                self._records.write(safe.to_record())
            except OSError:
                self._records.withdraw()
                self._records.write(safe.to_record())

    def _check_room(self) -> None:
        """By writing, since a quota or a limit on file size does not show in the disk's free space."""
        with writing(self._path), tempfile.TemporaryFile(dir=self._path.parent, buffering=0) as probe:
            probe.seek(self._records.length)
            for _ in range(2):  # a write that is cut short raises nothing, but the next does
                probe.write(bytes(_ROOM_BYTES // 2))

    def close(self) -> None:
        self._records.close()
