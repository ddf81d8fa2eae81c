"""Opens a camera by its index, and waits for its packets."""

import sys
import time
from collections.abc import Iterator
from typing import Any

import av

from lbnet.core.errors import InputError

# AVFoundation opens only at a rate within 0.01 of a mode's highest, and FFmpeg's default of 29.97 is seldom one.
_MACOS_RATES = ("30", "30000/1001", "25", "60", "60000/1001", "50", "24", "20", "15", "10", "7.5", "5")
_POLL_S = 0.002
_GIVE_UP_S = 10.0


def open_camera(index: int, fps: float | None = None) -> Any:
    """`fps` is the rate to ask of the camera."""
    subject, asked = f"camera {index}", [f"{fps:g}"] if fps else []
    if sys.platform == "linux":  # the driver keeps its present rate, or takes the nearest to ours
        device, kind, rates = f"/dev/video{index}", "v4l2", asked
    elif sys.platform == "darwin":
        device, kind, rates = f"{index}:none", "avfoundation", asked or list(_MACOS_RATES)
    else:
        raise InputError(subject, f"cannot be opened by index on {sys.platform}", "Feed its frames to lbnet.Pipeline")
    for options in [{"framerate": rate} for rate in rates] or [{}]:
        try:
            return av.open(device, format=kind, options=options)
        except (av.FFmpegError, ValueError) as error:
            refusal = error
    remedy = "Check that it is plugged in and free"
    if kind == "avfoundation":
        remedy += ", that the terminal may use it, and that it offers the rate, which --fps sets"
    tried = f" at {', '.join(rates)} frames a second" if rates else ""
    raise InputError(subject, f"cannot be opened{tried} ({refusal})", remedy) from refusal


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
