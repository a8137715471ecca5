"""A ROS node with a context and a thread of its own, so that it leaves a host program's rclpy and signals alone."""

import os
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import anyio

from drivers.errors import DeviceError
from drivers.hardware.ros2.library import domain_of, import_ros, message_type, qos, seconds_of
from drivers.hardware.ros2.sim_time import SimTime
from drivers.hardware.settings import Ros2Settings

_SPIN_TIMEOUT_S = 0.5
_CLOSE_TIMEOUT_S = 1.5


class Node:
    """Callbacks run on its thread. Everything else may be called from any."""

    def __init__(self, name: str, settings: Ros2Settings) -> None:
        import_ros()
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.settings = settings
        self.sim_time = SimTime()
        self.failure = ""  # why its thread has ended
        self._context = rclpy.Context()
        # Without arguments of its own it would parse our command line.
        self._context.init(args=[], initialize_logging=False, domain_id=domain_of(settings))
        self.rclpy_node = rclpy.create_node(
            name,
            context=self._context,
            namespace=settings.namespace,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.rclpy_node)
        self._is_closing = False
        self._thread = threading.Thread(target=self._spin, name="ros2", daemon=True)
        self._follows_sim_time = False
        self._thread.start()

    def now(self) -> float:
        """ROS time."""
        return self.sim_time.latest if self.settings.use_sim_time else time.time()

    def follow_sim_time(self, topic: str) -> None:
        """Once for all devices, as a simulator may send it a thousand times a second."""

        def note(message: Any) -> None:
            self.sim_time.note(seconds_of(message.clock), time.monotonic())

        if not self._follows_sim_time:
            self._follows_sim_time = True
            self.subscribe("rosgraph_msgs/msg/Clock", topic, note, qos(1, reliable=False))

    def subscribe(self, kind: str, topic: str, callback: Callable[[Any], None], profile: Any) -> Any:
        return self.rclpy_node.create_subscription(message_type(kind), topic, callback, profile)

    def advertise(self, kind: str, topic: str, profile: Any) -> Any:
        return self.rclpy_node.create_publisher(message_type(kind), topic, profile)

    def unsubscribe(self, subscription: Any) -> None:
        """On the node's thread, which would fail if what it waits on went away under it."""
        self._executor.create_task(self.rclpy_node.destroy_subscription, subscription)

    def unadvertise(self, publisher: Any) -> None:
        self._executor.create_task(self.rclpy_node.destroy_publisher, publisher)

    def close(self) -> None:
        self._is_closing = True
        self._executor.wake()
        self._thread.join(_CLOSE_TIMEOUT_S)
        self._executor.shutdown(timeout_sec=0)
        self.rclpy_node.destroy_node()
        self._context.try_shutdown()

    def _spin(self) -> None:
        from rclpy.exceptions import InvalidHandle

        try:
            while not self._is_closing:
                with suppress(InvalidHandle):  # a message was ready for a subscription that has gone since
                    self._executor.spin_once(_SPIN_TIMEOUT_S)
        except Exception as error:  # rclpy's errors have no common base
            self.failure = f"{type(error).__name__}: {error}"


_nodes: dict[Ros2Settings, Node] = {}
_users: Counter[Node] = Counter()
_sharing = threading.Lock()


@asynccontextmanager
async def shared_node(settings: Ros2Settings) -> AsyncIterator[Node]:
    """One node for all devices, so that a device that is opened again need not discover the graph again."""
    with anyio.CancelScope(shield=True):
        node = await anyio.to_thread.run_sync(_acquire, settings)
    try:
        yield node
    finally:
        with anyio.CancelScope(shield=True):
            await anyio.to_thread.run_sync(_release, node)


def _acquire(settings: Ros2Settings) -> Node:
    with _sharing:
        node = _nodes.get(settings)
        if node is None or node.failure:
            try:
                node = _nodes[settings] = Node(f"gazeway_{os.getpid()}", settings)
            except RuntimeError as error:
                raise DeviceError(f"ROS does not start ({error}); check RMW_IMPLEMENTATION and its settings") from error
        _users[node] += 1
        return node


def _release(node: Node) -> None:
    with _sharing:
        _users[node] -= 1
        if not _users[node]:
            del _users[node]
            if _nodes.get(node.settings) is node:
                del _nodes[node.settings]
            node.close()
