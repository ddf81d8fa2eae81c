"""Chooses a run's camera: from a file, from the recording, or a typical one."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.io.calibration.files import read_camera
from lbnet.io.footage.reader import Reader
from lbnet.io.notes import note
from lbnet.perception.bars import BarFinder, Rectangle, is_boxed


def choose_camera(
    file: Path | None,
    height_m: float | None,
    reader: Reader,
    image: np.ndarray,
    typical: Callable[[int, int], Camera],
    stills: bool,
) -> tuple[Camera | None, str]:
    """The camera for frames like `image`, or None to leave the pipeline its own guess; and the summary's line."""
    size_px = image.shape[1], len(image)
    picture = None if stills else _boxed_picture(image)  # the next still may have other bars
    if file:
        camera = _from_file(file, height_m, size_px, picture, reader.rotate_deg)
        return camera, f"Lens: {file.name}, {camera.describe()}."
    if recorded := reader.camera(size_px, height_m):
        return recorded, f"Lens: as recorded, {recorded.describe()}."
    note("No camera file: a typical camera is assumed, so distances are approximate.")
    camera = _framed(typical(*_size(picture)), picture, size_px) if picture else typical(*size_px)
    if height_m is not None:
        camera = replace(camera, height_m=height_m)
    return camera if picture or height_m is not None else None, f"Lens: assumed, {camera.describe()}."


def _from_file(
    file: Path, height_m: float | None, size_px: tuple[int, int], picture: Rectangle | None, rotate_deg: int
) -> Camera:
    try:
        return read_camera(file, size_px, height_m, rotate_deg)
    except InputError:
        if picture is None:
            raise
    camera = _framed(read_camera(file, _size(picture), height_m, rotate_deg), picture, size_px)
    note(f"{file}: is taken to be for the picture between the black bars.")
    return camera


def _boxed_picture(image: np.ndarray) -> Rectangle | None:
    picture = BarFinder().update(image, 0.0)
    return picture if is_boxed(picture, image) else None


def _size(picture: Rectangle) -> tuple[int, int]:
    return picture[2] - picture[0], picture[3] - picture[1]


def _framed(camera: Camera, picture: Rectangle, size_px: tuple[int, int]) -> Camera:
    """The picture's camera, in the pixels of the whole frame."""
    cx_px, cy_px = camera.cx_px + picture[0], camera.cy_px + picture[1]
    return replace(camera, width_px=size_px[0], height_px=size_px[1], cx_px=cx_px, cy_px=cy_px)
