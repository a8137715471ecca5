"""A bag's topics and messages."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from drivers.errors import InputError


class Bag:
    """A ROS 1 or ROS 2 bag, open for reading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as reader:
            listed = {name: topic for name, topic in reader.topics.items() if topic.msgcount and topic.msgtype}
        self.counts = {name: topic.msgcount for name, topic in listed.items()}
        self._kinds = {name: str(topic.msgtype).rpartition("/")[2] for name, topic in listed.items()}

    def topics(self, *kinds: str) -> list[str]:
        return sorted(name for name, kind in self._kinds.items() if kind in kinds)

    def messages(self, topic: str) -> Iterator[tuple[float, Any]]:
        """Each with its header's stamp, or the time that it was recorded if that is missing."""
        with self._opened() as reader:
            for connection, recorded_ns, data in reader.messages(reader.topics[topic].connections):
                message: Any = reader.deserialize(data, connection.msgtype)
                stamp = message.header.stamp if hasattr(message, "header") else None
                yield (stamp and stamp.sec + stamp.nanosec / 1e9) or recorded_ns / 1e9, message

    def first(self, topic: str) -> Any:
        with closing(self.messages(topic)) as messages:  # type: ignore[type-var]
            return next(messages)[1]

    @contextmanager
    def _opened(self) -> Iterator[AnyReader]:
        try:
            # Older ROS 2 bags hold no message definitions.
            with AnyReader([self.path], default_typestore=get_typestore(Stores.LATEST)) as reader:
                yield reader
        except Exception as error:  # each storage format and decompressor has its own
            raise InputError(f"cannot read the bag {self.path}: {error}") from error
