"""The simulated robot's mechanics: late, slipping wheels and a lagging head."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drivers.devices import Velocity
from drivers.sim.scene import Scene
from vision.arrays import Floats, Transform
from vision.mount import Angles, Mount
from vision.poses import from_planar

COMMAND_DELAY_S = 0.06
COMMAND_TIMEOUT_S = 0.5  # the base stops itself when commands stop
ODOMETRY_SCALE_ERROR = 0.02
ENCODER_STEP = math.tau / 4096
_ACCELERATION = 1.5
_TURN_ACCELERATION = 3.0
_SLIP_MEAN = 0.01
_SLIP_SIGMA = 0.02
_SLIP_MEMORY_S = 0.5
_VEER_SIGMA = 0.02  # radians a metre that the wheels do not notice
_HEAD_LAG_S = 0.06
_HEAD_TOP_RATE = math.radians(60)
TICK_S = 0.01
_TICKS_PER_STRIDE = 5
_FAR_M = 0.3  # with more room than this, nothing can be touched within one stride


class BaseFaults(NamedTuple):
    """How a base can fail to do as it is told."""

    gains: Velocity = Velocity(1.0, 1.0)
    miswired_odometry: bool = False  # the wheels report the motion without those gains
    second_controller_mps: float = 0.0


class Body:
    """Integrates only when asked, up to the time that it is asked about."""

    def __init__(self, scene: Scene, start: Floats, radius: float, mount: Mount, random: np.random.Generator) -> None:
        self._scene = scene
        self._radius = radius
        self._mount = mount
        self._random = random
        self.time = 0.0
        self.pose = np.array(start, float)  # x, y, heading
        self.velocity = self.commanded = Velocity()
        self.odometry = np.zeros(3)
        self.head = self.head_rates = self._head_goal = Angles()
        self.collisions = 0
        self.faults = BaseFaults()
        self._commands = deque([(-math.inf, Velocity())])
        self._wheels = Velocity()
        self._slip = np.zeros(3)  # forward, turning and veering, in standard deviations
        self._odometry_scale = 1 + ODOMETRY_SCALE_ERROR * random.choice([-1, 1])
        self._touching = False
        self._ticks = 0
        self._clear_until = 0.0
        self.on_tick: Callable[[], None] = lambda: None

    def drive(self, velocity: Velocity) -> None:
        self._commands.append((self.time + COMMAND_DELAY_S, velocity))

    def point(self, angles: Angles) -> None:
        self._head_goal = self._mount.clip(angles)

    def encoders(self) -> Angles:
        return Angles(*(round(angle / ENCODER_STEP) * ENCODER_STEP for angle in self.head))

    @property
    def world_from_camera(self) -> Transform:
        return from_planar(*self.pose) @ self._mount.base_from_camera(self.head)

    @property
    def camera_rates(self) -> Floats:
        """About the camera's own x and y axes."""
        return np.array([self.head_rates.tilt, (self.head_rates.pan + self.velocity.turn) * math.cos(self.head.tilt)])

    def advance_to(self, time: float) -> None:
        while time - self.time > 1e-9:
            tick = (self._ticks + 1) * TICK_S
            step = min(tick, time) - self.time
            self.time += step
            self._turn_head(step)
            self._turn_wheels(step)
            self._move(step)
            if tick - self.time < 1e-9:
                self._ticks += 1
                if self._ticks % _TICKS_PER_STRIDE == 0:
                    self._scene.let_people_walk(_TICKS_PER_STRIDE * TICK_S, self.pose[:2], self._radius)
                self.on_tick()

    def _turn_head(self, step: float) -> None:
        closing = 1 - math.exp(-step / _HEAD_LAG_S)
        lagged = Angles(*(now + closing * (goal - now) for now, goal in zip(self.head, self._head_goal, strict=True)))
        before = self.head
        self.head = self.head.toward(lagged, _HEAD_TOP_RATE * step)
        self.head_rates = Angles((self.head.pan - before.pan) / step, (self.head.tilt - before.tilt) / step)

    def _turn_wheels(self, step: float) -> None:
        while len(self._commands) > 1 and self._commands[1][0] <= self.time:
            self._commands.popleft()
        since, wanted = self._commands[0]
        if self.time - since > COMMAND_TIMEOUT_S:
            wanted = Velocity()
        self.commanded = wanted
        gains = self.faults.gains
        wanted = Velocity(gains.forward * wanted.forward, gains.turn * wanted.turn)
        if not any(self.commanded):
            wanted = Velocity(self.faults.second_controller_mps, 0.0)
        limits = _ACCELERATION * step, _TURN_ACCELERATION * step
        pairs = zip(self._wheels, wanted, limits, strict=True)
        self._wheels = Velocity(*(now + min(limit, max(-limit, goal - now)) for now, goal, limit in pairs))
        counted = self._wheels
        if self.faults.miswired_odometry:
            counted = Velocity(counted.forward / (gains.forward or 1), counted.turn / (gains.turn or 1))
        self.odometry = _rolled(self.odometry, counted.scaled(self._odometry_scale), step)

    def _move(self, step: float) -> None:
        kept = math.exp(-step / _SLIP_MEMORY_S)
        self._slip = kept * self._slip + math.sqrt(1 - kept**2) * self._random.standard_normal(3)
        forward, turn = (1 - _SLIP_MEAN + _SLIP_SIGMA * self._slip[:2]) * self._wheels
        self.velocity = Velocity(forward, turn + _VEER_SIGMA * self._slip[2] * forward)
        if not any(self.velocity):
            return
        moved = _rolled(self.pose, self.velocity, step)
        if self.time < self._clear_until:
            self.pose = moved
            return
        clearance = self._scene.clearance(self.time, moved[:2])
        if clearance > self._radius + _FAR_M:
            self._clear_until = self.time + _TICKS_PER_STRIDE * TICK_S
        if clearance < self._radius and clearance < self._scene.clearance(self.time, self.pose[:2]):
            if not self._touching:
                self.collisions += 1
            self._touching = True
            moved[:2] = self.pose[:2]
            self.velocity = Velocity(0.0, self.velocity.turn)
        elif clearance > self._radius + 0.02:
            self._touching = False
        self.pose = moved


def _rolled(pose: Floats, velocity: Velocity, step: float) -> Floats:
    midway = pose[2] + velocity.turn * step / 2
    distance = velocity.forward * step
    return np.asarray(pose + np.array([distance * math.cos(midway), distance * math.sin(midway), velocity.turn * step]))
