"""Finds a device's topics in the ROS graph, or says which is missing and what is there in its place."""

from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from typing import Any

import anyio

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.hardware.ros2.library import domain_of, qos
from drivers.hardware.ros2.node import Node, shared_node
from drivers.hardware.ros2.topics import CommandTopic, Subscription
from drivers.hardware.settings import Ros2Settings

PATIENCE_S = 5.0  # for all of a device's topics; it ends before the runtime gives up with fewer words
_POLL_S = 0.02
_MAX_SUGGESTIONS = 4

Endpoints = Callable[[str], list[Any]]


class Link:
    """One device's use of the node. Each `key` is the setting that names the topic, for messages."""

    def __init__(self, node: Node, opened: ExitStack, deadline: float, clock: Clock) -> None:
        self._node = node
        self._opened = opened
        self._deadline = deadline
        self._clock = clock
        self._publishers: Endpoints = node.rclpy_node.get_publishers_info_by_topic
        self._subscribers: Endpoints = node.rclpy_node.get_subscriptions_info_by_topic

    @contextmanager
    def waiting(self, complaint: Callable[[], str]) -> Iterator[None]:
        """Raises DeviceError if the time for opening the device runs out in the block."""
        with anyio.CancelScope(deadline=self._deadline) as scope:
            yield
        if scope.cancelled_caught:
            raise DeviceError(complaint())

    async def subscribe(self, topic: str, key: str, kinds: Sequence[str], depth: int = 1) -> Subscription:
        """Best effort, which suits every publisher, and is never held up by a message that was lost."""
        name = self._resolve(topic, key)
        found = await self._find(self._publishers, "publishes", name, key, kinds)
        return self._subscription(found[0].topic_type, name, qos(depth, reliable=False))

    async def subscribe_as_published(self, topic: str, key: str, kinds: Sequence[str], depth: int = 1) -> Subscription:
        """Reliable if all publishers are, and a CameraInfo latched likewise.

        An image is many packets, and best effort loses it with any of them. A CameraInfo may be sent only once.
        """
        name = self._resolve(topic, key)
        found = await self._find(self._publishers, "publishes", name, key, kinds)
        reliable = all(each.qos_profile.reliability.name == "RELIABLE" for each in found)
        latched = all(each.qos_profile.durability.name == "TRANSIENT_LOCAL" for each in found)
        is_info = found[0].topic_type.endswith("CameraInfo")  # an image from the past is of no use
        return self._subscription(found[0].topic_type, name, qos(depth, reliable=reliable, latched=latched and is_info))

    async def command_kinds(self, topic: str, key: str, kinds: Sequence[str]) -> list[str]:
        """Those of the `kinds` that the topic's subscribers take."""
        found = await self._find(self._subscribers, "subscribes to", self._resolve(topic, key), key, kinds)
        return [kind for kind in kinds if any(each.topic_type == kind for each in found)]

    async def advertise(self, topic: str, key: str, kind: str) -> CommandTopic:
        """Returns once a subscriber is connected, so that the first command is not lost."""
        name = self._resolve(topic, key)
        commands = self._opened.enter_context(closing(CommandTopic(self._node, kind, name)))
        with self.waiting(lambda: f"the subscriber of {name} does not connect; it must take volatile messages"):
            await _until(lambda: commands.is_heard)
        return commands

    async def follow_sim_time(self) -> None:
        key = "ros2.clock_topic"
        name = self._resolve(self._node.settings.clock_topic, key)
        self._node.follow_sim_time(name)
        with self.waiting(lambda: f"no time comes on {name}; start the simulator, or set ros2.use_sim_time = false"):
            await _until(lambda: self._node.sim_time.is_known)

    def _subscription(self, kind: str, name: str, profile: Any) -> Subscription:
        return self._opened.enter_context(closing(Subscription(self._node, kind, name, profile, self._clock)))

    async def _find(self, endpoints: Endpoints, verb: str, name: str, key: str, kinds: Sequence[str]) -> list[Any]:
        with self.waiting(lambda: self._absence(endpoints, verb, name, key, kinds)):
            while not (found := [each for each in endpoints(name) if each.topic_type in kinds]):
                await anyio.sleep(_POLL_S)
        return found

    def _absence(self, endpoints: Endpoints, verb: str, name: str, key: str, kinds: Sequence[str]) -> str:
        if others := endpoints(name):
            wanted = " or ".join(map(short_name, kinds))
            return f"{name} is of type {short_name(others[0].topic_type)}, not {wanted}; check {key}"
        absent = f"nothing {verb} {name} in ROS domain {domain_of(self._node.settings)}"
        topics = sorted(topic for topic, _ in self._node.rclpy_node.get_topic_names_and_types())
        alike = [topic for topic in topics if any(each.topic_type in kinds for each in endpoints(topic))]
        if alike:
            return f"{absent}; start its node, or set {key} to {' or '.join(alike[:_MAX_SUGGESTIONS])}"
        return f"{absent}; start its node, and check {key} and ROS_DOMAIN_ID"

    def _resolve(self, topic: str, key: str) -> str:
        try:
            return str(self._node.rclpy_node.resolve_topic_name(topic))
        except RuntimeError as error:
            raise DeviceError(f"{topic!r} is no name for a ROS topic; check {key}") from error


def short_name(kind: str) -> str:
    return kind.rpartition("/")[2]


def silence_of(subscription: Subscription) -> str:
    return f"{subscription.topic} has a publisher, but no valid message comes; try `ros2 topic echo` on it"


async def _until(condition: Callable[[], bool]) -> None:
    while not condition():
        await anyio.sleep(_POLL_S)


@asynccontextmanager
async def open_link(settings: Ros2Settings, clock: Clock) -> AsyncIterator[Link]:
    deadline = anyio.current_time() + PATIENCE_S
    async with shared_node(settings) as node:
        with ExitStack() as opened:
            link = Link(node, opened, deadline, clock)
            if settings.use_sim_time:
                await link.follow_sim_time()
            yield link
