"""Saves the seconds around each warning of a live camera as a clip.

The frames wait as JPEGs, which a clip stores as they are. Encoding a video would take the time of the pipeline at the
very moment of a warning.
"""

import math
import re
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from lbnet.core.frame import Frame
from lbnet.core.imaging import to_rgb
from lbnet.io.background import BackgroundWriter
from lbnet.io.notes import note
from lbnet.io.recorder import encode_jpeg, within
from lbnet.results import Alert, CollisionState, Result

_WIDTH_PX = 1280
_JPEG_QUALITY = 80
_LONGEST_S = 60.0  # a longer warning goes on in a new clip
_RETRY_S = 30.0  # each try on a full disk would leave an empty clip, and delete a good one
_QUEUED_FRAMES = 16
_TIME_BASE = Fraction(1, 1000)


@dataclass(frozen=True)
class ClipSettings:
    folder: Path
    before_s: float
    after_s: float
    keep: int  # of each camera; the oldest are deleted


def is_warning(result: Result) -> bool:
    ahead = result.collision is not None and result.collision.state == CollisionState.WARNING
    return ahead or (result.mirror is not None and result.mirror.alert in (Alert.WARNING, Alert.ALARM))


class _Clip:
    """Matroska, which plays even if it is never closed."""

    def __init__(self, path: Path, size_px: tuple[int, ...], start_s: float) -> None:
        self.start_s, self._tick = start_s, -1
        self._container = av.open(f"file:{path}", "w")
        self._stream: Any = self._container.add_stream("mjpeg")
        self._stream.width, self._stream.height = size_px
        self._stream.pix_fmt, self._stream.time_base = "yuvj420p", _TIME_BASE

    def add(self, time_s: float, jpeg: bytes) -> None:
        self._tick = max(round((time_s - self.start_s) / _TIME_BASE), self._tick + 1)
        packet = av.Packet(jpeg)
        packet.stream, packet.time_base, packet.is_keyframe = self._stream, _TIME_BASE, True
        packet.pts = packet.dts = self._tick
        self._container.mux(packet)

    def close(self) -> None:
        self._container.close()


class _ClipWriter:
    def __init__(self, name: str, settings: ClipSettings) -> None:
        self._name, self._settings = name, settings
        self._recent: deque[tuple[float, bytes]] = deque()
        self._clip: _Clip | None = None
        self._warned_s = self._failed_s = -math.inf

    def write(self, item: tuple[Frame, bool]) -> None:
        (frame, warns), settings = item, self._settings
        image, time_s = to_rgb(within(frame.image, _WIDTH_PX)), frame.time_s
        self._recent.append((time_s, encode_jpeg(image, _JPEG_QUALITY)))
        while time_s - self._recent[0][0] > settings.before_s:
            self._recent.popleft()
        self._warned_s = time_s if warns else self._warned_s
        is_wanted = time_s - self._warned_s <= settings.after_s and time_s - self._failed_s > _RETRY_S
        try:
            if self._clip and (not is_wanted or time_s - self._clip.start_s > settings.before_s + _LONGEST_S):
                self.close()
            if is_wanted:
                self._clip = self._clip or _Clip(self._next_path(), image.shape[1::-1], self._recent[0][0])
                while self._recent:
                    self._clip.add(*self._recent.popleft())
        except (OSError, av.FFmpegError) as error:
            note(f"A clip in {settings.folder} was not saved ({error.strerror}).")
            self._failed_s = time_s
            with suppress(OSError, av.FFmpegError):
                self.close()

    def _next_path(self) -> Path:
        """Clips are numbered, as a vehicle's clock may start from the same day at every boot."""
        folder, pattern = self._settings.folder, re.compile(rf"{re.escape(self._name)}\.(\d{{6,}})\.[\dT-]+\.mkv")
        folder.mkdir(parents=True, exist_ok=True)
        earlier = sorted((int(found[1]), path) for path in folder.iterdir() if (found := pattern.fullmatch(path.name)))
        for _, path in earlier[: max(len(earlier) + 1 - self._settings.keep, 0)]:
            path.unlink()
        number = earlier[-1][0] + 1 if earlier else 1
        return folder / f"{self._name}.{number:06}.{time.strftime('%Y-%m-%dT%H-%M-%S')}.mkv"

    def close(self) -> None:
        clip, self._clip = self._clip, None
        if clip:
            clip.close()


class WarningClips:
    """A clip that cannot be written costs nothing but a note."""

    def __init__(self, name: str, settings: ClipSettings) -> None:
        self._writer = BackgroundWriter(settings.folder, lambda: _ClipWriter(name, settings), _QUEUED_FRAMES)

    def add(self, result: Result, frame: Frame | None) -> None:
        if frame is not None:
            self._writer.put((frame, is_warning(result)))

    def close(self) -> None:
        self._writer.close()
