"""Speed from GoPro's GPMF telemetry: big-endian entries of a key, a type, a size and a count, nested in streams."""

import struct
from collections.abc import Iterator

import numpy as np

_HEADER = struct.Struct(">4scBH")
_NUMBER_TYPES = {b"B": "u1", b"s": ">i2", b"S": ">u2", b"l": ">i4", b"L": ">u4", b"f": ">f4", b"d": ">f8"}
# Both begin with latitude, longitude, altitude, ground speed and 3D speed. GPS9 adds each sample's time and quality.
_GPS5 = np.dtype([("values", ">i4", 5)])
_GPS9 = np.dtype([("values", ">i4", 7), ("precision", ">u2"), ("fix", ">u2")])
_GROUND_SPEED = 3
_LEAST_FIX = 2  # in two dimensions
_NO_PRECISION = 9000  # a hundred times the dilution of precision, which is 99.99 until it is known

Entries = dict[bytes, tuple[bytes, bytes]]  # by key: the type and the data


def is_gpmf(payload: bytes) -> bool:
    return payload.startswith(b"DEVC\0")


def gpmf_speeds(payload: bytes) -> np.ndarray:
    """In m/s, evenly spread over the payload's time. NaN where there is no fix."""
    streams = [
        {key: (kind, data) for key, kind, data in _entries(stream)}
        for _, _, device in _entries(payload)
        for name, _, stream in _entries(device)
        if name == b"STRM"
    ]
    for key, layout in ((b"GPS9", _GPS9), (b"GPS5", _GPS5)):
        for stream in (stream for stream in streams if key in stream):
            samples, scales = _array(stream[key][1], layout), _numbers(stream, b"SCAL", 0)
            if layout is _GPS9:
                fix, precision = samples["fix"], samples["precision"]
            else:
                fix, precision = _numbers(stream, b"GPSF", _LEAST_FIX)[0], _numbers(stream, b"GPSP", 0)[0]
            scale = float(scales[min(_GROUND_SPEED, len(scales) - 1)])
            has_fix = (fix >= _LEAST_FIX) & (precision < _NO_PRECISION) & (scale > 0)
            return np.where(has_fix, samples["values"][:, _GROUND_SPEED] / max(scale, 1e-9), np.nan)
    return np.empty(0)


def _entries(data: bytes) -> Iterator[tuple[bytes, bytes, bytes]]:
    at = 0
    while at + _HEADER.size <= len(data):
        key, kind, size, count = _HEADER.unpack_from(data, at)
        at += _HEADER.size
        yield key, kind, data[at : at + size * count]
        at += (size * count + 3) // 4 * 4


def _array(data: bytes, layout: np.dtype) -> np.ndarray:
    return np.frombuffer(data, layout, len(data) // layout.itemsize)


def _numbers(stream: Entries, key: bytes, default: float) -> np.ndarray:
    kind, data = stream.get(key, (b"", b""))
    numbers = _array(data, np.dtype(_NUMBER_TYPES[kind])) if kind in _NUMBER_TYPES else ()
    return np.array(numbers if len(numbers) else [default])
