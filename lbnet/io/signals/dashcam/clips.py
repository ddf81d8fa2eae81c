"""The speed that a dashcam recorded with a clip, in a file beside it or inside it, and with a whole drive."""

import os
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import av
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import Readings, SignalLog, Signals
from lbnet.io.faults import reading
from lbnet.io.footage.containers import open_file
from lbnet.io.footage.names import start_time
from lbnet.io.notes import note
from lbnet.io.signals.dashcam.embedded import Records, embedded_gps
from lbnet.io.signals.dashcam.fixes import HOLD_S, record_times_s, speed_readings, time_of_day_s
from lbnet.io.signals.dashcam.nmea import is_nmea, nmea_fixes
from lbnet.io.signals.gpx import is_gpx, read_gpx
from lbnet.io.signals.units import SPEED
from lbnet.io.text import HEAD_BYTES, TextFile, read_head

_SIDECAR_SUFFIXES = (".nmea", ".nma", ".gps", ".gpx", ".map", ".log", ".txt")
_GPS_FOLDER = re.compile("gps|nmea", re.IGNORECASE)
_CAMERA_LETTERS = re.compile(r"(?<=\d{3})[_-]?[a-z]{1,3}$")  # one file serves a recording's front and rear clips
_MAX_SIDECAR_BYTES = 1 << 26
_SLACK_S = 2.0  # a recorder's records overhang its clips by this much
_ZONE_STEP_S = 900  # every time zone is a whole number of these from UTC

Speeds = tuple[Readings, str]  # and where they are from
Placed = tuple[float, Sequence[Path]]  # when a clip starts in its drive; the clip, then other cameras' of that time


def clip_speeds(clip: Path) -> Speeds | None:
    """Timed from the clip's first frame."""
    with reading(clip, "a video with GPS"):
        found = next(filter(None, map(_from_sidecar, _sidecars(clip))), None) or embedded_gps(clip)
        if isinstance(found, Records):
            found = (_placed(found, clip), found.source) if len(found.fixes) else None
    if found and np.isnan(found[0].values).any():
        note("The speed is unknown where the dashcam's GPS had no fix.")
    return found


def _sidecars(clip: Path) -> list[Path]:
    """Files of the clip's name, beside it or in a folder for GPS near it."""
    folder, stem = Path(os.path.abspath(clip)).parent, clip.stem.lower()
    near = [top / name for top in (folder, folder.parent) for name in _listing(top).get("", ())]
    key = _CAMERA_LETTERS.sub("", stem)
    files = [top / name for top in (folder, *near) for name in _listing(top).get(key, ())]
    return sorted(files, key=lambda file: (file.stem.lower() != stem, _SIDECAR_SUFFIXES.index(file.suffix.lower())))


def _listing(folder: Path) -> dict[str, list[str]]:
    """The possible sidecars by their recording's name, and the folders for GPS under an empty name."""
    try:
        return _cached_listing(folder, folder.stat().st_mtime_ns)
    except OSError:
        return {}


@lru_cache(maxsize=8)  # a card has thousands of clips in one folder
def _cached_listing(folder: Path, _changed_ns: int) -> dict[str, list[str]]:
    listing: dict[str, list[str]] = {}
    for name in sorted(os.listdir(folder)):
        stem, suffix = os.path.splitext(name.lower())
        if suffix in _SIDECAR_SUFFIXES and (folder / name).is_file():
            listing.setdefault(_CAMERA_LETTERS.sub("", stem), []).append(name)
        elif _GPS_FOLDER.search(name) and (folder / name).is_dir():
            listing.setdefault("", []).append(name)
    return listing


def _from_sidecar(file: Path) -> Speeds | Records | None:
    is_for_gps = file.suffix.lower() not in (".log", ".txt")
    try:
        with reading(file, "a GPS log"):
            if not is_for_gps and b"RMC," not in read_head(file, HEAD_BYTES).replace(b"\0", b""):
                return None
            text = TextFile(file, _MAX_SIDECAR_BYTES)
            if is_gpx(text.head()):
                return read_gpx(text)[0], "GPX beside the video"
            if is_nmea(text.head()) and len(fixes := nmea_fixes(text.lines())):
                return Records(fixes, "NMEA beside the video")
    except InputError as error:
        note(f"{file.name} is passed over, as it {error.args[1]}.")
        return None
    if text.head().strip():
        note(f"{file.name} is passed over, as it holds no GPX track and no NMEA sentence with a time.")
    return None


def _placed(records: Records, clip: Path) -> Readings:
    """Recorders write from a clip's first frame on, but some write nothing until they have a fix."""
    with open_file(clip) as container:
        duration_s = (container.duration or 0) / av.time_base or np.inf
    clock_s, speeds_mps = records.fixes.T
    times_s = record_times_s(clock_s, max(duration_s, _ZONE_STEP_S / 2))
    room_s, starts_s = duration_s - times_s[-1], [records.first_s]
    named, timed = start_time(clip), np.flatnonzero(~np.isnan(clock_s))
    if named and len(timed) and _SLACK_S + 1 < room_s < _ZONE_STEP_S:
        named_s = time_of_day_s(named.hour, named.minute, named.second)
        starts_s.append((clock_s[timed[0]] - times_s[timed[0]] - named_s + _SLACK_S) % _ZONE_STEP_S - _SLACK_S)
    start_s = next((start_s for start_s in starts_s if start_s is not None and start_s <= room_s + _SLACK_S), None)
    if start_s is None and len(timed) and HOLD_S + _SLACK_S < room_s < np.inf:
        note(f"{clip.name}: its GPS records span only {times_s[-1]:.0f} s, and are taken to begin at its first frame.")
    return speed_readings(times_s + (start_s or 0.0), speeds_mps)


def _speeds_or_note(clips: Sequence[Path]) -> Speeds | None:
    """Nobody asked for these, so a fault in them must not stop the run."""
    for clip in clips:
        try:
            if found := clip_speeds(clip):
                return found
        except InputError as error:
            note(f"The GPS of {clip.name} is passed over, as the file {error.args[1]}.")
    return None


class DriveSpeeds(SignalLog):
    """The speeds of a drive's clips. `placed` grows as they are run, since only then is each one's start known."""

    def __init__(self, placed: Sequence[Placed]) -> None:
        super().__init__({})
        self._placed, self._read_clips = placed, 0
        self._speeds, self._kinds = Readings.of([]), dict[str, None]()

    def _catch_up(self) -> None:
        for start_s, clips in self._placed[self._read_clips :]:
            self._read_clips += 1
            if found := _speeds_or_note(clips):
                new, self._kinds = found[0].in_order(), self._kinds | {found[1]: None}
                old, new_s = self._speeds, start_s + new.times_s
                old = old.where((old.times_s < new_s[0]) | (old.times_s > new_s[-1]))
                times_s, values = np.r_[old.times_s, new_s], np.r_[old.values, new.values]
                self._speeds = Readings(times_s, values, new.hold_s or speed_readings(new.times_s, new.values).hold_s)
                self._keep({SPEED: self._speeds}, {SPEED: " and ".join(self._kinds)})

    def at(self, time_s: float) -> Signals:
        self._catch_up()
        return super().at(time_s)

    @property
    def span_s(self) -> tuple[float, float] | None:
        self._catch_up()
        return super().span_s

    def describe(self) -> str:
        self._catch_up()
        return super().describe()
