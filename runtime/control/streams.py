"""A topic's messages, passed from the robot's event loop to the thread of a client that follows them."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

from runtime.core.topic import Topic

_MAX_LOSSLESS = 10_000  # a client that has stopped reading must not fill the robot's memory


class TopicStream:
    """Never holds the robot up: a slow client misses messages, as a slow actor would."""

    def __init__(self, topic: Topic[Any]) -> None:
        self.topic = topic
        self._waiting: deque[Any] = deque(maxlen=topic.delivery.value or _MAX_LOSSLESS)
        self._news = threading.Condition()
        self._is_closed = False

    def put(self, message: object) -> None:
        with self._news:
            self._waiting.append(message)
            self._news.notify()

    def close(self) -> None:
        with self._news:
            self._is_closed = True
            self._news.notify()

    def __iter__(self) -> Iterator[Any]:
        """Until it is closed, and nothing waits."""
        while True:
            with self._news:
                self._news.wait_for(lambda: self._waiting or self._is_closed)
                if not self._waiting:
                    return
                message = self._waiting.popleft()
            yield message
