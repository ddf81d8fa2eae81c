"""Writes JSON Lines that are valid whenever the run stops."""

import json
import sys
from pathlib import Path
from typing import Any

from lbnet.io.files import writing


class RecordWriter:
    """The path `-` is standard output."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = None if str(path) == "-" else path.open("wb", buffering=0)
        self.length = 0  # of the file, in bytes
        self._last_start = 0

    def write(self, record: dict[str, Any]) -> None:
        line = json.dumps(record, allow_nan=False, separators=(",", ":")) + "\n"
        if self._file is None:
            with writing("standard output"):
                sys.stdout.write(line)
                sys.stdout.flush()
            return
        self._append(line.encode())
        self._last_start, self.length = self.length, self.length + len(line)

    def _append(self, data: bytes) -> None:
        with writing(self._path):
            try:
                while data and self._file:
                    data = data[self._file.write(data) :]
            except OSError:
                self._cut_to_length()  # a full disk leaves half a line
                raise

    def _cut_to_length(self) -> None:
        if self._file and self._path.is_file():
            self._file.truncate(self.length)
            self._file.seek(self.length)

    def withdraw(self) -> None:
        """Takes the last record out of a file, to make room for a more important one."""
        self.length = self._last_start
        self._cut_to_length()

    def close(self) -> None:
        if self._file:
            self._file.close()
