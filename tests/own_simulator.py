"""A user's simulator, as four `module:object` drivers. Ours does the work behind them."""

import functools
import time

from tests.helpers import SHORT_WORLD, simulation

CONFIG = """
sim.fast = true
run.sensor = "rgbd"
camera.driver = "tests.own_simulator:Camera"
ptu.driver = "tests.own_simulator:Head"
lidar.driver = "tests.own_simulator:Lidar"
base.driver = "tests.own_simulator:Base"
"""
TROUBLED_FRAME = 30

resets = []


@functools.lru_cache(maxsize=1)
def world_of(clock):
    sim = simulation(SHORT_WORLD)
    return sim, sim.robot(clock)


class Device:
    simulated = True

    def __init__(self, settings, clock):
        self.sim, self.robot = world_of(clock)
        self.options = settings.options
        self.clock = clock


class Camera(Device):
    def __init__(self, settings, clock):
        super().__init__(settings, clock)
        self.calibration = self.sim.calibration
        self._reads = 0

    async def read(self):
        if self._reads == 0:
            await self.clock.sleep(self.options.get("warm_up_s", 0))
        if self._reads in (0, TROUBLED_FRAME):
            time.sleep(self.options.get("block_s", 0))
        if self._reads == self.options.get("fail_at"):
            raise ConnectionError("the simulator has gone")
        self._reads += 1
        return await self.robot.camera.read()


class Head(Device):
    async def read(self):
        return await self.robot.head.read()

    async def point(self, angles):
        await self.robot.head.point(angles)


class Lidar(Device):
    async def read(self):
        return await self.robot.lidar.read()


class BareBase(Device):
    async def read(self):
        return await self.robot.base.read()

    async def drive(self, velocity):
        await self.robot.base.drive(velocity)


class Base(BareBase):
    collisions = 7

    def reset(self, phase, seed):
        if self.options.get("fail_to_reset"):
            raise KeyError("start")
        resets.append((phase, seed))

    async def read_operator(self):
        return await self.robot.operator.read()

    def true_pose(self):
        x, y, heading = self.sim.body.pose
        return x + self.options.get("false_x_m", 0), y, heading
