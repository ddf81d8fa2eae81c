"""Turns a topic's bytes into messages: by ROS's own types, by the bag's definition of another, or as Foxglove's."""

import base64
import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from lbnet.io.ros.storage import CDR, ROS1, Topic

Parser = Callable[[bytes], Any]

_STAMP = "builtin_interfaces/Time timestamp\nstring frame_id\n"
_HEADER = "std_msgs/Header header\n"
# For bags that hold no definitions, as those of Humble's SQLite do not.
_DEFINITIONS = {
    "CompressedVideo": _STAMP + "uint8[] data\nstring format",
    "CompressedImage": _STAMP + "uint8[] data\nstring format",
    "FFMPEGPacket": _HEADER
    + "int32 width\nint32 height\nstring encoding\nuint64 pts\nuint8 flags\nbool is_bigendian\nuint8[] data",
    "VelocityReport": _HEADER + "float32 longitudinal_velocity\nfloat32 lateral_velocity\nfloat32 heading_rate",
}
_PROTOBUF_FIELDS = {
    "CompressedVideo": {"timestamp": 1, "frame_id": 2, "data": 3, "format": 4},
    "CompressedImage": {"timestamp": 1, "data": 2, "format": 3, "frame_id": 4},
}
_MAX_DEFINITION_CHARS = 1 << 16


@cache
def typestore(encoding: str) -> Typestore:
    """ROS's own types are alike in every release, so a bag's definitions of them, and their blemishes, go unread."""
    return get_typestore(Stores.ROS1_NOETIC if encoding == ROS1 else Stores.ROS2_HUMBLE)


def full_type(kind: str) -> str:
    return kind.replace("/", "/msg/")


def parser_of(topic: Topic) -> Parser | None:
    """None if its messages cannot be parsed."""
    if topic.encoding == "protobuf" and topic.short_type in _PROTOBUF_FIELDS:
        return partial(_from_protobuf, _PROTOBUF_FIELDS[topic.short_type])
    if topic.encoding == "json" and topic.short_type in _PROTOBUF_FIELDS:
        return _from_json
    if topic.encoding not in (ROS1, CDR):
        return None
    kind, store = full_type(topic.type), typestore(topic.encoding)
    if kind not in store.types:
        kind = kind if re.fullmatch(r"\w+/msg/\w+", kind) else f"other/msg/{topic.short_type}"
        definitions = (topic.definition[:_MAX_DEFINITION_CHARS], _DEFINITIONS.get(topic.short_type, ""))
        stores = (_store_with(kind, definition, topic.encoding) for definition in definitions if definition)
        if (extended := next(filter(None, stores), None)) is None:
            return None
        store = extended
    return partial(store.deserialize_ros1 if topic.encoding == ROS1 else store.deserialize_cdr, typename=kind)


@cache
def _store_with(kind: str, definition: str, encoding: str) -> Typestore | None:
    with suppress(Exception):  # the definition's parser and the code generator raise whatever a blemish leads to
        types = dict(typestore(encoding).fielddefs)
        if re.search(r"^\s*module\s+\w+\s*\{", definition, re.MULTILINE):
            for part in re.split(r"^=+\nIDL: .*$", definition, flags=re.MULTILINE):
                types = (get_types_from_idl(part) if part.strip() else {}) | types
        else:
            types = get_types_from_msg(definition, kind) | types
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        store.get_msgdef(kind)
        return store
    return None


def _picture(sec: int, nanosec: int, frame_id: str, data: bytes, kind: str) -> SimpleNamespace:
    stamp = SimpleNamespace(sec=int(sec), nanosec=int(nanosec))
    return SimpleNamespace(timestamp=stamp, frame_id=frame_id, data=np.frombuffer(data, np.uint8), format=str(kind))


def _from_json(data: bytes) -> SimpleNamespace:
    message = json.loads(bytes(data))
    stamp, picture = message.get("timestamp", {}), base64.b64decode(message["data"])
    return _picture(
        stamp.get("sec", 0), stamp.get("nsec", 0), str(message.get("frame_id", "")), picture, message["format"]
    )


def _from_protobuf(numbers: dict[str, int], data: bytes) -> SimpleNamespace:
    values = dict(_protobuf_fields(bytes(data)))
    field = {name: values.get(number, b"") for name, number in numbers.items()}
    stamp = dict(_protobuf_fields(field["timestamp"]))
    return _picture(
        stamp.get(1, 0), stamp.get(2, 0), field["frame_id"].decode(), field["data"], field["format"].decode()
    )


def _protobuf_fields(data: bytes) -> Iterator[tuple[int, Any]]:
    """These messages hold only whole numbers, and strings of bytes that follow their length."""
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        number, at = _varint(data, at)
        if key & 7 not in (0, 2):
            raise ValueError("a field has an unexpected type")
        yield key >> 3, data[at : at + number] if key & 7 else number
        at += number if key & 7 else 0


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Seven bits a byte, lowest first; and where the next thing starts."""
    length = next((count for count, byte in enumerate(data[at : at + 10], 1) if byte < 0x80), None)
    if length is None:
        raise ValueError("a number is cut off")
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(data[at : at + length])), at + length
