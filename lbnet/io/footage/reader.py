"""What every kind of footage gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lbnet.core.camera import Camera
from lbnet.core.frame import Frame
from lbnet.core.signals import SignalLog


@dataclass(frozen=True)
class Cut(Frame):
    """A frame that does not follow from the one before, so tracks must start afresh."""


class Reader(ABC):
    """Iterate over it, once, for frames."""

    fps: float
    count: int | None = None
    paths: list[Path]  # the files that it reads
    unread: Sequence[Path] = ()  # the recording's other files, such as a card's rear clips
    is_camera = False  # its frames come in real time, whether or not we keep up
    assumes_rate = False  # its frames have no timestamps, and nobody has stated their rate
    rotate_deg = 0  # how far the user had its frames turned clockwise
    start_ns = 0  # the first frame's time on the recorder's own clock, where that is known

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    @abstractmethod
    def describe(self) -> str:
        """What is read, in a few words."""

    @property
    def waited_s(self) -> float:
        """How long it has waited for its source's data so far."""
        return 0.0

    def camera(self, size_px: tuple[int, int], height_m: float | None = None) -> Camera | None:
        """The calibration, if it is recorded with the frames."""
        return None

    def signals(self) -> SignalLog:
        """The vehicle's signals, if they are recorded with the frames."""
        return SignalLog({})
