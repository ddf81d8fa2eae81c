"""The speed that a dashcam recorded with a clip, in a file beside it or inside it, and with a whole drive."""

from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.signals import Readings, SignalLog, Signals
from lbnet.io.faults import reading
from lbnet.io.footage.containers import open_file
from lbnet.io.footage.names import start_time
from lbnet.io.notes import note
from lbnet.io.signals.dashcam.embedded import embedded_gps
from lbnet.io.signals.dashcam.fixes import HOLD_S, Records, record_times_s, speed_readings, time_of_day_s
from lbnet.io.signals.dashcam.sidecars import sidecar_gps
from lbnet.io.signals.units import SPEED

_SLACK_S = 2.0  # a recorder's records overhang its clips by this much
_ZONE_STEP_S = 900  # every time zone is a whole number of these from UTC

Speeds = tuple[Readings, str]  # and where they are from
Placed = tuple[float, Sequence[Path]]  # when a clip starts in its drive; the clip, then other cameras' of that time


def clip_speeds(clip: Path) -> Speeds | None:
    """Timed from the clip's first frame."""
    with reading(clip, "a video with GPS"):
        found = sidecar_gps(clip) or embedded_gps(clip)
        if isinstance(found, Records):
            found = (_placed(found, clip), found.source) if len(found.fixes) else None
    if found and np.isnan(found[0].values).any():
        note("The speed is unknown where the dashcam's GPS had no fix.")
    return found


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
