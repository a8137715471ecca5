"""Broadcast channels. anyio's memory streams neither broadcast nor drop the oldest item."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

import anyio
import anyio.lowlevel

from actors.ports import Inbox
from drivers.clock import Clock
from runtime.core.logs import get_logger
from runtime.core.topic import Delivery, Topic

_log = get_logger("bus")

T = TypeVar("T")

_KEPT = 3  # enough to find the frame that the newest pose belongs to
_KEPT_IF_STRETCHED = 8
_TIMED_MESSAGES = 16
_LATE_MESSAGES = 3  # among those, that are taken for a hiccup and not for the publisher's pace
_AGE_HEADROOM = 1.5


class Subscription(Inbox[T]):
    """One reader's queue. When it is full, the oldest message is dropped and counted."""

    def __init__(self, depth: int | None) -> None:
        self._waiting: deque[T] = deque(maxlen=depth)
        self._news = anyio.Event()
        self._closed = False
        self.dropped = 0
        self._taken = 0
        self._is_busy = False

    @property
    def in_hand(self) -> int | None:
        """Stays the same until its reader takes another message; None while that has nothing to do."""
        return self._taken + 1 if self._is_busy or self._waiting else None

    def put(self, message: T) -> None:
        if not self._closed:
            if len(self._waiting) == self._waiting.maxlen:
                self.dropped += 1
            self._waiting.append(message)
            self._news.set()

    def close(self) -> None:
        """What is already waiting can still be read."""
        self._closed = True
        self._news.set()

    async def aclose(self) -> None:
        self.close()

    async def receive(self) -> T:
        self._is_busy = False
        await anyio.lowlevel.checkpoint()
        while not self._waiting:
            if self._closed:
                raise anyio.EndOfStream
            self._news = anyio.Event()
            await self._news.wait()
        self._is_busy = True
        self._taken += 1
        return self._waiting.popleft()

    def drain(self) -> list[T]:
        messages = list(self._waiting)
        self._waiting.clear()
        return messages


class Channel(Generic[T]):
    """One topic's `Outbox`, `Latest` and `History`, and the source of its inboxes."""

    def __init__(self, topic: Topic[T], clock: Clock) -> None:
        self._topic = topic
        self._clock = clock
        kept = _KEPT_IF_STRETCHED if topic.stretched_age_s else _KEPT
        self._recent: deque[T] = deque(maxlen=topic.delivery.value if topic.delivery is Delivery.HISTORY else kept)
        self._subscriptions: list[Subscription[T]] = []
        self._taps: list[Callable[[T], None]] = []
        self._changing_taps = threading.Lock()  # any thread may tap; the list is replaced, so publishing needs no lock
        self._failed_taps: list[Callable[[T], None]] = []
        self.published = 0
        self.published_at = -math.inf
        self._ages: deque[float] = deque([0.0] * _TIMED_MESSAGES, _TIMED_MESSAGES)
        self.usual_age_s = 0.0
        self._max_age_s = topic.max_age_s

    def publish(self, message: T) -> None:
        self.published += 1
        self.published_at = self._clock.now()
        if self._topic.stretched_age_s and self._recent:
            self._note_age(self._recent[-1])
        self._recent.append(message)
        for subscription in self._subscriptions:
            subscription.put(message)
        for tap in self._taps:
            try:
                tap(message)
            except Exception:  # an observer's fault must not become the publisher's
                if tap not in self._failed_taps:
                    self._failed_taps.append(tap)
                    _log.exception("An observer of the %s failed, and the run goes on:", self._topic.name)

    def _note_age(self, replaced: Any) -> None:
        topic = self._topic
        age_s = self.published_at - replaced.stamp
        self._ages.append(min(age_s, topic.stretched_age_s) if age_s > 0 else 0.0)
        self.usual_age_s = sorted(self._ages)[-1 - _LATE_MESSAGES]
        self._max_age_s = min(max(_AGE_HEADROOM * self.usual_age_s, topic.max_age_s), topic.stretched_age_s)

    def subscribe(self) -> Subscription[T]:
        """A queue of every message from now on, as deep as the topic's delivery says."""
        self._subscriptions.append(Subscription(self._topic.delivery.value))
        return self._subscriptions[-1]

    def tap(self, listener: Callable[[T], None]) -> None:
        """Call a listener with every message, as it is published. It must not block; its first error is logged."""
        with self._changing_taps:
            self._taps = [*self._taps, listener]

    def untap(self, listener: Callable[[T], None]) -> None:
        with self._changing_taps:
            self._taps = [tap for tap in self._taps if tap != listener]

    @property
    def value(self) -> T | None:
        if not self._recent:
            return None
        message: Any = self._recent[-1]
        # A stamp from the future, or NaN, is no fresher than one from long ago.
        fresh = self._max_age_s == math.inf or abs(self._clock.now() - message.stamp) <= self._max_age_s
        return self._recent[-1] if fresh else None

    @property
    def dropped(self) -> int:
        """How many messages its slowest reader has missed."""
        return max((subscription.dropped for subscription in self._subscriptions), default=0)

    @property
    def recent(self) -> Sequence[T]:
        return self._recent


class Bus:
    """The channels of one run. `bus[topic]` gives that topic's."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._channels: dict[str, Channel[Any]] = {}

    def __getitem__(self, topic: Topic[T]) -> Channel[T]:
        if topic.name not in self._channels:
            # Another thread may have got there first.
            self._channels.setdefault(topic.name, Channel(topic, self._clock))
        return self._channels[topic.name]
