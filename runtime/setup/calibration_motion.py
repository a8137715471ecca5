"""The movements that `calibrate --mount` measures. The safety gate owns the base here too."""

import math
import signal
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

import anyio
import numpy as np

from actors.frontend import FeatureFrontend
from actors.messages import Command, OperatorCommand, Phase, Pose, Status, StopReason, Tracking
from actors.sensors import grab
from drivers.clock import Clock
from drivers.devices import Robot, Velocity
from runtime.config import Config
from runtime.control.client import RefusedError
from runtime.core.bus import Bus
from runtime.core.tasks import background
from runtime.graph import topics as t
from runtime.graph.actors import named
from runtime.graph.start import gate_for
from runtime.setup.travel_check import TravelCheck
from vision.features import Features
from vision.mount import Angles

_SWEEP_DEG = [(20, 0), (-20, 0), (20, 0), (0, 0), (0, 18), (0, -14), (0, 18), (15, -10), (-15, 12), (0, 0)]
_SETTLE_FRAMES = 10
STRAIGHT_M = 1.2
_SPEED_MPS = 0.2
_CREEP_MPS = 0.03
_ACCELERATION_MPS2 = 0.25
_PATIENCE_S = 3.0

Shot = tuple[float, Features]


class CalibrationMotion:
    """Sweeps the head and drives straight, obeying orders. Raises RefusedError when it cannot go on."""

    def __init__(self, robot: Robot, frontend: FeatureFrontend, config: Config, bus: Bus, clock: Clock) -> None:
        self._robot = robot
        self._frontend = frontend
        self._config = config
        self._bus = bus
        self._clock = clock
        self._aim = Angles()
        self._requests = bus[t.REQUESTS].subscribe()
        self._activity = "starting"
        self._commanded_m = 0.0
        self._held_because = ""
        self._is_frozen = False
        self._stopped_because = ""
        self.readings: list[tuple[float, float, float]] = []
        bus[t.ENCODERS].tap(lambda sample: self.readings.append((sample.stamp, *sample.angles)))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        bus = self._bus
        robot = self._robot
        gate = partial(gate_for, robot.base, self._config, self._clock, **named("safety gate").ports(bus))
        async with background() as tasks:
            tasks.start_soon(grab, robot.camera.read, bus[t.FRAMES])
            tasks.start_soon(grab, robot.head.read, bus[t.ENCODERS])
            tasks.start_soon(grab, robot.lidar.read, bus[t.SCANS])
            tasks.start_soon(grab, robot.base.read, bus[t.ODOMETRY])
            tasks.start_soon(gate)
            tasks.start_soon(self._obey_orders)
            tasks.start_soon(self._obey_signals)
            await self._until(lambda: bool(self.readings and bus[t.ODOMETRY].recent))
            self._aim = Angles(*self.readings[-1][1:])
            yield

    async def sweep(self) -> list[Shot]:
        """It ends looking ahead."""
        self._activity = "sweeping the head"
        shots = []
        for degrees in _SWEEP_DEG:
            goal = self._robot.head.mount.clip(Angles(*map(math.radians, degrees)))
            while self._aim.apart(goal) > 1e-6:
                await self._wait_while_held()
                self._aim = self._aim.toward(goal, math.radians(self._config.ptu.step_deg))
                shots.append(await self._step(Velocity()))
        return shots + [await self._step(Velocity()) for _ in range(_SETTLE_FRAMES)]

    async def straight(self) -> list[Shot]:
        self._activity = "driving straight ahead"
        check = TravelCheck(self._frontend.lens, self._config.tracker.odometry)
        shots = []
        moved_at = self._clock.now()
        while self._commanded_m < STRAIGHT_M:
            if self._held_because:
                await self._wait_while_held()
                check.interrupt()
                moved_at = self._clock.now()
            before = self._clock.now()
            speed = min(_SPEED_MPS, _CREEP_MPS + math.sqrt(2 * _ACCELERATION_MPS2 * self._commanded_m))
            stamp, features = await self._step(Velocity(speed))
            shots.append((stamp, features))
            now = self._clock.now()
            gated = self._bus[t.GATED].value
            if gated and gated.velocity.forward:
                self._commanded_m += gated.velocity.forward * (now - before)
                moved_at = now
            elif now - moved_at > _PATIENCE_S:
                stop_reason = gated.stop_reason if gated and gated.stop_reason else StopReason.NO_COMMAND
                raise RefusedError(f"the robot cannot drive {STRAIGHT_M} m ahead: {stop_reason.value}")
            odometry = self._bus[t.ODOMETRY].recent[-1]
            if objection := check.objection(self._commanded_m, odometry, features):
                raise RefusedError(objection)
        await self._step(Velocity())
        return shots

    async def _obey_orders(self) -> None:
        async for request in self._requests:
            match request.order:
                case OperatorCommand.PAUSE:
                    self._held_because = self._held_because or "paused"
                case OperatorCommand.ESTOP:
                    self._held_because = "emergency stop; resume to go on"
                    self._is_frozen = True
                case OperatorCommand.RESUME:
                    self._held_because = ""
                    self._is_frozen = False
                case OperatorCommand.STOP:
                    self._stopped_because = "stopped on request"
            self._publish_status()  # the gate must not have to wait for the next frame

    async def _obey_signals(self) -> None:
        """Left to themselves, these would end the process with the base still driving."""
        with anyio.open_signal_receiver(signal.SIGTERM, signal.SIGHUP) as signals:
            async for received in signals:
                self._stopped_because = f"stopped by {received.name}"
                self._publish_status()

    def _publish_status(self) -> None:
        why = self._stopped_because or self._held_because
        status = Status(self._clock.now(), bool(why), why or self._activity, self._commanded_m, frozen=self._is_frozen)
        self._bus[t.STATUSES].publish(status)

    async def _wait_while_held(self) -> None:
        while self._held_because:
            await self._step(Velocity())

    async def _step(self, velocity: Velocity) -> Shot:
        await self._robot.head.point(self._aim)
        bus = self._bus
        count = self._bus[t.FRAMES].published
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
        self._publish_status()
        bus[t.COMMANDS].publish(Command(frame.stamp, velocity, Phase.DRIVING))
        return frame.stamp, await self._clock.compute(lambda: self._frontend.features(frame), 0.01)

    async def _until(self, condition: Callable[[], bool]) -> None:
        deadline = self._clock.now() + _PATIENCE_S
        while self._stopped_because or not condition():
            if self._stopped_because:
                raise RefusedError(self._stopped_because)
            if (faults := self._bus[t.FAULTS].recent) or self._clock.now() > deadline:
                raise RefusedError(
                    f"the {faults[-1].device} failed: {faults[-1].trouble}" if faults else "the sensors are silent"
                )
            await self._clock.sleep(0.005)
