"""Decodes messages of raw pictures, compressed pictures and video packets to 8-bit RGB or grey."""

import re
from typing import Any

import av
import cv2
import numpy as np

from lbnet.core.errors import InputError
from lbnet.core.imaging import check_size
from lbnet.io.faults import reading
from lbnet.io.footage.images import bits_used, decode_image

RAW = "sensor_msgs/Image"
COMPRESSED = "sensor_msgs/CompressedImage"
OTHER_PICTURES = (
    "CompressedVideo",
    "CompressedImage",
    "RawImage",
    "FFMPEGPacket",
)  # Foxglove's, and ffmpeg's transport
_CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
_TO_RGB = {
    "bgr": cv2.COLOR_BGR2RGB,
    "bgra": cv2.COLOR_BGRA2RGB,
    "rgba": cv2.COLOR_RGBA2RGB,
    # ROS names a mosaic by its first two rows, and OpenCV by the block one row and one column further in.
    "bayer_rggb": cv2.COLOR_BayerBG2RGB,
    "bayer_bggr": cv2.COLOR_BayerRG2RGB,
    "bayer_gbrg": cv2.COLOR_BayerGR2RGB,
    "bayer_grbg": cv2.COLOR_BayerGB2RGB,
}
_PACKED_YUV = dict.fromkeys(("yuv422", "uyvy"), cv2.COLOR_YUV2RGB_UYVY)
_PACKED_YUV |= dict.fromkeys(("yuv422_yuy2", "yuyv"), cv2.COLOR_YUV2RGB_YUY2)
_PLANAR_YUV = {"nv12": cv2.COLOR_YUV2RGB_NV12, "nv21": cv2.COLOR_YUV2RGB_NV21}
_OPENCV_TYPES = {"8uc1": "mono8", "8uc3": "bgr8", "8uc4": "bgra8", "16uc1": "mono16", "16uc3": "bgr16"}
# FFmpeg's decoder for a codec or for its encoder, as in libx264 and hevc_nvenc.
_VIDEO_CODECS = {
    r"[hx]\.?264|\bavc": "h264",
    r"[hx]\.?265|hevc": "hevc",
    "av1": "libdav1d",
    "vp9": "vp9",
    r"vp8|libvpx$": "vp8",
}
_H264_SPS = 7
_HEVC_SPS = 33


def _format_of(message: Any) -> str:
    return str(message.format if hasattr(message, "format") else message.encoding).lower()


def is_depth(message: Any) -> bool:
    """By ROS's convention these types hold distances, where a grey picture would be `mono16`."""
    encoding = _format_of(message)
    return encoding.startswith(("16uc1", "32fc1")) or "compresseddepth" in encoding


def _starts_a_stream(data: bytes, codec: str) -> bool:
    """Whether it holds a sequence parameter set, which comes before a key frame."""
    headers = (match[1][0] for match in re.finditer(b"\0\0\1(.)", data, re.DOTALL))
    return any(byte & 0x1F == _H264_SPS if codec == "h264" else byte >> 1 & 0x3F == _HEVC_SPS for byte in headers)


class PictureDecoder:
    """For the messages of one topic, in order."""

    def __init__(self, subject: object, bit_depth: int | None = None) -> None:
        self._subject, self._given_bits = subject, bit_depth
        self.bits = bit_depth or 8  # of the data in 16-bit pictures; unless given, the most seen so far
        self.is_16_bit = False
        self._codec: Any = None

    def decode(self, message: Any) -> list[np.ndarray] | None:
        """One picture; or for a video codec those that this message completes, and None before its first key frame."""
        with reading(self._subject, "pictures"):
            return self._decode(message, _format_of(message))

    def _decode(self, message: Any, kind: str) -> list[np.ndarray] | None:
        original, _, compressed = kind.partition(";")
        if codec := next((codec for mark, codec in _VIDEO_CODECS.items() if re.search(mark, kind)), None):
            return self._video(message.data.tobytes(), codec)
        if hasattr(message, "step") and not re.search("jpe?g|png", kind):
            return [self._raw(message)]
        image = decode_image(message.data.tobytes(), self._subject)
        if image.ndim == 2:
            return [self._to_rgb(image, original.rstrip("0123456789") if original.startswith("bayer") else "mono")]
        # image_transport names the order that it handed to OpenCV, which is the order that comes back.
        return [self._to_rgb(image, "rgb" if "compressed rgb" in compressed else "bgr")]

    def flush(self) -> list[np.ndarray]:
        with reading(self._subject, "video"):
            return self._decoded(self._codec, None) if self._codec else []

    def _video(self, data: bytes, name: str) -> list[np.ndarray] | None:
        if name in ("h264", "hevc") and self._codec is None:
            if not _starts_a_stream(data, name):
                return None
            self._codec = av.CodecContext.create(name, "r")
        codec = self._codec or av.CodecContext.create(name, "r")
        try:
            images = self._decoded(codec, av.Packet(data))
        except av.FFmpegError as error:
            if self._codec is None:  # the other codecs refuse every packet before their first key frame
                return None
            raise InputError(self._subject, "holds video that cannot be decoded", "Check that it plays") from error
        self._codec = codec
        return images

    def _decoded(self, codec: Any, packet: av.Packet | None) -> list[np.ndarray]:
        return [picture.to_ndarray(format="rgb24") for picture in codec.decode(packet)]

    def _raw(self, message: Any) -> np.ndarray:
        check_size(message.width, message.height, self._subject)
        encoding, height = message.encoding.lower(), message.height
        if encoding in _PACKED_YUV:
            return cv2.cvtColor(self._pixels(message, height, 2, "u1"), _PACKED_YUV[encoding])
        if encoding in _PLANAR_YUV:
            return cv2.cvtColor(self._pixels(message, height * 3 // 2, 1, "u1"), _PLANAR_YUV[encoding])
        parts = re.fullmatch(r"([a-z_]+)(8|16)", _OPENCV_TYPES.get(encoding, encoding))
        if not parts or (parts[1] not in _CHANNELS and parts[1] not in _TO_RGB):
            remedy = "Give a topic of mono, RGB, BGR, Bayer or YUV images"
            raise InputError(self._subject, f"has the encoding {message.encoding!r}", remedy)
        sample = "u1" if parts[2] == "8" else ">u2" if getattr(message, "is_bigendian", False) else "<u2"
        return self._to_rgb(self._pixels(message, height, _CHANNELS.get(parts[1], 1), sample), parts[1])

    def _pixels(self, message: Any, rows: int, channels: int, sample: str) -> np.ndarray:
        """(rows, W) or (rows, W, channels), without the padding at the end of each row."""
        row_bytes = message.width * channels * np.dtype(sample).itemsize
        step = max(message.step, row_bytes)  # hand-written publishers leave it zero, or give it in pixels
        if len(message.data) < rows * step:
            cause = f"has {len(message.data)} bytes for a {message.width}x{message.height} {message.encoding} image"
            raise InputError(self._subject, cause, "Check the node that published it")
        data = np.ascontiguousarray(message.data[: rows * step].reshape(rows, step)[:, :row_bytes])
        pixels = data.view(sample).astype(sample[-2:]).reshape(rows, message.width, channels)
        return pixels[..., 0] if channels == 1 else pixels

    def _to_rgb(self, image: np.ndarray, layout: str) -> np.ndarray:
        if image.dtype == np.uint16:
            self.is_16_bit, self.bits = True, self._given_bits or max(self.bits, bits_used(image))
            image = np.minimum(image >> (self.bits - 8), 255).astype(np.uint8)
        return cv2.cvtColor(image, _TO_RGB[layout]) if layout in _TO_RGB else image
