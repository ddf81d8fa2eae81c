"""A recording, in one file or split over several, as topics of messages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lbnet.core.errors import InputError
from lbnet.io.ros.parsers import full_type as full_type
from lbnet.io.ros.parsers import parser_of
from lbnet.io.ros.parsers import typestore as typestore
from lbnet.io.ros.storage import Topic, open_storages

NS_PER_S = 1_000_000_000


def stamp_ns(message: Any) -> int:
    """Zero for a message with no stamp."""
    holder = getattr(message, "header", message)
    stamp = getattr(holder, "stamp", None) or getattr(holder, "timestamp", None)
    return int(getattr(stamp, "sec", 0)) * NS_PER_S + int(getattr(stamp, "nanosec", 0))


def frame_id_of(message: Any) -> str:
    return str(getattr(getattr(message, "header", message), "frame_id", ""))


def listed(topics: Sequence[Topic]) -> str:
    return ", ".join(f"{topic.name} ({topic.count} {topic.type})" for topic in topics) or "none"


class Bag:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.path = paths[0]
        storages = [storage for path in paths for storage in open_storages(path)]
        self._storages = sorted(storages, key=lambda storage: storage.start_ns)
        topics: dict[str, Topic] = {}
        for topic in (topic for storage in self._storages for topic in storage.topics if topic.count):
            earlier = topics[topic.name].count if topic.name in topics else 0
            topics[topic.name] = replace(topic, count=earlier + topic.count)
        self.topics = sorted(topics.values(), key=lambda topic: topic.name)

    @property
    def fault(self) -> str | None:
        """Why its messages end before the recording did."""
        return next((storage.fault for storage in self._storages if storage.fault), None)

    def of_types(self, kinds: Sequence[str]) -> list[Topic]:
        """Those that can be parsed. A kind with no package stands for that type in any."""
        return [topic for topic in self.topics if {topic.type, topic.short_type} & set(kinds) and parser_of(topic)]

    def named(self, name: str, choices: Sequence[Topic], flag: str) -> Topic:
        if topic := next((topic for topic in choices if topic.name.lstrip("/") == name.lstrip("/")), None):
            return topic
        remedy = f"Choose from: {listed(choices)}" if choices else f"None does; it has: {listed(self.topics)}"
        raise InputError(self.path, f"has no topic {name} that suits {flag}", remedy)

    def messages(self, topic: Topic) -> Iterator[tuple[int, Any]]:
        """Each with the time at which it was recorded, in nanoseconds. One that cannot be parsed is None.

        Read one topic at a time, as they share their place in the file.
        """
        parse = parser_of(topic)
        try:
            for storage in self._storages:
                for logged_ns, data in storage.messages(topic.name):
                    try:
                        message = parse and parse(data)
                    except Exception:  # the generated parsers raise whatever the bad bytes lead to
                        message = None
                    yield logged_ns, message
        except Exception as error:  # likewise the decompressors and SQLite
            cause = f"is damaged ({str(error).rstrip('.')})"
            raise InputError(self.path, cause, "The results so far are kept") from error

    def close(self) -> None:
        while self._storages:
            self._storages.pop().close()
