"""The simulated robot as its devices experience it: wired and mounted the way that the config says."""

import math

import anyio
import numpy as np

from drivers.clock import Clock, Rate
from drivers.devices import Frame
from drivers.hardware.catalogue import Rig
from drivers.sim.body import Body
from drivers.sim.simulation import Simulation
from vision.arrays import Floats
from vision.mount import Angles
from vision.poses import from_planar

_LIDAR_SIGMA_M = 0.01
_LIDAR_RANGE_M = 12.0
_IDLE_RATE_HZ = 50


class Machine:
    """The simulated robot behind the emulators, moving in real time."""

    def __init__(self, simulation: Simulation, rig: Rig, clock: Clock) -> None:
        self.simulation = simulation
        self.rig = rig
        self.clock = clock
        self._axes = list(zip((rig.ptu.pan_sign, rig.ptu.tilt_sign), rig.ptu.zero_deg, strict=True))

    @property
    def body(self) -> Body:
        self.simulation.body.advance_to(self.clock.now())
        return self.simulation.body

    async def run(self) -> None:
        """The body moves on while no device is read, as when Gazeway has been killed."""
        rate = Rate(self.clock, _IDLE_RATE_HZ)
        while True:
            await rate.beat()
            self.simulation.body.advance_to(self.clock.now())

    async def photograph(self, number: int) -> Frame:
        """What the camera sees now."""
        body = self.body
        self.simulation.on_ground_truth(body.time, from_planar(*body.pose))
        shot = body.time, number, body.world_from_camera, body.camera_rates
        return await anyio.to_thread.run_sync(self.simulation.photograph, *shot)

    def unit_degrees(self) -> list[float]:
        """Pan and tilt as the unit counts them."""
        return [
            zero + sign * math.degrees(angle) for angle, (sign, zero) in zip(self.body.head, self._axes, strict=True)
        ]

    def turn_unit(self, degrees: list[float]) -> None:
        self.body.point(
            Angles(
                *(sign * math.radians(angle - zero) for angle, (sign, zero) in zip(degrees, self._axes, strict=True))
            )
        )

    def ranges(self, bearings: Floats) -> Floats:
        """For bearings anticlockwise in the lidar's own frame; 0 for no return."""
        body = self.body
        lidar = self.rig.lidar
        origin = (from_planar(*body.pose) @ np.array([*lidar.position_m, 0, 1]))[:2]
        angles = body.pose[2] + math.radians(lidar.yaw_deg) + bearings * (-1 if lidar.upside_down else 1)
        ranges = self.simulation.scene.cast_rays(body.time, origin, angles)
        return np.where(
            ranges < _LIDAR_RANGE_M, np.abs(ranges + self.simulation.scanning.normal(0, _LIDAR_SIGMA_M, len(ranges))), 0
        )
