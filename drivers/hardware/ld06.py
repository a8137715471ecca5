"""The LDROBOT LD06 and LD19. The port is never written to, as its transmit line drives the motor."""

import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers.clock import Clock
from drivers.hardware.checksums import crc_ldrobot
from drivers.hardware.lidar import Sample, SpinningLidar
from drivers.hardware.serial_link import open_serial
from drivers.hardware.settings import LidarSettings

START = b"\x54\x2c"
PACKET = struct.Struct("<2sHH" + "HB" * 12 + "HHB")
_FULL_TURN, _MAX_SPAN = 36000, 2500  # in hundredths of a degree


class Ld06Parser:
    def __init__(self) -> None:
        self._pending = b""

    def __call__(self, data: bytes) -> list[Sample]:
        data, at, samples = self._pending + data, 0, []
        while 0 <= (found := data.find(START, at)) <= len(data) - PACKET.size:
            _, _, first, *points, last, _, crc = PACKET.unpack_from(data, found)
            span = (last - first) % _FULL_TURN
            # One false start in 256 passes the CRC, so the angles must make sense too.
            if (
                max(first, last) < _FULL_TURN
                and span < _MAX_SPAN
                and crc_ldrobot(data[found : found + PACKET.size - 1]) == crc
            ):
                samples += [
                    ((first + span * index / 11) / 100 % 360, mm / 1000) for index, mm in enumerate(points[::2])
                ]
                at = found + PACKET.size
            else:
                at = found + 1
        self._pending = data[max(at, len(data) - PACKET.size) :]
        return samples


@asynccontextmanager
async def open_ld06(settings: LidarSettings, clock: Clock) -> AsyncIterator[SpinningLidar]:
    async with open_serial(settings.port, settings.baud or 230400) as link:
        yield SpinningLidar(link, Ld06Parser(), clock)
