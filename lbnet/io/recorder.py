"""Encodes what we draw: H.264 video with the frames' own times, and single JPEGs."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.imaging import shrink, to_rgb
from lbnet.io.files import writing
from lbnet.io.footage.clock import MAX_GAP_S

SUFFIXES = (".mp4", ".mov", ".mkv", ".avi", ".ts")
PLAYABLE_SUFFIXES = (".mp4", ".mov")  # those that every browser plays
_TICKS_PER_S = 90_000


def within(image: np.ndarray, width_px: int) -> np.ndarray:
    """The image, shrunk if it is wider."""
    return shrink(image, width_px) if image.shape[1] > width_px else image


def encode_jpeg(image: np.ndarray, quality: int) -> bytes:
    """Of an (H, W, 3) RGB image."""
    return cv2.imencode(".jpg", image[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()


class VideoClock:
    """Where each frame falls in a video. A long pause is cut out, as a card's drives may be days apart."""

    def __init__(self, fps: float) -> None:
        self.cut_s, self._step_s = 0.0, 1 / fps
        self._time_s: float | None = None

    def tick(self, time_s: float) -> float:
        if self._time_s is not None and time_s - self._time_s > MAX_GAP_S:
            self.cut_s += time_s - self._time_s - self._step_s
        self._time_s = time_s
        return time_s - self.cut_s


class VideoWriter:
    """Later frames take the size of the first. A long pause is cut out. A lower `crf` is a better picture."""

    def __init__(self, path: Path, fps: float, crf: int = 21) -> None:
        if path.suffix.lower() not in SUFFIXES:
            raise InputError(path, "is not a video name that we can write", f"End it in one of {', '.join(SUFFIXES)}")
        path.open("wb").close()  # FFmpeg would only find out at the first key frame that it cannot write here
        # Fragments keep an MP4 playable if we are killed; closing turns it into an ordinary one.
        options = {"movflags": "frag_keyframe+hybrid_fragmented"} if path.suffix.lower() in PLAYABLE_SUFFIXES else {}
        self._path, self._container = path, av.open(f"file:{path}", "w", container_options=options)
        self._rate, self._crf = Fraction(fps).limit_denominator(1001), crf
        self._stream: Any = None
        self._tick = -1
        self._clock = VideoClock(fps)

    def write(self, image: np.ndarray, time_s: float) -> None:
        if self._stream is None:
            self._start(*image.shape[1::-1])
        stream, image = self._stream, to_rgb(image)
        if image.shape[:2] != self._shape:
            image = cv2.resize(image, self._shape[::-1], interpolation=cv2.INTER_AREA)
        image = cv2.copyMakeBorder(image, 0, image.shape[0] % 2, 0, image.shape[1] % 2, cv2.BORDER_REPLICATE)
        picture = av.VideoFrame.from_ndarray(image, format="rgb24")
        self._tick = max(round(self._clock.tick(time_s) / self._time_base), self._tick + 1)
        picture.pts, picture.time_base = self._tick, self._time_base
        with writing(self._path):
            self._container.mux(stream.encode(picture))

    def _start(self, width: int, height: int) -> None:
        options = {"crf": str(self._crf), "preset": "veryfast", "tune": "zerolatency", "g": "30"}
        self._stream = stream = self._container.add_stream("libx264", self._rate, options)
        self._shape = (height, width)
        stream.width, stream.height, stream.pix_fmt = width + width % 2, height + height % 2, "yuv420p"
        self._time_base = 1 / self._rate if self._path.suffix.lower() == ".avi" else Fraction(1, _TICKS_PER_S)
        stream.codec_context.time_base = self._time_base

    def close(self) -> None:
        with writing(self._path):
            try:
                if self._stream is not None:
                    self._container.mux(self._stream.encode())
            finally:
                self._container.close()
