"""Reads still images as upright 8-bit RGB or grey, and lists the frames in a folder."""

import re
from pathlib import Path

import cv2
import numpy as np

from lbnet.errors import InputError
from lbnet.io.text import read_bytes

IMAGE_SUFFIXES = frozenset({".jpg", ".jpeg", ".png", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"})
MAX_IMAGE_BYTES = 1 << 29


def natural_key(path: Path) -> list[tuple[int, str]]:
    """Sorts frame 2 before frame 10."""
    return [(int(part), "") if part.isdecimal() else (-1, part.casefold()) for part in re.split(r"(\d+)", str(path))]


def list_images(folder: Path, recursive: bool = False) -> list[Path]:
    paths = folder.rglob("*") if recursive else folder.iterdir()
    shown = (p for p in paths if not any(part.startswith(".") for part in p.relative_to(folder).parts))
    return sorted((p for p in shown if p.suffix.lower() in IMAGE_SUFFIXES and p.is_file()), key=natural_key)


def read_image(path: Path) -> np.ndarray:
    """(H, W, 3) RGB or (H, W) grey, uint8."""
    data = np.frombuffer(read_bytes(path, MAX_IMAGE_BYTES), np.uint8)
    image = cv2.imdecode(data, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR) if len(data) else None
    if image is None:
        raise InputError(path, "is not a readable image", "Use an undamaged PNG, JPEG, TIFF, BMP, WebP or PGM file")
    if image.dtype != np.uint8:
        image = (image >> 8).astype(np.uint8)
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2RGB)
