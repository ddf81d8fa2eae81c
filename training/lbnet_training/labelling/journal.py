"""Keeps each teacher's findings on disk as they are made, so that a stopped run loses at most one batch."""

import json
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lbnet.io.files import writing
from lbnet_training.labelling.findings import LIGHT_COLUMNS, Family, Findings

FORMAT_VERSION = 1


def _record(frame: str, found: Findings) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "frame": frame,
        "objects": [(corners.round(1).tolist(), round(score, 4), name) for corners, score, name in found.rows()],
        "sought": sorted(found.sought),
        "lights": found.lights.round(2).tolist(),
    }


def append(folder: Path, found: Iterable[tuple[str, Findings]]) -> None:
    """Each call has a file of its own, so that workers can share a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{uuid.uuid4().hex}.jsonl"
    for frame, findings in found:
        with writing(path), path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(_record(frame, findings)) + "\n")


def read(folder: Path) -> dict[str, Findings]:
    """By frame. A line that a crash has cut short, or of another version, is left out, and so is found again."""
    found = {}
    for path in sorted(folder.glob("*.jsonl")):
        for line in path.read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):
                if (record := json.loads(line))["format_version"] == FORMAT_VERSION:
                    found[record["frame"]] = Findings.from_rows(
                        record["objects"],
                        sought=frozenset(map(Family, record["sought"])),
                        lights=np.reshape(record["lights"], (-1, LIGHT_COLUMNS)),
                    )
    return found
