"""Decodes a video file, a camera or a network stream with PyAV, into upright frames with real timestamps."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.format import Flags

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.imaging import check_size
from lbnet.core.signals import SignalLog
from lbnet.io.faults import reading
from lbnet.io.footage.clock import Clock
from lbnet.io.footage.containers import choose_stream, open_file
from lbnet.io.footage.devices import CaptureMode, await_packets, granted_fps, is_device, open_camera
from lbnet.io.footage.display import Display
from lbnet.io.footage.frame_times import timecodes_s
from lbnet.io.footage.reader import Reader
from lbnet.io.footage.streams import QUICK_PROBE, failure_cause, is_stream, open_stream, public_name
from lbnet.io.notes import note
from lbnet.io.signals.dashcam.clips import DriveSpeeds

RAW_FPS = 25.0  # as FFmpeg and its players assume
_NOMINAL_FPS = 30.0
_MAX_STATED_FPS = 1000.0  # encoders with no rate to state write their clock's, such as 90,000
_BOUNDARY_BYTES = 80
_MISSING_S = 0.25  # this much less than the header promises is a file that breaks off


class VideoReader(Reader):
    """`fps` overrides a file's timestamps, and is the rate to ask of a camera. `stream` counts video streams from 0.

    `source` is a file, a camera's index or device, or a stream's address. With `live`, a pipe counts as a camera.
    """

    def __init__(
        self,
        source: Path | int | str,
        fps: float | None = None,
        stream: int | None = None,
        mode: CaptureMode | None = None,
        live: bool = False,
    ) -> None:
        self._is_device = isinstance(source, int) or is_device(source)
        self._waited_s = 0.0
        if self._is_device or is_stream(source):
            self.name, self.paths = f"camera {source}" if self._is_device else public_name(source), []
        else:
            self.name, self.paths = Path(str(source)).name, [Path(str(source))]
        self._subject = self.paths[0] if self.paths else self.name
        with reading(self._subject, "a video"), ExitStack() as unless_opened:
            self._open(source, fps, mode, live)
            unless_opened.callback(self.close)
            self._inspect(fps, stream, mode or CaptureMode())
            unless_opened.pop_all()

    def _open(self, source: Path | int | str, fps: float | None, mode: CaptureMode | None, live: bool) -> None:
        if self._is_device:
            self._container = open_camera(source if isinstance(source, int) else Path(source), fps, mode)
            self.is_camera = True
        elif self.paths:
            self.is_camera = live and self.paths[0].is_fifo()
            self._container = open_file(self.paths[0], QUICK_PROBE if self.is_camera else None)
        else:
            self._container = open_stream(str(source))
            # A web server may hold a whole recording, which would arrive as fast as the network allows.
            self.is_camera = self._container.format.name == "rtsp" or not self._container.duration

    def _inspect(self, fps: float | None, stream: int | None, mode: CaptureMode) -> None:
        self._stream = chosen = choose_stream(self._container, stream, self._subject)
        if chosen.width:
            check_size(chosen.width, chosen.height, self._subject)
        self._raw = not self._is_device and _holds_no_timestamps(self._container.format)
        self._timecodes_s = (
            timecodes_s(self.paths[0]) if self._raw and fps is None and not self.is_camera and self.paths else None
        )
        self.assumes_rate = self._raw and fps is None and self._timecodes_s is None
        self._steady = (self._raw and self._timecodes_s is None) or (fps is not None and not self._is_device)
        fps = granted_fps(chosen, fps, mode, self._subject) if self._is_device else fps
        self.fps = fps or self._stated_fps()
        self.count = chosen.frames or None
        self._description = f"{self.name}, stream {list(self._container.streams.video).index(chosen)}"
        self._description += f" ({chosen.codec_context.codec.canonical_name})"
        self.damaged_packets = self._packets = self._read_bytes = 0
        self._broken_tail = False

    def describe(self) -> str:
        return self._description

    @property
    def waited_s(self) -> float:
        return self._waited_s

    def signals(self) -> SignalLog:
        return DriveSpeeds([(0.0, [path]) for path in self.paths if path.is_file()])  # a pipe can be read only once

    def close(self) -> None:
        """Needed only if it is never iterated."""
        self._container.close()

    def _stated_fps(self) -> float:
        if not self._raw:
            return float(self._stream.guessed_rate or self._stream.average_rate or _NOMINAL_FPS)
        if self._timecodes_s is not None:
            note("The stream is timed by the file of timecodes beside it.")
            return float(1 / np.median(np.diff(self._timecodes_s)))
        stated = self._stream.codec_context.framerate  # the stream's other rates are FFmpeg's own default
        if stated and stated <= _MAX_STATED_FPS:
            return float(stated)
        if self.is_camera:
            note("The stream has no timestamps, so each frame is timed by its arrival.")
            return RAW_FPS
        note(
            f"The stream states no frame rate, so {RAW_FPS:g} frames a second is assumed. "
            "Times and speeds scale with it: give --fps."
        )
        return RAW_FPS

    def __iter__(self) -> Iterator[Frame]:
        clock, count, time_s, stamp_s = Clock(1 / self.fps), 0, 0.0, None
        try:
            display = Display(self._stream, self._subject)
            for picture in self._decode():
                image, stamp_s = display.show(picture), picture.time
                if self._timecodes_s is not None:
                    stamp_s = float(self._timecodes_s[count]) if count < len(self._timecodes_s) else None
                time_s = count / self.fps if self._steady else clock.tick(stamp_s)
                count += 1
                yield Frame(image, time_s, self.name)
            cause = self._shortfall(time_s, stamp_s)
        except av.FFmpegError as error:
            cause = None if self._only_a_boundary_is_left() else failure_cause(error)
        except InputError:
            raise
        except Exception as error:  # PyAV and OpenCV let errors of any type through
            cause = f"the decoder failed: {error!s:.100}"
        finally:
            self.close()
            clock.note_mended(self.name)
            if self.damaged_packets:
                note(f"Skipped {self.damaged_packets} damaged packets in {self.name}.")
        if not count:
            raise InputError(self._subject, "holds no frame that can be decoded", "Check that it plays")
        if cause:
            raise InputError(
                self._subject,
                f"ended early, after {count} frames and {time_s:.1f} s ({cause})",
                "The results so far are kept",
            )

    def _decode(self) -> Iterator[av.VideoFrame]:
        keyed = False  # whether a key frame has come, or a picture without one
        for packet in self._packets_as_they_come():
            if self._is_device and not packet.size:
                # V4L2 hands over a corrupt frame as an empty packet, which the decoder would take for the end.
                self.damaged_packets += packet.pts is not None
                continue
            try:
                pictures = packet.decode()
            except av.InvalidDataError:  # the stream recovers at its next key frame
                self.damaged_packets += keyed or packet.is_keyframe
                self._broken_tail, pictures = True, []
            else:
                self._broken_tail = packet.is_corrupt if packet.size else self._broken_tail
            if not keyed and (keyed := bool(packet.is_keyframe or pictures)) and self._packets:
                note(f"{self.name} starts between key frames; the {self._packets} frames before the first are skipped.")
            self._packets += bool(packet.size)
            self._read_bytes = (packet.pos or 0) + packet.size
            yield from pictures

    def _packets_as_they_come(self) -> Iterator[av.Packet]:
        asked_s = time.monotonic()
        for packet in await_packets(self._container, self._stream):
            self._waited_s += time.monotonic() - asked_s
            yield packet
            asked_s = time.monotonic()

    def _only_a_boundary_is_left(self) -> bool:
        """A network camera's multipart JPEG ends on a boundary line, which FFmpeg takes for a broken picture."""
        multipart = self._container.format.name == "mpjpeg" and bool(self.paths)
        return multipart and self.paths[0].stat().st_size - self._read_bytes <= _BOUNDARY_BYTES

    def _shortfall(self, time_s: float, stamp_s: float | None) -> str | None:
        """Why the file is not whole, if it is not, from its last frame's time and timestamp."""
        if self._broken_tail:
            return "its last data is damaged"
        stream, container = self._stream, self._container
        # A transport stream has no header: its length is FFmpeg's reading of the last timestamps.
        promises_nothing = self._raw or self.is_camera or container.format.flags & Flags.ts_discont.value
        if promises_nothing or (self.count is not None and self._packets >= self.count):
            return None
        if stream.duration and stream.time_base:
            promised_s = float(stream.duration * stream.time_base)
            start_s = float((stream.start_time or 0) * stream.time_base)
        else:  # with sound, the container's length may be the sound's; and it may count from zero, not from the start
            promised_s = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0.0
            start_s = 0.0
        reached_s = max(0.0 if self._steady else time_s, (stamp_s or 0.0) - start_s) + 1 / self._stated_fps()
        unknowable = self._steady and stamp_s is None
        if promised_s - reached_s > _MISSING_S and not unknowable:
            return f"its header promises {promised_s:.1f} s"
        return None


def _holds_no_timestamps(kind: Any) -> bool:
    """A bare codec stream, or pictures laid end to end."""
    return bool(kind.flags & Flags.no_timestamps.value) or kind.name.endswith(("_pipe", "mpjpeg"))
