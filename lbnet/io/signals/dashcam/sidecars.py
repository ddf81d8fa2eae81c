"""Finds the GPS log that a dashcam wrote beside a clip."""

import os
import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import Readings
from lbnet.io.faults import reading
from lbnet.io.notes import note
from lbnet.io.signals.dashcam.fixes import DAY_S, Fix, Records
from lbnet.io.signals.dashcam.nmea import is_nmea, nmea_fixes
from lbnet.io.signals.gpx import is_gpx, read_gpx
from lbnet.io.text import HEAD_BYTES, TextFile, read_head

_GPS_SUFFIXES = (".nmea", ".nma", ".gps", ".gpx", ".map")
_SUFFIXES = (*_GPS_SUFFIXES, ".log", ".txt")
_FOR_GPS = re.compile("gps|nmea")
_CAMERA_LETTERS = re.compile(r"(?<=\d{3})[_-]?[a-z]{1,3}$")  # one file serves a recording's front and rear clips
_CARD_LOG = re.compile(r"gpsdata\d+\.txt")  # 70mai's, for all the clips on a card
# Its Unix time, status, position, heading, speed in cm/s and accelerations; then the clip, less its mode and camera.
_CARD_LOG_ROW = re.compile(r"(\d{1,12}),([AV]),(?:[^,]*,){3}(\d{1,6}),(?:[^,]*,){3}[A-Z]{2}(\d{8}-\d{6})")
_SEARCHED_LEVELS = 3  # as from Normal/Front up to the card
_MAX_BYTES = 1 << 26


def sidecar_files(clip: Path) -> list[Path]:
    """Best first: those of the clip's name, beside it or in a folder for GPS near it, and then the card's log."""
    tops, stem = Path(os.path.abspath(clip)).parents[:_SEARCHED_LEVELS], clip.stem.lower()
    near = [top / name for top in tops for name in _listing(top).get("", ())]
    named = [top / name for top in (tops[0], *near) for name in _listing(top).get(_CAMERA_LETTERS.sub("", stem), ())]
    named.sort(key=lambda file: (file.stem.lower() != stem, _SUFFIXES.index(file.suffix.lower())))
    return list(filter(Path.is_file, named + list(filter(_is_card_log, near))))


def _is_card_log(file: Path) -> bool:
    return bool(_CARD_LOG.fullmatch(file.name.lower()))


def sidecar_gps(clip: Path) -> tuple[Readings, str] | Records | None:
    """From the first of `sidecar_files` that holds any."""
    for file in sidecar_files(clip):
        try:
            with reading(file, "a GPS log"):
                if found := _from_card_log(file, clip) if _is_card_log(file) else _read(file):
                    return found
        except InputError as error:
            note(f"{file.name} is passed over, as it {error.args[1]}.")
    return None


def _listing(folder: Path) -> dict[str, list[str]]:
    """The possible sidecars by their recording's name, and whatever is named for GPS under an empty name."""
    try:
        return _cached_listing(folder, folder.stat().st_mtime_ns)
    except OSError:
        return {}


@lru_cache(maxsize=8)  # a card has thousands of clips in one folder
def _cached_listing(folder: Path, _changed_ns: int) -> dict[str, list[str]]:
    listing: dict[str, list[str]] = {}
    for name in sorted(os.listdir(folder)):
        stem, suffix = os.path.splitext(name.lower())
        if suffix in _SUFFIXES:
            listing.setdefault(_CAMERA_LETTERS.sub("", stem), []).append(name)
        if _FOR_GPS.search(stem):
            listing.setdefault("", []).append(name)
    return listing


def _read(file: Path) -> tuple[Readings, str] | Records | None:
    if file.suffix.lower() not in _GPS_SUFFIXES and b"RMC," not in read_head(file, HEAD_BYTES).replace(b"\0", b""):
        return None
    text = TextFile(file, _MAX_BYTES)
    if is_gpx(text.head()):
        return read_gpx(text)[0], "GPX beside the video"
    if is_nmea(text.head()) and len(fixes := nmea_fixes(text.lines())):
        return Records(fixes, "NMEA beside the video")
    if text.head().strip():
        raise InputError(file, "holds no GPX track and no NMEA sentence with a time", "")
    return None


def _from_card_log(file: Path, clip: Path) -> Records | None:
    rows = filter(
        None, map(_CARD_LOG_ROW.match, (line for line in TextFile(file, _MAX_BYTES).lines() if clip.stem[2:17] in line))
    )
    fixes = [
        Fix(int(row[1]) % DAY_S, int(row[3]) / 100) if row[2] == "A" else Fix()
        for row in rows
        if row[4] == clip.stem[2:17]
    ]
    return Records(np.array(fixes), "70mai GPS log") if fixes else None
