"""Rotates a log by size, so that a run of any length fits on its disk."""

import itertools
import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Rotation:
    max_bytes: int
    keep: int  # older files, as NAME.1 (the newest) to NAME.KEEP

    def is_due(self, path: Path) -> bool:
        return path.is_file() and path.stat().st_size >= self.max_bytes

    def set_aside(self, path: Path) -> None:
        """Renames the file, unless it is empty or is a pipe or a device. The oldest is overwritten."""
        if not (path.is_file() and path.stat().st_size):
            return
        names = [path, *(Path(f"{path}.{number}") for number in range(1, self.keep + 1))]
        for newer, older in reversed(list(itertools.pairwise(names))):
            if newer.exists():
                os.replace(newer, older)
