"""The I-Quotient-Robotics pan-tilt unit, over Modbus RTU. Its positive pitch looks down."""

import math
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.hardware.checksums import crc_modbus
from drivers.hardware.head import PolledUnit
from drivers.hardware.serial_link import SerialLink, open_serial
from drivers.hardware.settings import PtuSettings
from vision.mount import Angles

_READ = 0x03
_WRITE = 0x10
_EXCEPTION = 0x80
# Registers.
_SPEED_AND_GOALS = 6
_PRESENT = 12
_UNIT = math.radians(0.01)
_LIMIT = 6000
_TOP_SPEED_DPS = 30
_TIMEOUT_S = 0.05


def read_request(slave: int, address: int, count: int) -> bytes:
    return _sealed(struct.pack(">BBHH", slave, _READ, address, count))


def write_request(slave: int, address: int, values: list[int]) -> bytes:
    return _sealed(struct.pack(f">BBHHB{len(values)}h", slave, _WRITE, address, len(values), 2 * len(values), *values))


def find_reply(request: bytes, received: bytes) -> bytes | None:
    """The reply's body, framed by its expected length, since USB hides Modbus's silences."""
    is_read = request[1] == _READ
    start, length = (request[:2] + bytes([2 * request[5]]), 5 + 2 * request[5]) if is_read else (request[:6], 8)
    for at in range(len(received)):
        if (frame := received[at : at + length]).startswith(start) and len(frame) == length and not crc_modbus(frame):
            return frame[len(start) : -2]
    refusal = received[:5]
    if len(refusal) == 5 and refusal[:2] == bytes([request[0], request[1] | _EXCEPTION]) and not crc_modbus(refusal):
        raise DeviceError(f"it refused a request, with Modbus exception {refusal[2]}")
    return None


def _sealed(frame: bytes) -> bytes:
    return frame + crc_modbus(frame).to_bytes(2, "little")


class Iqr(PolledUnit):
    """An IQR unit, through Modbus RTU."""

    limits = Angles(-_LIMIT * _UNIT, -_LIMIT * _UNIT), Angles(_LIMIT * _UNIT, _LIMIT * _UNIT)

    def __init__(self, link: SerialLink, settings: PtuSettings, clock: Clock) -> None:
        super().__init__(clock)
        self._link = link
        self._slave = settings.ids[0]
        self._speed = min(max(round(settings.rate_dps), 1), _TOP_SPEED_DPS)

    async def _send(self, goal: Angles) -> bool:
        yaw, pitch = (min(max(round(angle / _UNIT), -_LIMIT), _LIMIT) for angle in (goal.pan, -goal.tilt))
        return await self._ask(write_request(self._slave, _SPEED_AND_GOALS, [self._speed, yaw, pitch])) is not None

    async def _poll(self) -> Angles | None:
        if (body := await self._ask(read_request(self._slave, _PRESENT, 2))) is None:
            return None
        yaw, pitch = struct.unpack(">2h", body)
        return Angles(yaw * _UNIT, -pitch * _UNIT)

    async def _ask(self, request: bytes) -> bytes | None:
        return await self._link.exchange(request, partial(find_reply, request), _TIMEOUT_S)


@asynccontextmanager
async def open_iqr(settings: PtuSettings, clock: Clock) -> AsyncIterator[Iqr]:
    async with open_serial(settings.port, settings.baud or 115200) as link:
        greeting = read_request(settings.ids[0], _PRESENT, 2)
        await link.insist(greeting, partial(find_reply, greeting), 0.2, tries=8)  # it takes a second to wake
        yield Iqr(link, settings, clock)
