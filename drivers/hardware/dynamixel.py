"""A pan-tilt unit of two Dynamixel X-series servos, over Protocol 2.0."""

import math
import struct
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from functools import partial
from typing import NamedTuple

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.hardware.checksums import crc_dynamixel
from drivers.hardware.head import PolledUnit
from drivers.hardware.serial_link import SerialLink, open_serial
from drivers.hardware.settings import PtuSettings
from vision.mount import Angles

HEADER = b"\xff\xff\xfd\x00"
BROADCAST = 0xFE
PING = 0x01
READ = 0x02
WRITE = 0x03
STATUS = 0x55
SYNC_READ = 0x82
SYNC_WRITE = 0x83
# The control table: address and size.
_DRIVE_MODE = (10, 1)
_OPERATING_MODE = (11, 1)
_MAX_POSITION = (48, 4)
_MIN_POSITION = (52, 4)
_TORQUE = (64, 1)
_HARDWARE_ERROR = (70, 1)
_WATCHDOG = (98, 1)
_ACCELERATION = (108, 4)
_VELOCITY = (112, 4)
_GOAL = (116, 4)
_POSITION = (132, 4)
_POSITION_MODE = 3
_TIME_BASED = 0x04
_ALERT = 0x80
_COUNT = math.tau / 4096
_ZERO = 2048
_VELOCITY_UNIT_DPS = 1.374
_GENTLE = 50
_FAULTS = {0: "voltage", 2: "overheating", 3: "encoder", 4: "electrical", 5: "overload"}
_TIMEOUT_S = 0.06


class Packet(NamedTuple):
    """One Protocol 2.0 packet, without its framing."""

    servo: int
    instruction: int
    parameters: bytes

    def __bytes__(self) -> bytes:
        body = (bytes([self.instruction]) + self.parameters).replace(HEADER[:3], HEADER[:3] + b"\xfd")
        packet = HEADER + struct.pack("<BH", self.servo, len(body) + 2) + body
        return packet + crc_dynamixel(packet).to_bytes(2, "little")


def packets_in(data: bytes) -> Iterator[Packet]:
    at = -1
    while 0 <= (at := data.find(HEADER, at + 1)) <= len(data) - 10:
        servo, length = struct.unpack_from("<BH", data, at + 4)
        packet = data[at : at + 7 + length]
        if (
            length >= 3
            and len(packet) == 7 + length
            and crc_dynamixel(packet[:-2]) == int.from_bytes(packet[-2:], "little")
        ):
            body = packet[7:-2].replace(HEADER[:3] + b"\xfd", HEADER[:3])
            yield Packet(servo, body[0], body[1:])


def find_replies(servos: tuple[int, ...], size: int, received: bytes) -> list[int] | None:
    """Each servo's value, once all have answered. Echoes of our own packets are passed over."""
    replies = {
        packet.servo: packet.parameters
        for packet in packets_in(received)
        if packet.instruction == STATUS and packet.parameters
    }
    for servo in replies.keys() & set(servos):
        if error := replies[servo][0] & ~_ALERT:
            if error == 3:  # our packet was damaged on its way, so it is worth another try
                return None
            raise DeviceError(f"servo {servo} refused a request, with error {error}")
        if replies[servo][0] and size == _POSITION[1]:
            raise DeviceError(f"servo {servo} reports a hardware error")
    if any(len(replies.get(servo, b"")) != 1 + size for servo in servos):
        return None
    return [int.from_bytes(replies[servo][1:], "little", signed=size == 4) for servo in servos]


class DynamixelPair(PolledUnit):
    """A pan servo and a tilt servo on one bus."""

    def __init__(self, link: SerialLink, settings: PtuSettings, clock: Clock) -> None:
        super().__init__(clock)
        self._link = link
        self._servos = settings.ids
        self._velocity = max(1, round(settings.rate_dps / _VELOCITY_UNIT_DPS))  # 0 would mean full speed
        self._ranges: list[tuple[int, int]] = []

    async def prepare(self) -> None:
        """Leaves each servo holding where it is. Nothing permanent is written, as that needs the torque off."""
        if self._servos[0] == self._servos[1]:
            raise DeviceError("ptu.ids must be two different servos")
        for servo in self._servos:
            if error := await self._get(servo, _HARDWARE_ERROR):
                faults = " and ".join(name for bit, name in _FAULTS.items() if error >> bit & 1)
                raise DeviceError(f"servo {servo} has shut down ({faults}); switch it off and on")
            if (
                await self._get(servo, _OPERATING_MODE) != _POSITION_MODE
                or await self._get(servo, _DRIVE_MODE) & _TIME_BASED
            ):
                raise DeviceError(
                    f"servo {servo} needs position mode and a velocity-based profile; use Dynamixel Wizard"
                )
            self._ranges.append((await self._get(servo, _MIN_POSITION), await self._get(servo, _MAX_POSITION)))
            for item, value in (_WATCHDOG, 0), (_ACCELERATION, _GENTLE), (_VELOCITY, self._velocity), (_TORQUE, 1):
                await self._set(servo, item, value)
            low, high = self._ranges[-1]
            await self._set(servo, _GOAL, min(max(await self._get(servo, _POSITION), low), high))
        lowest, highest = (
            Angles(*((count - _ZERO) * _COUNT for count in ends)) for ends in zip(*self._ranges, strict=True)
        )
        self.limits = lowest, highest

    async def _get(self, servo: int, item: tuple[int, int]) -> int:
        request = Packet(servo, READ, struct.pack("<2H", *item))
        return (await self._link.insist(bytes(request), partial(find_replies, (servo,), item[1]), _TIMEOUT_S))[0]

    async def _set(self, servo: int, item: tuple[int, int], value: int) -> None:
        request = Packet(servo, WRITE, struct.pack("<H", item[0]) + value.to_bytes(item[1], "little"))
        await self._link.insist(bytes(request), partial(find_replies, (servo,), 0), _TIMEOUT_S)

    async def _send(self, goal: Angles) -> bool:
        axes = zip(self._servos, goal, self._ranges, strict=True)
        goals = (
            struct.pack("<BI", servo, min(max(round(angle / _COUNT) + _ZERO, low), high))
            for servo, angle, (low, high) in axes
        )
        self._link.write(bytes(Packet(BROADCAST, SYNC_WRITE, struct.pack("<2H", *_GOAL) + b"".join(goals))))
        return False  # nothing acknowledges it, so it goes out again with every poll

    async def _poll(self) -> Angles | None:
        request = Packet(BROADCAST, SYNC_READ, struct.pack("<2H2B", *_POSITION, *self._servos))
        counts = await self._link.exchange(
            bytes(request), partial(find_replies, self._servos, _POSITION[1]), _TIMEOUT_S
        )
        return Angles(*((count - _ZERO) * _COUNT for count in counts)) if counts else None


@asynccontextmanager
async def open_dynamixel(settings: PtuSettings, clock: Clock) -> AsyncIterator[DynamixelPair]:
    """The torque stays on afterwards, or the camera would fall."""
    async with open_serial(settings.port, settings.baud or 57600) as link:
        unit = DynamixelPair(link, settings, clock)
        await unit.prepare()
        yield unit
