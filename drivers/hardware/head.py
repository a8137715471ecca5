"""From a pan-tilt unit's own angles to the robot's: signs, zeros, limits and delay."""

import math
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from msgspec.structs import replace

from drivers.clock import Clock, Rate
from drivers.devices import HeadSample, PanTiltUnit
from drivers.hardware.settings import PtuSettings
from vision.mount import Angles

POLL_HZ = 50
ANY_ANGLE = (Angles(-math.pi, -math.pi), Angles(math.pi, math.pi))


class MountedHead:
    """A unit in the robot's angles, within the limits of both the unit and the config."""

    def __init__(self, unit: PanTiltUnit, limits: tuple[Angles, Angles], settings: PtuSettings) -> None:
        self._unit = unit
        self._delay_s = settings.delay_s
        self._axes = list(
            zip((settings.pan_sign, settings.tilt_sign), map(math.radians, settings.zero_deg), strict=True)
        )
        pans, tilts = zip(*map(self._ours, limits), strict=True)
        wanted = settings.mount
        reach = replace(wanted, lowest=Angles(min(pans), min(tilts)), highest=Angles(max(pans), max(tilts)))
        self.mount = replace(wanted, lowest=reach.clip(wanted.lowest), highest=reach.clip(wanted.highest))

    async def read(self) -> HeadSample:
        sample = await self._unit.read()
        return HeadSample(sample.stamp - self._delay_s, self._ours(sample.angles))

    async def point(self, angles: Angles) -> None:
        axes = zip(self.mount.clip(angles), self._axes, strict=True)
        await self._unit.point(Angles(*(zero + sign * angle for angle, (sign, zero) in axes)))

    def _ours(self, angles: Angles) -> Angles:
        return Angles(*(sign * (angle - zero) for angle, (sign, zero) in zip(angles, self._axes, strict=True)))


class PolledUnit(ABC):
    """A unit that speaks only when asked. Goals go out between polls, so `point` never waits for the wire."""

    limits = ANY_ANGLE

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._rate = Rate(clock, POLL_HZ)
        self._goal: Angles | None = None
        self._sent: Angles | None = None

    async def point(self, angles: Angles) -> None:
        self._goal = angles

    async def read(self) -> HeadSample:
        """A failed poll gives nothing, never the last value again."""
        while True:
            await self._rate.beat()
            if (goal := self._goal) and goal != self._sent and await self._send(goal):
                self._sent = goal
            asked_at = self._clock.now()
            if angles := await self._poll():
                return HeadSample((asked_at + self._clock.now()) / 2, angles)

    @abstractmethod
    async def _send(self, goal: Angles) -> bool:
        """Whether the unit took it."""

    @abstractmethod
    async def _poll(self) -> Angles | None: ...


class _Bolted(PolledUnit):
    """Stands in for the unit where the camera is fixed."""

    def __init__(self, settings: PtuSettings, clock: Clock) -> None:
        super().__init__(clock)
        zero = Angles(*map(math.radians, settings.zero_deg))
        self.limits = zero, zero

    async def _send(self, goal: Angles) -> bool:
        return True

    async def _poll(self) -> Angles:
        return self.limits[0]


@asynccontextmanager
async def open_no_unit(settings: PtuSettings, clock: Clock) -> AsyncIterator[PanTiltUnit]:
    yield _Bolted(settings, clock)
