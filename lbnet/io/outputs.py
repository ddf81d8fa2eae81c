"""Everything that a run writes. Each output is closed in good order however the run ends."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeVar

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.settings import MirrorSettings, Side
from lbnet.io.files import writing
from lbnet.io.overlay import OverlayStyle as OverlayStyle
from lbnet.io.overlay import PathFilter, annotate
from lbnet.io.recorder import PLAYABLE_SUFFIXES, VideoWriter, within
from lbnet.io.records import RecordWriter
from lbnet.io.report.drive import Context, Report
from lbnet.io.report.summary import Summary
from lbnet.io.ros import require_extra
from lbnet.results import Result

_MOST_UNDRAWN = 4  # frames
_REPORT_VIDEO_WIDTH_PX = 1280
_REPORT_VIDEO_CRF = 25


class _Closable(Protocol):
    def close(self) -> None: ...


_Writer = TypeVar("_Writer", bound=_Closable)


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
    def playable_video(self) -> Path | None:
        """The annotated video that a page can play: the one asked for, or else the report's own, beside it."""
        if self.video and self.video.suffix.lower() in PLAYABLE_SUFFIXES:
            return self.video
        return self.report and self.report.parent / f"{self.report.name}.mp4"

    @property
    def report_video(self) -> Path | None:
        """The video that is written only for the report."""
        return None if self.playable_video == self.video else self.playable_video

    @property
    def paths(self) -> list[Path | None]:
        return [self.out, self.video, self.report, self.can_log, self.mcap, self.report_video]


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
        mirror: MirrorSettings | None = None,
    ) -> None:
        self.summary, self.report, self._field_deg = Summary(), Report(fps) if to.report else None, field_deg
        self._mirror, self._path = mirror or MirrorSettings(Side(side)), PathFilter()
        self._size_px: tuple[int, ...] | None = None  # the height and width of the last frame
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

            writer = CanWriter(to.can_log, to.can_live, side, whole_cycle=True)
            self.can = self._closed_later(writer, to.can_log or to.can_live)
        self._video = to.video and self._closed_later(VideoWriter(to.video, fps), to.video)
        own = to.report_video
        self._report_video = own and self._closed_later(VideoWriter(own, fps, _REPORT_VIDEO_CRF), own)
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

    def write_report(self, name: str, summary: list[str], context: Context) -> None:
        """A write that fails is left in `fault`."""
        if self.report and self._to.report:
            with suppress(OSError), self._noting_faults():
                self.report.write(self._to.report, name, summary, replace(context, video=self._to.playable_video))

    def catch_up(self, allowed: int = 0) -> None:
        """Waits until no more than so many frames are left to draw, and raises what drawing raised."""
        while len(self._undrawn) > allowed:
            self._undrawn.popleft().result()

    def _draw(self, result: Result, image: np.ndarray | None, camera: Camera | None) -> None:
        if not (self._video or self._report_video or self._mcap):
            return
        self._size_px = self._size_px if image is None else image.shape[:2]
        # Where no frame came, a video shows the fault on black, and so keeps in step with the results.
        shown = np.zeros(self._size_px, np.uint8) if image is None and self._size_px else image
        path, picture = self._path.update(result), None
        if shown is not None:
            picture = annotate(shown, result, camera, self._field_deg, self._to.overlay, self._mirror, path)
        if self.report:
            self.report.add(result, picture)
        if self._mcap:
            with writing(str(self._to.mcap)):
                self._mcap.write(result, None if image is None else picture, camera)
        if self._video and picture is not None:
            self._video.write(picture, result.time_s)
        if self._report_video and picture is not None:
            self._report_video.write(within(picture, _REPORT_VIDEO_WIDTH_PX), result.time_s)
