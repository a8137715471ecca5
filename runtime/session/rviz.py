"""Publishes a run's pose, paths and status in ROS 2. Nothing that fails here touches the run."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from actors.messages import MissionState, Pose, Status
from drivers.clock import Clock, Rate
from drivers.hardware.ros2.display import Display, Level, open_display
from drivers.hardware.ros2.node import shared_node
from drivers.hardware.settings import Ros2Settings
from maps.route import Route
from runtime.control.operations import Operations
from runtime.core.logs import get_logger
from runtime.core.tasks import background
from runtime.graph import topics
from runtime.session.reconnecting import describe

_log = get_logger("ros2")

_POSE_HZ = 10
_SUMMARY_PERIOD_S = 1.0


@asynccontextmanager
async def publishing_for_rviz(
    settings: Ros2Settings, route: Route | None, operations: Operations, clock: Clock
) -> AsyncIterator[None]:
    async def publish() -> None:
        try:
            async with shared_node(settings) as node:
                with open_display(node) as display:
                    if route:
                        await anyio.to_thread.run_sync(display.set_route, route.poses)
                    await _keep_showing(display, operations, clock)
        except Exception as error:  # an observer's fault must not become the robot's
            _log.warning("Nothing is published for RViz: %s.", describe(error))

    async with background() as tasks:
        tasks.start_soon(publish)
        yield


async def _keep_showing(display: Display, operations: Operations, clock: Clock) -> None:
    """Publishing is left to a thread, as a slow subscriber can hold it up."""
    rate = Rate(clock, _POSE_HZ)
    shown: Pose | None = None
    route: Route | None = None
    activity = ""
    summary_due = 0.0
    while True:
        await rate.beat()
        pose = operations.bus[topics.POSES].value
        if pose and pose is not shown and pose.tracking.is_trusted:
            await anyio.to_thread.run_sync(display.show_pose, pose.map_from_base, clock.now() - pose.stamp)
            shown = pose
        if (way := operations.bus[topics.WAYS].value) and way.route and way.route is not route:
            route = way.route
            await anyio.to_thread.run_sync(display.set_route, route.poses)
        if not operations.is_under_way:
            continue
        status = operations.bus[topics.STATUSES].recent[-1]
        if status.activity != activity or clock.now() >= summary_due:
            activity = status.activity
            await anyio.to_thread.run_sync(display.show_status, _level(status, pose), activity, operations.status())
        if clock.now() >= summary_due:
            summary_due = clock.now() + _SUMMARY_PERIOD_S
            await anyio.to_thread.run_sync(display.show_paths)


def _level(status: Status, pose: Pose | None) -> Level:
    if status.state in (MissionState.FAULTED, MissionState.EMERGENCY_STOPPED):
        return "ERROR"
    return "OK" if pose and pose.tracking.is_trusted and not status.paused else "WARN"
