"""Reads recorded tracks in KITTI's tracking format."""

import math
from collections.abc import Sequence
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.core.evidence import Detections, Evidence
from lbnet.io.text import read_text

KITTI_FPS = 10.0
_VEHICLES = ("Car", "Van", "Truck")
_RIDER_LOG_ODDS = {"Pedestrian": -4.0, "Cyclist": 4.0}
_LABEL_SIGMA = 0.02
_MAX_FRAMES = 1_000_000


def kitti_gap_m(fields: Sequence[str]) -> float:
    """From an object row that starts at its type.

    KITTI gives the centre of a box's floor; we want its nearest corner.
    """
    width, length, _, _, z, yaw = map(float, fields[9:15])
    return z - abs(math.sin(yaw)) * length / 2 - abs(math.cos(yaw)) * width / 2


def read_tracks(path: Path, fps: float = KITTI_FPS) -> list[tuple[float, Detections]]:
    """Each frame's time and vehicles."""
    return [(time_s, seen.vehicles or Detections.none()) for time_s, seen in read_recording(path, fps)]


def read_recording(path: Path, fps: float = KITTI_FPS) -> list[tuple[float, Evidence]]:
    """Each frame's time, vehicles and people. The recorded identities are not used: the tracker must find its own."""
    frames: dict[int, tuple[list[list[float]], list[list[float]]]] = {}
    for number, fields in enumerate(map(str.split, read_text(path).splitlines()), 1):
        if not fields or fields[0].startswith("#"):
            continue
        try:
            row = [*map(float, fields[6:10]), 1.0, kitti_gap_m(fields[2:]), _LABEL_SIGMA]
            if not 0 <= int(fields[0]) < _MAX_FRAMES or not all(map(math.isfinite, row)):
                raise ValueError("a number is out of range")
        except ValueError as error:
            raise InputError(
                path, f"line {number} is not a KITTI tracking row ({error!s:.80})", "Give a label_02 file"
            ) from None
        (vehicles, people), kind = frames.setdefault(int(fields[0]), ([], [])), fields[2].capitalize()
        if kind in _VEHICLES and row[5] > 0.1:
            vehicles.append(row)
        elif kind in _RIDER_LOG_ODDS and row[5] > 0.1:
            people.append([*row, _RIDER_LOG_ODDS[kind]])
    if not frames:
        raise InputError(path, "holds no rows", "Give a label_02 file")
    found = (map(Detections.from_rows, frames.get(frame, ([], []))) for frame in range(max(frames) + 1))
    return [(frame / fps, Evidence(None, vehicles, people)) for frame, (vehicles, people) in enumerate(found)]
