"""The LDROBOT LD06 and LD19. The port is never written to, as its transmit line drives the motor."""

import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

from drivers.clock import Clock
from drivers.hardware.checksums import crc_ldrobot
from drivers.hardware.lidar import Sample, SpinningLidar
from drivers.hardware.serial_link import open_serial
from drivers.hardware.settings import LidarSettings

START = b"\x54\x2c"
PACKET = struct.Struct("<2sHH" + "HB" * 12 + "HHB")
# In hundredths of a degree.
_FULL_TURN = 36000
_MAX_SPAN = 2500
_MIN_RANGE_M = 0.02
_STRONG = 200  # the intensity of a white surface
_NEIGHBOURS = 2  # beams on each side that can confirm a return
_SAME_SURFACE_M = 0.05
_SAME_SURFACE_SHARE = 0.03  # of the range, as beams spread


class Beam(NamedTuple):
    """One measurement, as the lidar sends it."""

    degrees: float
    metres: float
    intensity: int


class SpeckleFilter:
    """Turns a weak return that no neighbouring beam confirms into no return. It holds back the last two beams."""

    def __init__(self) -> None:
        self._recent = [Beam(0.0, 0.0, 0)] * _NEIGHBOURS

    def __call__(self, beams: list[Beam]) -> list[Sample]:
        beams = self._recent + beams
        self._recent = beams[-2 * _NEIGHBOURS :]
        samples = []
        for at in range(_NEIGHBOURS, len(beams) - _NEIGHBOURS):
            beam = beams[at]
            neighbours = beams[at - _NEIGHBOURS : at] + beams[at + 1 : at + 1 + _NEIGHBOURS]
            is_real = beam.intensity >= _STRONG or any(_confirms(other, beam) for other in neighbours)
            samples.append((beam.degrees, beam.metres if is_real else 0.0))
        return samples


def _confirms(other: Beam, beam: Beam) -> bool:
    return other.metres > 0 and abs(other.metres - beam.metres) <= _SAME_SURFACE_M + _SAME_SURFACE_SHARE * beam.metres


class Ld06Parser:
    """Finds the packets in a stream, however it is split or damaged."""

    def __init__(self) -> None:
        self._pending = b""

    def __call__(self, data: bytes) -> list[Beam]:
        data = self._pending + data
        at = 0
        beams = []
        while 0 <= (found := data.find(START, at)) <= len(data) - PACKET.size:
            _, _, first, *points, last, _, crc = PACKET.unpack_from(data, found)
            span = (last - first) % _FULL_TURN
            # One false start in 256 passes the CRC, so the angles must make sense too.
            if (
                max(first, last) < _FULL_TURN
                and span < _MAX_SPAN
                and crc_ldrobot(data[found : found + PACKET.size - 1]) == crc
            ):
                for index, (mm, intensity) in enumerate(zip(points[::2], points[1::2], strict=True)):
                    beams.append(Beam((first + span * index / 11) / 100 % 360, mm / 1000, intensity))
                at = found + PACKET.size
            else:
                at = found + 1
        self._pending = data[max(at, len(data) - PACKET.size) :]
        return beams


@asynccontextmanager
async def open_ld06(settings: LidarSettings, clock: Clock) -> AsyncIterator[SpinningLidar]:
    async with open_serial(settings.port, settings.baud or 230400) as link:
        parse = Ld06Parser()
        despeckle = SpeckleFilter()
        yield SpinningLidar(link, lambda data: despeckle(parse(data)), _MIN_RANGE_M, clock)
