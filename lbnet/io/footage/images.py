"""Reads still images as upright 8-bit RGB or grey, and lists the frames in a folder."""

import io
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.imaging import MAX_SIDE_PX, check_size
from lbnet.io.faults import raise_first, reading
from lbnet.io.footage.reader import Reader
from lbnet.io.text import read_bytes, read_head

IMAGE_SUFFIXES = frozenset({".jpg", ".jpeg", ".png", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"})
FOLDER_FPS = 30.0
_FORMATS = ("JPEG", "PNG", "BMP", "PPM", "TIFF", "WEBP")
_set_log_level, _SILENT = getattr(cv2.utils, "logging", cv2).setLogLevel, 0  # it moved in OpenCV 4.13
_UNREADABLE = ("is not a readable image", "Use an undamaged PNG, JPEG, TIFF, BMP, WebP or PGM file")
_ORIENTATION_TAG = 0x0112
_DEPTH_SAMPLES = 12
_MAX_FOLDER_DEPTH = 5  # as in card/DCIM/Movie/RO/Front


def natural_key(path: Path) -> list[tuple[int, str]]:
    """Sorts frame 2 before frame 10."""
    return [(int(part), "") if part.isdecimal() else (-1, part.casefold()) for part in re.split(r"(\d+)", str(path))]


def list_images(folder: Path, recursive: bool = False) -> list[Path]:
    paths = folder.rglob("*") if recursive else folder.iterdir()
    shown = (p for p in paths if not any(part.startswith(".") for part in p.relative_to(folder).parts))
    return sorted((p for p in shown if p.suffix.lower() in IMAGE_SUFFIXES and p.is_file()), key=natural_key)


def walk(folder: Path) -> Iterator[tuple[Path, list[str]]]:
    """It and the folders under it, each with its files' names. Hidden ones and the recycle bin are left out."""
    seen = set()
    for top, inner, files in os.walk(folder, followlinks=True):
        is_new = os.path.realpath(top) not in seen
        seen.add(os.path.realpath(top))
        goes_on = is_new and len(Path(top).relative_to(folder).parts) < _MAX_FOLDER_DEPTH
        inner[:] = sorted(name for name in inner if goes_on and not name.startswith((".", "$")))
        yield Path(top), sorted(name for name in files if is_new and not name.startswith((".", "$")))


def image_size(path: Path) -> tuple[int, int]:
    """The upright width and height, from the header alone."""
    read_head(path)
    return _stated_size(path, path)


def _stated_size(file: Path | io.BytesIO, subject: object) -> tuple[int, int]:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(file, formats=_FORMATS) as image:
            width, height = image.size
            # A PNG is decoded whole to look for its EXIF unless that came first. Pillow turns a TIFF's size itself.
            asked = image.format != "TIFF" and (image.format != "PNG" or "exif" in image.info)
            return (height, width) if asked and image.getexif().get(_ORIENTATION_TAG, 1) >= 5 else (width, height)
    except Image.DecompressionBombError:
        raise InputError(subject, "is far too large", f"Keep each side within {MAX_SIDE_PX} px") from None
    except Exception as error:  # each of Pillow's formats has errors of its own
        raise InputError(subject, *_UNREADABLE) from error


def _decode(path: Path) -> np.ndarray:
    check_size(*image_size(path), path, smallest_px=1)  # before a huge file is read
    return decode_image(read_bytes(path), path)


def decode_image(data: bytes, subject: object) -> np.ndarray:
    """As OpenCV gives it: BGR or grey, of 8 or 16 bits."""
    check_size(*_stated_size(io.BytesIO(data), subject), subject, smallest_px=1)  # a few bytes can claim gigabytes
    previous = _set_log_level(_SILENT)  # we say what is wrong, in one line
    try:
        with reading(subject, "an image"):
            image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
    finally:
        _set_log_level(previous)
    if image is None:
        raise InputError(subject, *_UNREADABLE)
    if image.dtype not in (np.uint8, np.uint16):
        raise InputError(subject, f"holds {image.dtype} pixels", "Save it with 8 or 16 bits")
    return image


def bits_used(image: np.ndarray) -> int:
    """Sensors' 10 or 12 bits often sit at the low end of a 16-bit file. Eight bits scaled up are multiples of 257."""
    if image.dtype == np.uint8:
        return 8
    if image.any() and not (image % 257).any():
        return 16
    return next(bits for bits in (8, 10, 12, 14, 16) if int(image.max()) < 1 << bits)


def common_bit_depth(paths: Sequence[Path]) -> int | None:
    """One depth for a folder of 16-bit files, since a dark frame alone would pass for one of fewer bits."""
    depths = []
    for path in paths[:: max(len(paths) // _DEPTH_SAMPLES, 1)]:
        try:
            image = _decode(path)
        except InputError:
            continue  # it is reported when its turn comes
        if image.dtype == np.uint8:
            return None
        depths.append(bits_used(image))
    return max(depths, default=None)


def read_image(path: Path, bit_depth: int | None = None) -> np.ndarray:
    """(H, W, 3) RGB or (H, W) grey, uint8. `bit_depth` is that of the data in a 16-bit file, if it is known."""
    image = _decode(path)
    if image.dtype == np.uint16:
        image = np.minimum(image >> ((bit_depth or bits_used(image)) - 8), 255).astype(np.uint8)
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2RGB)


class ImageReader(Reader):
    """Images as frames at a steady rate."""

    def __init__(self, paths: list[Path], fps: float | None = None, bit_depth: int | None = None) -> None:
        self._bit_depth = bit_depth
        self.paths, self.fps, self.count = paths, fps or FOLDER_FPS, len(paths)
        self.times_s = [index / self.fps for index in range(len(paths))]

    def describe(self) -> str:
        first, last = self.paths[0].name, self.paths[-1].name
        return first if len(self.paths) == 1 else f"{len(self.paths)} images, {first} to {last}"

    def __iter__(self) -> Iterator[Frame]:
        """An unreadable file is passed over, and reported once the others have been run."""
        bit_depth, faults = self._bit_depth or (common_bit_depth(self.paths) if len(self.paths) > 1 else None), []
        for path, time_s in zip(self.paths, self.times_s, strict=True):
            try:
                image = read_image(path, bit_depth)
                check_size(image.shape[1], len(image), path)
            except InputError as error:
                faults.append(error)
            else:
                yield Frame(image, time_s, path.name)
        raise_first(faults, len(self.paths), "files were left out")
