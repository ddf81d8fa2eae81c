"""Everything that a run writes. Each output is closed in good order however the run ends."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from lbnet.core.camera import Camera
from lbnet.io.files import writing
from lbnet.io.overlay import annotate
from lbnet.io.recorder import VideoWriter
from lbnet.io.records import RecordWriter
from lbnet.io.report.drive import Report
from lbnet.io.report.summary import Summary
from lbnet.io.ros import require_extra
from lbnet.results import Result

_MOST_UNDRAWN = 4  # frames


class _Closable(Protocol):
    def close(self) -> None: ...


_Writer = TypeVar("_Writer", bound=_Closable)


class OverlayStyle(StrEnum):
    DRIVER = "driver"
    DEBUG = "debug"


@dataclass(frozen=True)
class Destinations:
    out: Path | None = None
    video: Path | None = None
    report: Path | None = None
    can_log: Path | None = None
    can_live: str | None = None
    mcap: Path | None = None
    overlay: OverlayStyle = OverlayStyle.DRIVER

    @property
    def paths(self) -> list[Path | None]:
        return [self.out, self.video, self.report, self.can_log, self.mcap]


class Outputs:
    """`stack` closes what this opens.

    The outputs that can refuse come first, so that a refusal empties no results file. With `on_a_thread`, pictures
    are drawn and encoded while the next frames are processed.
    """

    def __init__(
        self,
        stack: ExitStack,
        to: Destinations,
        fps: float,
        field_deg: float,
        side: str,
        start_ns: int = 0,
        on_a_thread: bool = False,
    ) -> None:
        self.summary, self.report, self._field_deg = Summary(), Report() if to.report else None, field_deg
        self.fault: OSError | None = None  # the first write that failed
        self.can = self._mcap = None
        self._to, self._files = to, stack.enter_context(ExitStack())
        if to.mcap:
            require_extra(to.mcap)
            from lbnet.io.ros.writer import McapWriter

            with writing(to.mcap):
                self._mcap = self._closed_later(McapWriter(to.mcap, start_ns), to.mcap)
        if to.can_log or to.can_live:
            from lbnet.io.can.output import CanWriter  # slow to import, and most runs have no bus

            self.can = self._closed_later(CanWriter(to.can_log, to.can_live, side), to.can_log or to.can_live)
        self._video = to.video and self._closed_later(VideoWriter(to.video, fps), to.video)
        self._records = to.out and self._closed_later(RecordWriter(to.out), to.out)
        self._drawer = self._files.enter_context(ThreadPoolExecutor(1)) if on_a_thread else None
        self._undrawn: deque[Future[None]] = deque()

    def _closed_later(self, writer: _Writer, name: object) -> _Writer:
        def close() -> None:
            with self._noting_faults(), writing(str(name)):
                writer.close()

        self._files.callback(close)
        return writer

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.fault = self.fault or error
            raise

    def write(self, result: Result, image: np.ndarray | None = None, camera: Camera | None = None) -> None:
        with self._noting_faults():
            if self.can:
                with writing(self._to.can_log or str(self._to.can_live)):
                    self.can.write(result)
            if self._records:
                self._records.write(result.to_record())
            self.summary.add(result)
            if self._drawer is None:
                return self._draw(result, image, camera)
            self._undrawn.append(self._drawer.submit(self._draw, result, image, camera))
            self.catch_up(_MOST_UNDRAWN)

    def close(self) -> None:
        """Finishes every file but the report. A write that fails is left in `fault`, and costs no other file."""
        with suppress(OSError), self._files, self._noting_faults():
            self.catch_up()

    def write_report(self, name: str, summary: list[str]) -> None:
        """A write that fails is left in `fault`."""
        if self.report and self._to.report:
            with suppress(OSError), self._noting_faults():
                self.report.write(self._to.report, name, summary)

    def catch_up(self, allowed: int = 0) -> None:
        """Waits until no more than so many frames are left to draw, and raises what drawing raised."""
        while len(self._undrawn) > allowed:
            self._undrawn.popleft().result()

    def _draw(self, result: Result, image: np.ndarray | None, camera: Camera | None) -> None:
        wanted = self._video or self._mcap or (self.report and self.report.wants_picture(result))
        picture = annotate(image, result, camera, self._field_deg) if wanted and image is not None else None
        if self.report:
            self.report.add(result, picture)
        if self._mcap:
            with writing(str(self._to.mcap)):
                self._mcap.write(result, picture, camera)
        if self._video and picture is not None:
            self._video.write(picture, result.time_s)
