"""One ROS 1 bag, ROS 2 bag or MCAP file, as topics of serialised messages."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from lbnet.core.errors import InputError
from lbnet.io.notes import note

ROS1 = "ros1"
CDR = "cdr"
_MCAP_MAGIC = b"\x89MCAP0\r\n"


@dataclass(frozen=True)
class Topic:
    name: str
    type: str  # without its `msg`, as sensor_msgs/Image
    encoding: str
    count: int
    definition: str = field(default="", compare=False, repr=False)  # of its type, if the bag holds one

    @property
    def short_type(self) -> str:
        """Without its package, which Protobuf and IDL mark in other ways."""
        return re.split(r"[/.:]", self.type)[-1]


def _topic(name: str, kind: str, encoding: str, count: int, definition: str) -> Topic:
    return Topic(name, kind.replace("/msg/", "/"), encoding, count, definition)


class IndexedStorage:
    """A bag that was closed in good order."""

    fault = None

    def __init__(self, path: Path) -> None:
        is_ros1 = path.is_file() and ".bag" in path.suffixes
        self._reader: Any = rosbag1.Reader(path) if is_ros1 else rosbag2.Reader(path)
        self._reader.open()
        self.start_ns: int = self._reader.start_time
        self.topics = [
            _topic(
                link.topic,
                link.msgtype,
                getattr(link.ext, "serialization_format", ROS1),
                link.msgcount,
                link.msgdef.data,
            )
            for link in self._reader.connections
        ]

    def messages(self, name: str) -> Iterator[tuple[int, bytes]]:
        """Each with the time at which it was recorded, in nanoseconds."""
        if links := [link for link in self._reader.connections if link.topic == name]:
            yield from ((logged_ns, data) for _, logged_ns, data in self._reader.messages(links))

    def close(self) -> None:
        self._reader.close()


class ScannedStorage:
    """An MCAP file that rosbags refuses, as it is cut off or not all ROS 2, read from end to end."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.fault: str | None = None
        self.start_ns = 0
        counts: Counter[tuple[str, str, str]] = Counter()
        self._definitions: dict[str, str] = {}
        for channel, kind, message in self._scan():
            self.start_ns = self.start_ns if counts else message.log_time
            counts[channel.topic, kind, channel.message_encoding] += 1
        self.topics = [_topic(*key, count, self._definitions.get(key[1], "")) for key, count in counts.items()]

    def messages(self, name: str) -> Iterator[tuple[int, bytes]]:
        return ((message.log_time, message.data) for channel, _, message in self._scan() if channel.topic == name)

    def close(self) -> None:
        """Each scan closes the file itself."""

    def _scan(self) -> Iterator[tuple[Any, str, Any]]:
        from mcap.records import Channel, Message, Schema
        from mcap.stream_reader import StreamReader

        kinds, channels = {}, {}
        with self._path.open("rb") as file:
            try:
                for record in StreamReader(file, validate_crcs=True).records:
                    if isinstance(record, Schema):
                        kinds[record.id] = record.name
                        self._definitions[record.name] = record.data.decode(errors="replace")
                    elif isinstance(record, Channel):
                        channels[record.id] = record
                    elif isinstance(record, Message):
                        channel = channels[record.channel_id]
                        yield channel, kinds.get(channel.schema_id, "unknown"), record
            except Exception:  # whichever parser or decompressor meets the break raises its own kind
                self.fault = "it is cut off or damaged"


Storage = IndexedStorage | ScannedStorage


def open_storages(path: Path) -> list[Storage]:
    """A ROS 2 folder's files speak for themselves, so a blemish in its metadata.yaml need not stop us."""
    try:
        return [_open(path)]
    except InputError as error:
        files = [file for suffix in ("mcap", "db3") for file in sorted(path.glob(f"[!.]*.{suffix}"))]
        if not files:
            raise
        note(f"{path} {error.args[1]}, so its files are read directly.")
        return [_open(file) for file in files]


def _open(path: Path) -> Storage:
    try:
        return IndexedStorage(path)
    except PermissionError:
        raise
    except Exception as error:  # besides its own errors, rosbags lets those of struct, SQLite and others through
        if path.is_file() and _is_mcap(path) and find_spec("mcap") is not None:
            return ScannedStorage(path)
        raise InputError(path, f"cannot be read as a ROS bag ({str(error).rstrip('.')})", _remedy(path)) from error


def _is_mcap(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_MCAP_MAGIC)) == _MCAP_MAGIC


def _remedy(path: Path) -> str:
    if path.is_dir():
        return "Mend it with: ros2 bag reindex"
    if _is_mcap(path):
        return "To read an MCAP that is cut off or holds ROS 1 messages: pip install mcap"
    return "If its recording was cut off, mend it with: rosbag reindex" if ".bag" in path.suffixes else "Check the file"
