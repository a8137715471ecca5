"""A differential base on a RoboClaw, in packet serial mode. It needs encoders and a tuned velocity loop."""

import math
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

import anyio

from drivers.clock import Clock, Rate
from drivers.devices import Odometry, Velocity
from drivers.errors import DeviceError
from drivers.hardware.checksums import crc_xmodem
from drivers.hardware.serial_link import SerialLink, open_serial
from drivers.hardware.settings import BaseSettings

SET_TIMEOUT = 14
GET_TIMEOUT = 15
DUTIES = 34
SPEEDS = 37
ENCODERS = 78
STATUS = 90
_TIMEOUT_TENTHS = 3
_STALE_S = 0.3
_REPLY_S = 0.04
_POLL_HZ = 40
_STATUS_EVERY = 8
_EMERGENCY_STOP = 0x1
_TIMEOUT_TRIES = 5


def write_request(address: int, command: int, data: bytes) -> bytes:
    packet = bytes([address, command]) + data
    return packet + crc_xmodem(packet).to_bytes(2)


def find_reply(request: bytes, size: int, received: bytes) -> bytes | None:
    """A reply has no header, and its CRC covers the request. Only one that starts at once is believed."""
    data = received[:size]
    crc = received[size : size + 2]
    return data if len(crc) == 2 and crc_xmodem(request + data) == int.from_bytes(crc) else None


def _acknowledged(received: bytes) -> bool | None:
    return received[0] == 0xFF or None


class RoboClaw:
    """A differential base on a RoboClaw motor controller."""

    def __init__(self, link: SerialLink, settings: BaseSettings, clock: Clock) -> None:
        self._link = link
        self._settings = settings
        self._clock = clock
        self._rate = Rate(clock, _POLL_HZ)
        self._counts: tuple[int, ...] | None = None
        self._x = self._y = self._heading = 0.0
        self._moving_since = math.inf
        self._commanded = False
        self.notes: list[str] = []

    async def prepare(self) -> None:
        asking = bytes([self._settings.address, ENCODERS])
        await self._link.insist(asking, partial(find_reply, asking, 8), _REPLY_S)
        if not await self._set_timeout():
            self.notes.append(
                "it did not keep its serial timeout, so it may drive on if this computer fails; update its firmware"
            )

    async def _set_timeout(self) -> bool:
        """Old firmware may lack both commands, and is then silent."""
        wanted = bytes([_TIMEOUT_TENTHS])
        for _ in range(_TIMEOUT_TRIES):
            await self._link.exchange(
                write_request(self._settings.address, SET_TIMEOUT, wanted), _acknowledged, _REPLY_S
            )
            if await self._ask(GET_TIMEOUT, 1) == wanted:
                return True
        return False

    async def drive(self, velocity: Velocity) -> None:
        settings = self._settings
        rim = velocity.turn * self._settings.track_m / 2
        sides = self._swapped((velocity.forward - rim, velocity.forward + rim))
        speeds = [
            round(sign * side * settings.counts_per_m) for sign, side in zip(settings.motor_signs, sides, strict=True)
        ]
        self._commanded = True
        commanded_at = self._clock.now()
        if any(speeds):
            self._moving_since = commanded_at
        packet = write_request(settings.address, SPEEDS, struct.pack(">2i", *speeds))
        if await self._link.exchange(packet, _acknowledged, _REPLY_S) and not any(speeds):
            self._moving_since = math.inf

    async def read(self) -> Odometry:
        while True:
            beat = await self._rate.beat()
            if self._clock.now() - self._moving_since > _STALE_S:  # polling keeps its own timeout from running out
                await self.drive(Velocity())
            status = await self._ask(STATUS, 4) if beat % _STATUS_EVERY == 0 else None
            if status and int.from_bytes(status) & _EMERGENCY_STOP:
                raise DeviceError("its emergency stop is on")
            if data := await self._ask(ENCODERS, 8):
                return self._roll(struct.unpack(">2I", data))

    async def halt(self) -> None:
        if self._commanded:
            await self._link.insist(write_request(self._settings.address, DUTIES, bytes(4)), _acknowledged, _REPLY_S)

    async def _ask(self, command: int, size: int) -> bytes | None:
        request = bytes([self._settings.address, command])
        return await self._link.exchange(request, partial(find_reply, request, size), _REPLY_S)

    def _roll(self, counts: tuple[int, ...]) -> Odometry:
        settings = self._settings
        before = self._counts or counts
        self._counts = counts
        steps = [(now - then + 2**31) % 2**32 - 2**31 for now, then in zip(counts, before, strict=True)]
        first, second = (
            sign * step / settings.counts_per_m for sign, step in zip(settings.motor_signs, steps, strict=True)
        )
        left, right = self._swapped((first, second))
        distance = (left + right) / 2
        turn = (right - left) / settings.track_m
        self._x += distance * math.cos(self._heading + turn / 2)
        self._y += distance * math.sin(self._heading + turn / 2)
        self._heading += turn
        return Odometry(self._clock.now(), self._x, self._y, self._heading)

    def _swapped(self, pair: tuple[float, float]) -> tuple[float, float]:
        """Left and right as M1 and M2, or back."""
        return pair if self._settings.left_motor == 1 else (pair[1], pair[0])


@asynccontextmanager
async def open_roboclaw(settings: BaseSettings, clock: Clock) -> AsyncIterator[RoboClaw]:
    async with open_serial(settings.port, settings.baud or 115200) as link:
        base = RoboClaw(link, settings, clock)
        await base.prepare()
        try:
            yield base
        finally:
            with suppress(DeviceError), anyio.CancelScope(shield=True):
                await base.halt()
