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
        self._length = 0

    def write(self, record: dict[str, Any]) -> None:
        line = json.dumps(record, allow_nan=False, separators=(",", ":")) + "\n"
        if self._file is None:
            with writing("standard output"):
                sys.stdout.write(line)
                sys.stdout.flush()
            return
        rest = line.encode()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            if self._path.is_file():  # a full disk leaves half a line
                self._file.truncate(self._length)
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        self._length += len(line)

    def close(self) -> None:
        if self._file:
            self._file.close()
