"""Opens a video file, and chooses its stream."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.stream import Disposition

from lbnet.core.errors import InputError
from lbnet.io.notes import note

_STILL = Disposition.attached_pic | Disposition.timed_thumbnails
_MAX_BOXES = 64  # side by side; only a fragmented file has more, and those hold only media


def choose_stream(container: Any, number: int | None, subject: object) -> Any:
    """`number` counts the video streams from 0. Without it: the default stream, the largest, the first."""
    streams = list(container.streams.video)
    moving = [stream for stream in streams if not stream.disposition & _STILL]
    if not moving:
        raise InputError(subject, "holds no video", "Give a video, an image or a folder of frames")
    listed = ", ".join(f"{streams.index(stream)}: {_outline(stream)}" for stream in moving)
    if number is None:
        chosen = max(moving, key=_preference)
    elif number < len(streams) and streams[number] in moving:
        chosen = streams[number]
    else:
        raise InputError(subject, f"has no video stream {number}", f"Give --stream one of these ({listed})")
    if chosen.codec_context is None:
        raise InputError(subject, "uses a codec that FFmpeg cannot decode", "Convert it to H.264")
    if len(moving) > 1 and number is None:
        note(
            f"There are {len(moving)} video streams ({listed}). "
            f"Stream {streams.index(chosen)} is read; --stream chooses another."
        )
    return chosen


def _preference(stream: Any) -> tuple[bool, bool, int]:
    decodable = stream.codec_context is not None
    return decodable, bool(stream.disposition & Disposition.default), stream.width * stream.height if decodable else 0


def _outline(stream: Any) -> str:
    size = "unknown codec" if stream.codec_context is None else f"{stream.width}x{stream.height}"
    return size + " default" * bool(stream.disposition & Disposition.default)


def open_file(path: Path, options: dict[str, str] | None = None) -> Any:
    try:
        # A playlist or a name with a colon must not make FFmpeg open anything but local files.
        options = {"protocol_whitelist": "file"} | (options or {})
        return av.open(f"file:{path}", options=options, metadata_errors="replace")
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise InputError(
                path, f"cannot be read ({error.strerror})", "Check the path and its permissions"
            ) from error
        if path.is_file() and _lacks_index(path):  # a pipe can be read only once
            remedy = "Rebuild it with a repair tool such as untrunc, or let the dashcam repair it"
            raise InputError(path, "is an MP4 with no index (moov atom), as a power cut leaves it", remedy) from error
        raise InputError(path, "is not a video or image that can be decoded", "Check that it plays") from error


def mp4_boxes(file: BinaryIO, start: int, end: int, parents: Sequence[bytes] = ()) -> Iterator[tuple[bytes, int, int]]:
    """Each whole box's name, and where its content starts and ends. The boxes in those named `parents` come too."""
    for _ in range(_MAX_BOXES):
        file.seek(start)
        header = file.read(16)
        size, name, header_bytes = int.from_bytes(header[:4]), header[4:8], 8
        if size == 1:
            size, header_bytes = int.from_bytes(header[8:]), 16
        if size < header_bytes or start + size > end:
            return
        yield name, start + header_bytes, start + size
        if name in parents:
            yield from mp4_boxes(file, start + header_bytes, start + size, [p for p in parents if p != name])
        start += size


def _lacks_index(path: Path) -> bool:
    with path.open("rb") as file:
        names = [name for name, _, _ in mp4_boxes(file, 0, path.stat().st_size)]
    return names[:1] == [b"ftyp"] and b"moov" not in names
