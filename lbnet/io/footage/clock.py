"""Turns a recording's timestamps into times that start at zero and always advance."""

from collections.abc import Iterable, Iterator

from lbnet.core.frame import Frame
from lbnet.io.footage.reader import Cut
from lbnet.io.notes import note

MAX_GAP_S = 10.0  # in a video, a longer jump is a new recording spliced on, not a pause
_MIN_GAP_S = 1e-4
_PAUSE_S = 2.0  # no track outlives a longer gap


def with_cuts(frames: Iterable[Frame], fps: float) -> Iterator[Frame]:
    """A frame that comes after a pause becomes a cut."""
    last_s = None
    for frame in frames:
        if last_s is not None and frame.time_s - last_s > max(_PAUSE_S, 2 / fps):
            note(f"No image comes from {last_s:.1f} to {frame.time_s:.1f} s, so the tracks start afresh there.")
            frame = Cut(frame.image, frame.time_s, frame.file)
        last_s = frame.time_s
        yield frame


class Clock:
    def __init__(self, step_s: float, max_gap_s: float = MAX_GAP_S) -> None:
        self._step_s, self._max_gap_s = step_s, max_gap_s
        self._time_s: float | None = None
        self._stamp_s: float | None = None
        self._lead_s = 0.0  # how far made-up steps have run ahead of the stamps
        self._mended = 0

    def tick(self, stamp_s: float | None) -> float:
        gap_s = 0.0 if stamp_s is None or self._stamp_s is None else stamp_s - self._stamp_s
        if self._time_s is None:
            self._time_s = 0.0
        elif _MIN_GAP_S < gap_s <= self._max_gap_s:
            repaid_s = min(self._lead_s, max(gap_s - self._step_s, 0.0))
            self._time_s += gap_s - repaid_s
            self._lead_s = 0.0
        else:  # missing, repeated or backward: one nominal step, which the stamps may catch up with
            self._time_s += self._step_s
            self._lead_s += self._step_s - (gap_s if gap_s < 0 else 0)
            self._mended += 1
        self._stamp_s = stamp_s
        return self._time_s

    def note_mended(self, name: str) -> None:
        if self._mended:
            note(
                f"{name}: {self._mended} timestamps are missing, repeat or jump; "
                f"each is taken as a step of {self._step_s:.3f} s."
            )
