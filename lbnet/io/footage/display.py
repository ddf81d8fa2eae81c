"""Turns a decoded picture into what a player shows: square pixels, upright, 8 bits of ordinary range."""

import math
from typing import Any

import av
import cv2
import numpy as np
from av.sidedata.sidedata import SideDataContainer
from av.video.reformatter import VideoReformatter

from lbnet.core.errors import InputError
from lbnet.core.imaging import check_size
from lbnet.io.footage.hdr import WHITE_NITS, Transfer, to_sdr
from lbnet.io.notes import note

_MAX_PIXEL_ASPECT = 4.0  # anamorphic lenses and half-width modes reach 2, and a quarter of PAL's width 3
_BT709_PRIMARIES = 1  # as FFmpeg numbers them
_UNSPECIFIED = 2
_SQUARE_ON = math.sin(math.radians(0.5))  # a smaller tilt is rounding in the matrix


class Display:
    """For the pictures of one stream, in order."""

    def __init__(self, stream: Any, subject: object) -> None:
        self._codec, self._subject = stream.codec_context, subject
        # The container's word overrules the codec's, which may change along the stream.
        overruled = stream.sample_aspect_ratio != self._codec.sample_aspect_ratio
        self._container_aspect = stream.sample_aspect_ratio if overruled else None
        self._stated_transfer = self._codec.color_trc  # a decoder forgets one that only the container states
        self._axes = np.eye(2)
        self._converter = VideoReformatter()  # a picture's own would be set up anew for each
        self._said: set[str] = set()

    def show(self, picture: av.VideoFrame) -> np.ndarray:
        check_size(picture.width, picture.height, self._subject)
        if picture.interlaced_frame:
            self._say("The video is interlaced, and its two fields are read as one picture.")
        self._read_matrix(picture)
        return _oriented(self._with_square_pixels(self._eight_bits(picture)), self._axes)

    def _say(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            note(line)

    def _eight_bits(self, picture: av.VideoFrame) -> np.ndarray:
        code = self._stated_transfer if self._codec.color_trc == _UNSPECIFIED else self._codec.color_trc
        if code not in tuple(Transfer):
            return self._converted(picture, "gray" if picture.format.name.startswith("gray") else "rgb24")
        transfer = Transfer(code)
        self._say(f"HDR ({transfer.name}) is mapped to SDR, with white at {WHITE_NITS:.0f} cd/m2.")
        return to_sdr(self._converted(picture, "rgb48le"), transfer, self._codec.color_primaries != _BT709_PRIMARIES)

    def _converted(self, picture: av.VideoFrame, pixels: str) -> np.ndarray:
        return self._converter.reformat(picture, format=pixels, threads=1).to_ndarray()

    def _with_square_pixels(self, image: np.ndarray) -> np.ndarray:
        aspect = self._container_aspect or self._codec.sample_aspect_ratio or 1
        height, width = image.shape[:2]
        if round(width * aspect) == width:
            return image
        ratio = f"{aspect.numerator}:{aspect.denominator}"
        if not 1 / _MAX_PIXEL_ASPECT <= aspect <= _MAX_PIXEL_ASPECT:
            remedy = "Correct it, as with: ffmpeg -i IN -c copy -aspect 16:9 OUT"
            raise InputError(self._subject, f"states a pixel aspect of {ratio}, which no camera has", remedy)
        size = round(width * aspect), height
        check_size(*size, self._subject)
        self._say(f"The pixel aspect is {ratio}, so {width}x{height} is read as {size[0]}x{height}.")
        return cv2.resize(image, size, interpolation=cv2.INTER_CUBIC if aspect > 1 else cv2.INTER_AREA)

    def _read_matrix(self, picture: av.VideoFrame) -> None:
        """A matrix holds until the next, as a codec may send it with one picture only."""
        if (axes := _stated_axes(picture)) is None:
            return
        if not np.linalg.det(axes):
            self._say("The video's display matrix is degenerate, and is passed over.")
            return
        axes /= np.linalg.norm(axes, axis=0)  # FFmpeg has already put any stretch into the pixel aspect
        self._axes = axes.round() if np.abs(axes).min() < _SQUARE_ON else axes


def _stated_axes(picture: av.VideoFrame) -> np.ndarray | None:
    try:
        # `picture.side_data` would tie the picture into a cycle, and keep its pixels until the next collection.
        data = SideDataContainer(picture).get("DISPLAYMATRIX")  # type: ignore[call-arg]
    except ValueError:  # PyAV lists no side data if one kind is newer than itself, but still gives the turn
        return cv2.getRotationMatrix2D((0, 0), picture.rotation, 1)[:, :2]
    return None if data is None else np.frombuffer(bytes(data), np.int32).reshape(3, 3)[:2, :2].T.astype(float)


def _oriented(image: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """`axes` (2, 2) takes a stored (x, y) to where it is shown: any turn, mirrored or not."""
    if abs(axes[0, 1]) > abs(axes[0, 0]):  # nearer a quarter turn, so the sides swap
        image, axes = cv2.transpose(image), axes[:, ::-1]
    if axes[0, 1] or axes[1, 0]:
        size = image.shape[1::-1]
        centre = (np.array(size) - 1) / 2
        return cv2.warpAffine(image, np.column_stack([axes, centre - axes @ centre]), size)
    if axes[0, 0] < 0:
        image = cv2.flip(image, 1)
    return cv2.flip(image, 0) if axes[1, 1] < 0 else np.ascontiguousarray(image)
