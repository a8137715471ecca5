"""The simulated robot's mechanics: late, slipping wheels and a lagging head."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drivers.devices import Velocity
from drivers.sim.imperfections import Imperfections, OdometryErrors
from drivers.sim.scene import Scene
from vision.arrays import Floats, Transform
from vision.footprint import Footprint
from vision.mount import Angles, Mount
from vision.poses import from_planar, from_vector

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
_FULL_VIBRATION_MPS = 0.5
_HALF_TRACK_M = 0.2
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

    def __init__(
        self,
        scene: Scene,
        start: Floats,
        footprint: Footprint,
        mount: Mount,
        errors: Imperfections,
        random: np.random.Generator,
    ) -> None:
        self._scene = scene
        self._footprint = footprint
        self._mount = errors.head.true_mount(mount)
        self._errors = errors
        self._random = random
        (self._delaying,) = random.spawn(1)
        self.time = 0.0
        self.pose = np.array(start, float)  # x, y, heading
        self.velocity = self.commanded = Velocity()
        self.odometry = np.zeros(3)
        self.head = self._head_goal = Angles()
        self._aim = Angles()  # past the gears' play; `head` is on the motors' side, as the encoders are
        self._aim_rates = Angles()
        self.collisions = 0
        self.faults = BaseFaults()
        self._commands = deque([(-math.inf, Velocity())])
        self._wheels = Velocity()
        self._slip = np.zeros(3)  # forward, turning and veering, in standard deviations
        scale = 1 + ODOMETRY_SCALE_ERROR * random.choice([-1, 1])
        self._odometry_errors = errors.odometry or OdometryErrors(scale, scale, 0.0)
        self._touching = False
        self._ticks = 0
        self._clear_until = 0.0
        self.on_tick: Callable[[], None] = lambda: None

    def drive(self, velocity: Velocity) -> None:
        delay_s = COMMAND_DELAY_S + self._errors.extra_delay_s + self._delaying.uniform(0, self._errors.delay_jitter_s)
        self._commands.append((self.time + delay_s, velocity))

    def point(self, angles: Angles) -> None:
        self._head_goal = self._mount.clip(angles)

    def encoders(self) -> Angles:
        return Angles(*(round(angle / ENCODER_STEP) * ENCODER_STEP for angle in self.head))

    @property
    def world_from_camera(self) -> Transform:
        return self.world_from_camera_before(0.0)

    def world_from_camera_before(self, seconds: float) -> Transform:
        """Where the camera was a moment ago, going by its present rates."""
        pose = _rolled(self.pose, self.velocity, -seconds)
        aim = Angles(*(angle - rate * seconds for angle, rate in zip(self._aim, self._aim_rates, strict=True)))
        steady = from_planar(*pose) @ self._mount.base_from_camera(aim)
        if not self._errors.head.vibration:
            return steady
        return steady @ from_vector(np.array([0, 0, 0, *self._vibration(self.time - seconds)]))

    @property
    def camera_rates(self) -> Floats:
        """About the camera's own x and y axes."""
        rates = self._aim_rates
        shaking = (self._vibration(self.time) - self._vibration(self.time - TICK_S)) / TICK_S
        steady = rates.tilt, (rates.pan + self.velocity.turn) * math.cos(self._aim.tilt)
        return np.asarray(steady + shaking[:2])

    def _vibration(self, time: float) -> Floats:
        """The camera's turn about its own axes. Rolling wheels cause it, so a robot that stands is still."""
        errors = self._errors.head
        rolling_mps = abs(self._wheels.forward) + _HALF_TRACK_M * abs(self._wheels.turn)
        amplitude = errors.vibration * min(rolling_mps / _FULL_VIBRATION_MPS, 1)
        return np.asarray(amplitude * np.sin(math.tau * time * np.array(errors.vibration_hz)))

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
                    radius_m = self._footprint.outer_radius_m
                    self._scene.let_people_walk(_TICKS_PER_STRIDE * TICK_S, self.pose[:2], radius_m)
                self.on_tick()

    def _turn_head(self, step: float) -> None:
        closing = 1 - math.exp(-step / _HEAD_LAG_S)
        lagged = Angles(*(now + closing * (goal - now) for now, goal in zip(self.head, self._head_goal, strict=True)))
        self.head = self.head.toward(lagged, _HEAD_TOP_RATE * step)
        play = self._errors.head.backlash / 2
        aim = Angles(
            *(min(max(now, motor - play), motor + play) for now, motor in zip(self._aim, self.head, strict=True))
        )
        self._aim_rates = Angles((aim.pan - self._aim.pan) / step, (aim.tilt - self._aim.tilt) / step)
        self._aim = aim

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
        errors = self._odometry_errors
        turn = counted.turn * errors.turn_scale + counted.forward * errors.drift_per_m
        self.odometry = _rolled(self.odometry, Velocity(counted.forward * errors.distance_scale, turn), step)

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
        gap = self._scene.gap(self.time, moved, self._footprint)
        if gap > _FAR_M:
            self._clear_until = self.time + _TICKS_PER_STRIDE * TICK_S
        if gap < 0 and gap < self._scene.gap(self.time, self.pose, self._footprint) - 1e-12:
            if not self._touching:
                self.collisions += 1
            self._touching = True
            self.velocity = Velocity(0.0, 0.0 if self._footprint.swing_m else self.velocity.turn)
            moved = _rolled(self.pose, self.velocity, step)
        elif gap > 0.02:
            self._touching = False
        self.pose = moved


def _rolled(pose: Floats, velocity: Velocity, step: float) -> Floats:
    midway = pose[2] + velocity.turn * step / 2
    distance = velocity.forward * step
    return np.asarray(pose + np.array([distance * math.cos(midway), distance * math.sin(midway), velocity.turn * step]))
