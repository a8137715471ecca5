"""A bag's topics and messages."""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from drivers.calibration.reading import naming
from drivers.errors import InputError

_NANOSECONDS = 1e9  # in a second


class Bag:
    """A ROS 1 or ROS 2 bag, open for reading. Its `parts` follow each other in time."""

    def __init__(self, path: Path, parts: Sequence[Path]) -> None:
        self.path = path
        self.counts: Counter[str] = Counter()
        self._parts = parts
        self._kinds: dict[str, str] = {}
        self._firsts: dict[str, Any] = {}
        for part in parts:
            with _opened(part) as reader:
                for name, topic in reader.topics.items():
                    if topic.msgcount and topic.msgtype:
                        self.counts[name] += topic.msgcount
                        self._kinds[name] = topic.msgtype.rpartition("/")[2]

    def topics(self, *kinds: str) -> list[str]:
        return sorted(name for name, kind in self._kinds.items() if kind in kinds)

    def messages(self, topic: str) -> Generator[tuple[float, Any], None, None]:
        """Each with its header's stamp, or the time that it was recorded if that is missing."""
        for part in self._parts:
            with _opened(part) as reader:
                connections = [each for each in reader.connections if each.topic == topic]
                if not connections:  # which the library would take to mean all
                    continue
                for connection, recorded_ns, data in reader.messages(connections):
                    message = reader.deserialize(data, connection.msgtype)
                    yield _header_stamp(message) or recorded_ns / _NANOSECONDS, message

    def first(self, topic: str) -> Any:
        if topic not in self._firsts:
            with closing(self.messages(topic)) as messages:
                self._firsts[topic] = next(messages)[1]
        return self._firsts[topic]

    def frame_id(self, topic: str) -> str:
        return str(self.first(topic).header.frame_id).lstrip("/")

    def naming(self, topic: str) -> AbstractContextManager[None]:
        """Turns a ValueError into a message that names the bag and the topic."""
        return naming(f"{self.path}, {topic}")


def _header_stamp(message: Any) -> float:
    if not hasattr(message, "header"):
        return 0.0
    return float(message.header.stamp.sec + message.header.stamp.nanosec / _NANOSECONDS)


@contextmanager
def _opened(path: Path) -> Iterator[AnyReader]:
    try:
        # Older ROS 2 bags hold no message definitions.
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield reader
    except Exception as error:  # each storage format and decompressor has its own
        raise InputError(f"cannot read the bag {path}: {error}") from error
