"""The one way in for frames: a video, an image, a folder of frames or clips, a ROS bag, a camera or a stream."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.io.faults import reading
from lbnet.io.footage.card import FRONT, VIDEO_SUFFIXES, clips_of_one_camera, list_videos, numbered_videos
from lbnet.io.footage.clips import ClipsReader
from lbnet.io.footage.devices import CaptureMode, is_device
from lbnet.io.footage.exposures import PEEK_FRAMES, looks_interleaved, pair_interleaved, pair_sources
from lbnet.io.footage.folders import SequenceReader, frames_folder
from lbnet.io.footage.images import IMAGE_SUFFIXES, ImageReader, list_images, natural_key
from lbnet.io.footage.reader import Reader
from lbnet.io.footage.rotation import RotatedReader, check_rotation
from lbnet.io.footage.streams import is_stream, public_name
from lbnet.io.footage.video import VideoReader
from lbnet.io.notes import note
from lbnet.io.ros import require_extra

_MAX_FPS = 10_000
THUMBNAILS_A_CLIP = 2
_BAG_ENDINGS = (".bag", ".bag.active", ".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_URL = re.compile(r"(?:^|/)([a-z][a-z0-9+]{2,}):/+(?:.*@)?([^/?]*)", re.IGNORECASE)  # as a path it has lost a slash


@dataclass(frozen=True)
class Selection:
    """What to read of a source that holds more than one thing."""

    stream: str | None = None  # a video stream's number, or a camera of a card such as "rear"
    usual_view: str = FRONT  # the card's camera to read unless told
    stills: bool = False  # of a folder with both, the images and not the videos
    topic: str | None = None  # a bag's images
    odometry: str | None = None  # a bag's speed and yaw rate, or "none"
    capture: CaptureMode | None = None  # a camera device's format and size
    live: bool = False  # a pipe is read as a camera, and not as a recording

    @property
    def number(self) -> int | None:
        return int(self.stream) if self.stream and self.stream.isdecimal() else None

    @property
    def view(self) -> str | None:
        return self.stream if self.number is None else None


Source = Path | str | int | Sequence[Path | str]


def is_live_source(source: object) -> bool:
    """A camera's index or device, or a stream's address."""
    is_index = isinstance(source, int) or (str(source).isdecimal() and not os.path.exists(str(source)))
    return is_index or is_stream(source) or is_device(source)


def open_frames(
    source: Source,
    fps: float | None = None,
    bit_depth: int | None = None,
    selection: Selection | None = None,
    rotate_deg: int = 0,
) -> Reader:
    """Iterate over the result for frames. Its `count` is None when unknown. Several files are read as one drive.

    `rotate_deg` turns each frame clockwise by 90, 180 or 270 degrees, after any rotation that its file states.
    """
    if fps is not None and not 0 < fps < _MAX_FPS:
        raise InputError("fps", f"is {fps}", "Give a positive frame rate")
    check_rotation(rotate_deg)
    names, selection = [source] if isinstance(source, Path | str | int) else list(source), selection or Selection()
    first, is_live = str(names[0]), len(names) == 1 and is_live_source(names[0])
    if selection.capture and (not is_live or is_stream(first)):
        raise InputError(public_name(first), "is not a camera device", "Leave out the capture format and size")
    with reading(public_name(first), "footage"):
        if is_live:
            address = int(first) if first.isdecimal() else first
            reader: Reader = VideoReader(address, fps, selection.number, selection.capture)
        else:
            reader = _open_paths([Path(str(name)) for name in names], fps, bit_depth, selection)
    return RotatedReader(reader, rotate_deg) if rotate_deg else reader


def refuse_url(path: Path) -> None:
    """For where only files are read. Only the host is repeated, as the rest may hold a password."""
    if not os.path.exists(path) and (url := _URL.search(path.as_posix())):
        cause = "is a URL, and only an RTSP or HTTP stream that is given alone to run or drive is read"
        raise InputError(f"{url[1]}://{url[2]}", cause, "Download or record it, and give the file")


def _open_paths(paths: list[Path], fps: float | None, bit_depth: int | None, selection: Selection) -> Reader:
    path = paths[0]
    if missing := next((path for path in paths if not os.path.exists(path)), None):
        refuse_url(missing)
        raise InputError(missing, "does not exist", "Check the path")
    if bags := _bags(paths):
        return _open_bags(bags, fps, bit_depth, selection)
    if selection.topic or selection.odometry not in (None, "none"):
        raise InputError(path, "is not a ROS bag", "Leave out --topic and --odometry")
    if len(paths) > 1:
        return _open_files(paths, fps, bit_depth, selection)
    if path.is_dir():
        return _open_folder(path, fps, bit_depth, selection)
    if _is_image(path):
        return _open_images([path], fps, bit_depth, selection)
    if selection.view:
        raise InputError(path, f"is one video, with no clips named as {selection.view}", "Give --stream a number")
    return VideoReader(path, fps, selection.number, live=selection.live)


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def is_bag(path: Path) -> bool:
    return path.name.lower().endswith(_BAG_ENDINGS) and path.is_file() and not path.name.startswith(".")


def _bags(paths: list[Path]) -> list[Path]:
    """The bags that a source is: files, a ROS 2 folder, or a folder that holds no other footage."""
    if len(paths) > 1 or not paths[0].is_dir():
        others = [path for path in paths if not is_bag(path) and path.name != "metadata.yaml"]
        return [] if others else list(filter(is_bag, paths))
    folder, metadata = paths[0], paths[0] / "metadata.yaml"
    if not (files := sorted(filter(is_bag, folder.iterdir()), key=natural_key)):
        return []
    if metadata.is_file() and metadata.stat().st_size:  # a recorder that is killed leaves none
        return [folder]
    return [] if list_images(folder) or list_videos(folder) else files


def _open_bags(paths: list[Path], fps: float | None, bit_depth: int | None, selection: Selection) -> Reader:
    require_extra(paths[0])
    from lbnet.io.ros.reader import BagReader

    if selection.stream is not None:
        raise InputError("--stream", "does not apply to a bag", "Give --topic")
    return BagReader(paths, selection.topic, selection.odometry, fps, bit_depth)


def _open_files(paths: list[Path], fps: float | None, bit_depth: int | None, selection: Selection) -> Reader:
    if folder := next((path for path in paths if path.is_dir()), None):
        raise InputError(folder, "is a folder among several sources", "Give one folder, or the files of one drive")
    if all(map(_is_image, paths)):
        return _open_images(sorted(paths, key=natural_key), fps, bit_depth, selection)
    # A shell's * brings thumbnails and logs along with the clips.
    if not (videos := [path for path in paths if path.suffix.lower() in VIDEO_SUFFIXES]):
        raise InputError(paths[0], "is one of several files that are not clips, images or bags", "Give one source")
    if len(videos) < len(paths):
        note(f"Passed over {len(paths) - len(videos)} files that are not videos.")
    return _open_clips(videos, fps, selection, videos[0].parent)


def _open_folder(folder: Path, fps: float | None, bit_depth: int | None, selection: Selection) -> Reader:
    images, videos = list_images(folder), list_videos(folder)
    # Thumbnails are named after their video. So are frames cut from one, but there are more of those.
    stems = tuple(video.stem for video in videos) if len(images) <= THUMBNAILS_A_CLIP * len(videos) else ()
    own_images = [image for image in images if not image.stem.startswith(stems)]
    if len(own_images) > len(videos) or (images and selection.stills):
        if videos:
            note(f"The folder's {len(images)} images are read, and its {len(videos)} videos passed over.")
        return _open_images(images, fps, bit_depth, selection)
    if not videos and (inner := frames_folder(folder, selection.stream, selection.usual_view)):
        return _open_images(list_images(inner), fps, bit_depth, replace(selection, stream=None))
    if not videos:
        remedy = "Give a folder of clips, or of PNG, JPEG, TIFF, BMP, WebP or PGM frames"
        raise InputError(folder, "holds no images or videos", remedy)
    if images:
        note(f"The folder's videos are read, and its {len(images)} images passed over as thumbnails.")
    return _open_clips(numbered_videos(videos, folder), fps, selection, folder)


def _open_images(paths: list[Path], fps: float | None, bit_depth: int | None, selection: Selection) -> Reader:
    if selection.stream is not None:
        raise InputError("--stream", "does not apply to images", "Leave it out")
    return (ImageReader if selection.stills or len(paths) == 1 else SequenceReader)(paths, fps, bit_depth)


def _open_clips(videos: list[Path], fps: float | None, selection: Selection, subject: Path) -> Reader:
    clips = clips_of_one_camera(videos, selection.view, selection.usual_view, subject)
    reader = ClipsReader(clips, fps, selection.number)
    reader.unread = [path for path in videos if path not in reader.paths]
    return reader


@dataclass(frozen=True)
class Footage:
    frames: Iterator[Frame]
    readers: list[Reader]  # two, if the second exposure has a source of its own
    interleaved: bool = False

    @property
    def fps(self) -> float:
        return self.readers[0].fps / (1 + self.interleaved)

    @property
    def count(self) -> int | None:
        return (count := self.readers[0].count) and count // (1 + self.interleaved)

    @property
    def files(self) -> list[Path]:
        """What no output may overwrite."""
        return [path for reader in self.readers for path in (*reader.paths, *reader.unread)]

    @property
    def is_camera(self) -> bool:
        return any(reader.is_camera for reader in self.readers)

    def describe(self) -> str:
        sources = " with ".join(reader.describe() for reader in self.readers)
        return sources + ", long and short exposures in turn" * self.interleaved


def open_footage(
    source: Source,
    second: str | None = None,
    interleaved: bool | None = None,
    fps: float | None = None,
    bit_depth: int | None = None,
    selection: Selection | None = None,
    rotate_deg: int = 0,
) -> Footage:
    """A source with its exposures paired. Unless told, the first few frames show whether it is interleaved."""
    if second is not None and interleaved:
        raise InputError("--interleaved", "cannot go with --second", "Give one interleaved source or two plain ones")
    readers = [
        open_frames(name, fps, bit_depth, selection, rotate_deg) for name in (source, second) if name is not None
    ]
    name = public_name(source if isinstance(source, Path | str | int) else source[0])
    if second is not None:
        return Footage(pair_sources(readers[0], readers[1], f"{name} and {public_name(second)}"), readers)
    frames = iter(readers[0])
    if interleaved is None:
        first, frames = _peek(frames, PEEK_FRAMES)
        interleaved = looks_interleaved(first)
    return Footage(pair_interleaved(frames, name) if interleaved else frames, readers, interleaved)


def _peek(frames: Iterator[Frame], count: int) -> tuple[list[Frame], Iterator[Frame]]:
    """The first frames, and all the frames. A fault among the first is raised only after those before it."""
    first: list[Frame] = []
    faults = []
    try:
        first.extend(itertools.islice(frames, count))
    except InputError as error:
        faults.append(error)

    def replay(waiting: list[Frame]) -> Iterator[Frame]:
        while waiting:
            yield waiting.pop(0)
        if faults:
            raise faults[0]
        yield from frames

    return first, replay(first.copy())
