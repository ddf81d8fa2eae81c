"""Opens a camera by its index or its device, and waits for its packets."""

import itertools
import os
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av

from lbnet.core.errors import InputError
from lbnet.core.imaging import check_size
from lbnet.io.notes import note

# AVFoundation opens only at a rate within 0.01 of a mode's highest, and FFmpeg's default of 29.97 is seldom one.
_MACOS_RATES = ("30", "30000/1001", "25", "60", "60000/1001", "50", "24", "20", "15", "10", "7.5", "5")
_DEVICE_PATH = re.compile(r"/dev/(video\d|v4l/)")
_SAME_RATE_SHARE = 0.01  # 29.97 passes for 30
_POLL_S = 0.002
_GIVE_UP_S = 10.0


@dataclass(frozen=True)
class CaptureMode:
    """What to ask of a camera device. None leaves the choice to lbnet and the driver."""

    format: str | None = None  # as FFmpeg names it, such as mjpeg or yuyv422
    size_px: tuple[int, int] | None = None


def parse_size(text: str, subject: object) -> tuple[int, int]:
    """The width and height of `WxH`."""
    if not (sides := re.fullmatch(r"(\d{1,6}) ?[xX] ?(\d{1,6})", text)):
        raise InputError(subject, f"is {text!r}", "Write it as 1280x720")
    check_size(int(sides[1]), int(sides[2]), subject)
    return int(sides[1]), int(sides[2])


def capture_mode(format: str | None, size: str | None, subject: object) -> CaptureMode | None:
    """None if nothing is asked. `subject` names the size in an error."""
    if format is None and size is None:
        return None
    return CaptureMode(format and format.lower(), None if size is None else parse_size(size, subject))


def is_device(source: object) -> bool:
    """A V4L2 device's path, plugged in or not. Unlike an index, one under /dev/v4l stays the same across boots."""
    return bool(_DEVICE_PATH.match(os.path.realpath(str(source))) or _DEVICE_PATH.match(str(source)))


def open_camera(index: int | Path, fps: float | None = None, mode: CaptureMode | None = None) -> Any:
    """`fps` is the rate to ask of the camera. On Linux, `index` may be the device's path."""
    subject, asked, mode = f"camera {index}", [f"{fps:g}"] if fps else [], mode or CaptureMode()
    if sys.platform == "linux":  # the driver keeps its present rate, or takes the nearest to ours
        device, kind, rates = f"/dev/video{index}" if isinstance(index, int) else str(index), "v4l2", asked
        # FFmpeg would take YUYV first, of which USB 2 carries only about 10 frames a second at 720p.
        formats = [{"input_format": mode.format}] if mode.format else [{"input_format": "mjpeg"}, {}]
    elif sys.platform == "darwin":
        device, kind, rates = f"{index}:none", "avfoundation", asked or list(_MACOS_RATES)
        formats = [{"pixel_format": mode.format} if mode.format else {}]
    else:
        raise InputError(subject, f"cannot be opened by index on {sys.platform}", "Feed its frames to lbnet.Pipeline")
    size = {"video_size": "{}x{}".format(*mode.size_px)} if mode.size_px else {}
    for pixels, rate in itertools.product(formats, [{"framerate": rate} for rate in rates] or [{}]):
        try:
            return av.open(device, format=kind, options=pixels | size | rate)
        except (av.FFmpegError, ValueError) as error:
            refusal = error
    remedy = "Check that it is plugged in and free"
    if kind == "avfoundation":
        remedy += ", that the terminal may use it, and that it offers the rate, which --fps sets"
    remedy += f", and that it offers {mode.format}" * bool(mode.format)
    tried = f" at {', '.join(rates)} frames a second" if rates else ""
    raise InputError(subject, f"cannot be opened{tried} ({refusal})", remedy) from refusal


def granted_fps(stream: Any, fps: float | None, mode: CaptureMode, subject: object) -> float | None:
    """The rate that the driver states. A driver takes the nearest mode that it has, so any difference is noted."""
    granted = float(stream.average_rate) if stream.average_rate else fps
    if fps and granted and abs(granted / fps - 1) > _SAME_RATE_SHARE:
        note(f"{subject}: was asked for {fps:g} frames a second, and grants {granted:.4g}. Try another format or size.")
    if mode.size_px and stream.width and mode.size_px != (stream.width, stream.height):
        note("{}: was asked for {}x{}, and grants {}x{}.".format(subject, *mode.size_px, stream.width, stream.height))
    return granted


def await_packets(container: Any, stream: Any) -> Iterator[Any]:
    """AVFoundation answers EAGAIN whenever no frame is ready, which ends PyAV's loop but not the stream."""
    waited_s, drained = 0.0, False
    while True:
        try:
            for packet in container.demux(stream):
                waited_s = 0.0
                yield packet
                drained = not packet.size
            return
        except IndexError:
            # After our stream's last, empty packet, PyAV trips on any stream that first appeared in mid-file.
            if not drained:
                raise
            return
        except av.BlockingIOError:
            if waited_s >= _GIVE_UP_S:
                raise
            time.sleep(_POLL_S)
            waited_s += _POLL_S
