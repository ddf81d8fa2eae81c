"""Turns the frames of a camera that is mounted on its side or upside down."""

from collections.abc import Iterator
from dataclasses import replace

import cv2

from lbnet.core.camera import Camera
from lbnet.core.errors import InputError
from lbnet.core.frame import Frame
from lbnet.core.signals import SignalLog
from lbnet.io.calibration.rotation import rotated_lens, rotated_size
from lbnet.io.footage.reader import Reader

_CLOCKWISE = {90: cv2.ROTATE_90_CLOCKWISE, 180: cv2.ROTATE_180, 270: cv2.ROTATE_90_COUNTERCLOCKWISE}


def check_rotation(rotate_deg: int) -> None:
    if rotate_deg and rotate_deg not in _CLOCKWISE:
        raise InputError("--rotate", f"is {rotate_deg}", "Give 0, 90, 180 or 270, the degrees to turn clockwise")


class RotatedReader(Reader):
    """Another reader's frames and lens, turned clockwise."""

    def __init__(self, stored: Reader, rotate_deg: int) -> None:
        self._stored, self.rotate_deg = stored, rotate_deg
        self.fps, self.count, self.paths, self.unread = stored.fps, stored.count, stored.paths, stored.unread
        self.is_camera, self.start_ns = stored.is_camera, stored.start_ns
        self.assumes_rate = stored.assumes_rate

    def __iter__(self) -> Iterator[Frame]:
        return (replace(frame, image=cv2.rotate(frame.image, _CLOCKWISE[self.rotate_deg])) for frame in self._stored)

    def describe(self) -> str:
        return f"{self._stored.describe()}, rotated {self.rotate_deg} degrees clockwise"

    @property
    def waited_s(self) -> float:
        return self._stored.waited_s

    def camera(self, size_px: tuple[int, int], height_m: float | None = None) -> Camera | None:
        recorded = self._stored.camera(rotated_size(size_px, self.rotate_deg), height_m)
        return recorded and rotated_lens(recorded, self.rotate_deg)

    def signals(self) -> SignalLog:
        return self._stored.signals()
