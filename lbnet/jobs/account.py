"""What a run read and what it assumed, for its summary and report."""

from lbnet.core.camera import Camera
from lbnet.core.frame import Frame
from lbnet.core.settings import MirrorSettings
from lbnet.core.signals import SignalLog, Signals
from lbnet.io.footage.sources import Footage
from lbnet.perception.bars import BarFinder
from lbnet.results import Result

_MAX_NOTES = 30  # a full card can have something to say of every clip
_INVERTED = "inverted"  # a camera fault


class Account:
    """`notes` is the list that they are being collected in. `mirror` is given if the camera is a mirror's."""

    def __init__(
        self,
        footage: Footage,
        lens: str,
        signals: SignalLog,
        notes: list[str],
        stills: bool,
        mirror: MirrorSettings | None = None,
    ) -> None:
        self.whole = False  # whether the run reached the end of its footage
        self._footage, self._lens, self._signals, self._notes, self._stills = footage, lens, signals, notes, stills
        self._sizes: dict[str, None] = {}  # in order of appearance
        self._bars, self._bars_line = BarFinder(), ""
        self._end_s = 0.0
        self._frames = self._inverted_frames = 0
        self._mirror = mirror
        self.camera: Camera | None = None  # as it was last aimed

    def add(self, frame: Frame, result: Result | None = None) -> None:
        self._frames += 1
        self._inverted_frames += result is not None and result.camera_fault == _INVERTED
        height, width = frame.image.shape[:2]
        self._sizes[f"{width}x{height}"] = None
        self._end_s = frame.time_s
        if not self._bars_line:
            left, top, right, bottom = picture = self._bars.update(frame.image, frame.time_s)
            if picture != (0, 0, width, height):
                self._bars_line = (
                    f"Black bars are left out in judging daylight and camera faults: the picture is "
                    f"{right - left}x{bottom - top} at ({left}, {top})."
                )

    def lines(self) -> list[str]:
        first, *others = self._sizes or ["no frame"]
        size = first + f" and {len(others)} other sizes" * bool(others)
        timeless = self._stills or self._footage.count == 1
        rate = "" if timeless else f", {self._footage.fps:.4g} frames a second"
        lines = [f"Read: {self._footage.describe()}; {size}{rate}.", self._lens]
        if self._inverted_frames:
            rotate_deg = (self._footage.readers[0].rotate_deg + 180) % 360
            lines.append(
                f"The picture seems upside down in {self._inverted_frames} of {self._frames} frames. "
                f"If the camera is mounted that way, give --rotate {rotate_deg}."
            )
        lines += [self._mirror.describe(self.camera)] if self._mirror and self.camera else []
        lines.append(f"Signals: {self._signals.describe()}.")
        if (span_s := self._signals.span_s) and (span_s[0] > self._end_s or span_s[1] < 0):
            lines.append("The signals lie wholly outside the footage's times; --signals-shift moves them.")
        elif span_s and span_s[1] < self._end_s and self._signals.at(self._end_s) == Signals():
            lines.append(f"The signals end at {span_s[1]:.1f} s, and have expired before the footage ends.")
        lines += [self._bars_line] * bool(self._bars_line) + self._notes[:_MAX_NOTES]
        if len(self._notes) > _MAX_NOTES:
            lines.append(f"And {len(self._notes) - _MAX_NOTES} more notes.")
        return lines + ["Ended early."] * (not self.whole)
