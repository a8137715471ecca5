"""A topic that a device reads, and one that it commands through, as the event loop uses them."""

import asyncio
import time
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import anyio

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.hardware.ros2.library import Fields, new_message, qos, seconds_of
from drivers.hardware.ros2.node import Node
from drivers.hardware.ros2.stamps import Stamps


class Received(NamedTuple):
    """A message with a header."""

    message: Any
    at: float  # by `time.monotonic`

    @property
    def stamp(self) -> float:
        """In ROS time."""
        return seconds_of(self.message.header.stamp)


class Subscription:
    """Keeps the newest few messages of a topic."""

    def __init__(self, node: Node, kind: str, topic: str, profile: Any, clock: Clock) -> None:
        self.topic = topic
        self.kind = kind
        self.is_reliable = profile.reliability.name == "RELIABLE"
        self.stamps = Stamps(topic, node.settings, node.sim_time)
        self._node = node
        self._clock = clock
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[Received] = deque(maxlen=profile.depth)
        self._news = anyio.Event()
        self._handle = node.subscribe(kind, topic, self._hear, profile)

    async def receive(self) -> Received:
        while not self._waiting:
            if self._node.failure:
                raise DeviceError(f"its ROS node has failed: {self._node.failure}")
            self._news = anyio.Event()
            await self._news.wait()
        return self._waiting.popleft()

    def arrived_at(self, received: Received) -> float:
        """On our clock."""
        return self._clock.now() - (time.monotonic() - received.at)

    def captured_at(self, received: Received) -> float:
        """Its stamp on our clock, so that a delayed message shows as old."""
        return self.arrived_at(received) - self.stamps.age_s(received.stamp, received.at)

    def close(self) -> None:
        """It may be called twice."""
        self._node.unsubscribe(self._handle)

    def _hear(self, message: Any) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._keep, Received(message, time.monotonic()))

    def _keep(self, received: Received) -> None:
        self._waiting.append(received)
        self._news.set()


class CommandTopic:
    """Reliable, which suits every subscriber. It keeps one message, so that no old command is ever delivered."""

    def __init__(self, node: Node, kind: str, topic: str) -> None:
        self.topic = topic
        self.kind = kind
        self._node = node
        self._handle = node.advertise(kind, topic, qos(1, reliable=True))

    @property
    def is_heard(self) -> bool:
        return bool(self._handle.get_subscription_count())

    def check_heard(self) -> None:
        if not self.is_heard:
            raise DeviceError(f"nothing subscribes to {self.topic} any more; start its controller again")

    def publish(self, fields: Fields) -> None:
        try:
            self._handle.publish(new_message(self.kind, fields))
        except RuntimeError as error:
            raise DeviceError(f"ROS cannot publish on {self.topic}: {error}") from error

    def close(self) -> None:
        self._node.unadvertise(self._handle)
