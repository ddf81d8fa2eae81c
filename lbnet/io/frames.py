"""The one frame reader: a video, an image, a folder of frames or a camera index."""

from collections.abc import Iterator
from pathlib import Path

from lbnet.errors import InputError
from lbnet.frame import Frame
from lbnet.io.images import IMAGE_SUFFIXES, list_images, read_image
from lbnet.io.video import VideoReader

FOLDER_FPS = 30.0


class ImageReader:
    """Images as frames at a steady rate."""

    def __init__(self, paths: list[Path], fps: float | None = None) -> None:
        self.paths, self.fps = paths, fps or FOLDER_FPS
        self.count: int | None = len(paths)

    def __iter__(self) -> Iterator[Frame]:
        for index, path in enumerate(self.paths):
            yield Frame(read_image(path), index / self.fps, path.name)


def open_frames(source: Path | str | int, fps: float | None = None) -> ImageReader | VideoReader:
    """Iterate over the result for frames. Its `count` is None when unknown."""
    if fps is not None and not 0 < fps < 10_000:
        raise InputError("fps", f"is {fps}", "Give a positive frame rate")
    path = Path(str(source))
    if isinstance(source, int) or (str(source).isdecimal() and not path.exists()):
        return VideoReader(int(str(source)), fps)
    if not path.exists():
        raise InputError(path, "does not exist", "Check the path")
    if path.is_dir():
        if not (paths := list_images(path)):
            raise InputError(path, "holds no images", "Give a folder of PNG, JPEG, TIFF, BMP, WebP or PGM frames")
        return ImageReader(paths, fps)
    return ImageReader([path], fps) if path.suffix.lower() in IMAGE_SUFFIXES else VideoReader(path, fps)
