"""A lidar that gives LaserScan."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.clock import Clock
from drivers.devices import Scan
from drivers.hardware.laser_scan import decode_scan
from drivers.hardware.ros2.link import open_link, silence_of
from drivers.hardware.ros2.topics import Subscription
from drivers.hardware.settings import LidarSettings, Ros2Settings

LASER_SCAN = "sensor_msgs/msg/LaserScan"


class Ros2Lidar:
    """Reads a LaserScan topic."""

    def __init__(self, scans: Subscription) -> None:
        self._scans = scans

    @property
    def notes(self) -> list[str]:
        return self._scans.stamps.notes

    async def read(self) -> Scan:
        while True:
            received = await self._scans.receive()
            scan = received.message
            if len(scan.ranges) and math.isfinite(scan.angle_min + scan.angle_increment):
                fields = {name: getattr(scan, name) for name in scan.get_fields_and_field_types()}
                return decode_scan(fields, self._scans.captured_at(received), self._scans.arrived_at(received))


@asynccontextmanager
async def open_ros2_lidar(ros2: Ros2Settings, settings: LidarSettings, clock: Clock) -> AsyncIterator[Ros2Lidar]:
    async with open_link(ros2, clock) as link:
        scans = await link.subscribe(settings.topic, "lidar.topic", [LASER_SCAN])
        lidar = Ros2Lidar(scans)
        with link.waiting(lambda: silence_of(scans)):
            await lidar.read()
        yield lidar
