"""The movements that `calibrate --mount` measures. The safety gate owns the base here too."""

import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import numpy as np

from actors.messages import Command, Hold, Phase, Pose, Status, Tracking
from actors.safety_gate import Senses, guard_base
from actors.sensors import grab
from actors.tracker.eyes import Eyes
from drivers.clock import Clock
from drivers.devices import Robot, Velocity
from drivers.tasks import background
from runtime import topics as t
from runtime.channels import Bus
from runtime.config import Config
from runtime.control import RefusedError
from vision.features import Features
from vision.mount import Angles

_SWEEP_DEG = [(20, 0), (-20, 0), (20, 0), (0, 0), (0, 18), (0, -14), (0, 18), (15, -10), (-15, 12), (0, 0)]
_SETTLE_FRAMES = 10
_STRAIGHT_M, _SPEED_MPS = 1.2, 0.2
_PATIENCE_S = 3.0

Shot = tuple[float, Features]


class Manoeuvre:
    def __init__(self, robot: Robot, eyes: Eyes, config: Config, bus: Bus, clock: Clock) -> None:
        self._robot, self._eyes, self._config, self._bus, self._clock = robot, eyes, config, bus, clock
        self._aim = Angles()
        self.readings: list[tuple[float, float, float]] = []
        bus[t.ENCODERS].tap(lambda sample: self.readings.append((sample.stamp, *sample.angles)))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        bus, robot = self._bus, self._robot
        senses = Senses(
            bus[t.COMMANDS],
            bus[t.POSES],
            bus[t.SCANS],
            bus[t.STATUSES],
            bus[t.GAZES],
            self._config.drive.top,
            self._config.lidar.driver != "none",
        )
        async with background() as tasks:
            tasks.start_soon(grab, robot.camera.read, bus[t.FRAMES])
            tasks.start_soon(grab, robot.head.read, bus[t.ENCODERS])
            tasks.start_soon(grab, robot.lidar.read, bus[t.SCANS])
            tasks.start_soon(grab, robot.base.read, bus[t.ODOMETRY])
            tasks.start_soon(
                guard_base,
                robot.base,
                bus[t.COMMANDS].subscribe(),
                senses,
                bus[t.VERDICTS],
                self._config.safety,
                self._clock,
            )
            await self._until(lambda: bool(self.readings))
            self._aim = Angles(*self.readings[-1][1:])
            yield

    async def sweep(self) -> list[Shot]:
        """It ends looking ahead."""
        shots = []
        for degrees in _SWEEP_DEG:
            goal = self._robot.head.mount.clip(Angles(*map(math.radians, degrees)))
            while self._aim.apart(goal) > 1e-6:
                self._aim = self._aim.toward(goal, math.radians(self._config.ptu.step_deg))
                shots.append(await self._step(Velocity()))
        return shots + [await self._step(Velocity()) for _ in range(_SETTLE_FRAMES)]

    async def straight(self) -> list[Shot]:
        shots, driven, before = [], 0.0, self._clock.now()
        moved_at = before
        while driven < _STRAIGHT_M:
            shots.append(await self._step(Velocity(min(_SPEED_MPS, 0.03 + math.sqrt(0.5 * driven)))))
            now, verdict = self._clock.now(), self._bus[t.VERDICTS].value
            if verdict and verdict.velocity.forward:
                driven, moved_at = driven + verdict.velocity.forward * (now - before), now
            elif now - moved_at > _PATIENCE_S:
                hold = verdict.hold if verdict and verdict.hold else Hold.NO_COMMAND
                raise RefusedError(f"the robot cannot drive {_STRAIGHT_M} m ahead: {hold.value}")
            before = now
        await self._step(Velocity())
        return shots

    async def _step(self, velocity: Velocity) -> Shot:
        await self._robot.head.point(self._aim)
        bus, count = self._bus, self._bus[t.FRAMES].published
        await self._until(lambda: bus[t.FRAMES].published > count)
        frame = bus[t.FRAMES].recent[-1]
        # There is no map, so the most that can be claimed is what a monocular start claims: a live camera.
        bus[t.POSES].publish(
            Pose(
                frame.stamp,
                frame.number,
                Tracking.STARTING,
                np.eye(4),
                np.eye(4),
                self._aim,
                np.empty((0, 2), np.float32),
            )
        )
        bus[t.STATUSES].publish(Status(self._clock.now(), False, "calibrating", 0.0))
        bus[t.COMMANDS].publish(Command(frame.stamp, velocity, Phase.DRIVING))
        return frame.stamp, await self._clock.compute(lambda: self._eyes.features(frame), 0.01)

    async def _until(self, condition: Callable[[], bool]) -> None:
        deadline = self._clock.now() + _PATIENCE_S
        while not condition():
            if (faults := self._bus[t.FAULTS].recent) or self._clock.now() > deadline:
                raise RefusedError(
                    f"the {faults[-1].device} failed: {faults[-1].trouble}" if faults else "the sensors are silent"
                )
            await self._clock.sleep(0.005)
