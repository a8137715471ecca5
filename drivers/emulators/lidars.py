"""The firmware of two spinning lidars."""

import struct

import numpy as np

from drivers.emulators.machine import Machine
from drivers.hardware import ld06, rplidar
from drivers.hardware.checksums import crc_ldrobot
from vision.arrays import Floats

_BATCH = 48  # samples cast at once, and a whole number of LD06 packets
_SPECKLE = (300, 70)  # millimetres, and intensity


class Rotor:
    """A lidar's turning head, which gives the beams that are due."""

    def __init__(self, machine: Machine, samples_per_s: float, turns_per_s: float) -> None:
        self._machine = machine
        self._rate = samples_per_s
        self.step_deg = 360 * turns_per_s / samples_per_s
        self._sent = 0

    def due(self) -> tuple[Floats, Floats]:
        """Degrees clockwise and metres, of the samples since the last call."""
        total = int(self._machine.clock.now() * self._rate) // _BATCH * _BATCH
        numbers = np.arange(max(self._sent, total - 10 * _BATCH), total)
        self._sent = total
        degrees: Floats = np.asarray(numbers * self.step_deg % 360, float)
        return degrees, self._machine.ranges(-np.radians(degrees)) if len(numbers) else degrees


class Ld06Firmware:
    """With `speckle`, one beam in each packet is a weak, false return from nearby."""

    speckle = False
    baud = 230400

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._rotor = Rotor(machine, 4500, 10)

    def exchange(self, received: bytes) -> bytes:
        degrees, metres = self._rotor.due()
        said = b""
        milliseconds = int(self._machine.clock.now() * 1000) % 30000
        packets = (np.reshape(values, (-1, 12)).astype(int) for values in (degrees * 100, metres * 1000))
        for angles, ranges in zip(*packets, strict=True):
            points = [part for distance in ranges for part in (distance, 200)]
            if self.speckle:
                points[:2] = _SPECKLE
            packet = ld06.PACKET.pack(ld06.START, 3600, angles[0], *points, angles[-1], milliseconds, 0)[:-1]
            said += packet + bytes([crc_ldrobot(packet)])
        return said


class RplidarFirmware:
    """An A1, still streaming from an earlier run."""

    baud = 115200

    def __init__(self, machine: Machine) -> None:
        self._rotor = Rotor(machine, 2000, 5.5)
        self._pending = b""
        self.scanning = True
        self.health = 0

    def exchange(self, received: bytes) -> bytes:
        said = b""
        self._pending = self._pending + received
        while 0 <= (start := self._pending.find(b"\xa5")) < len(self._pending) - 1:
            command = self._pending[start + 1]
            self._pending = self._pending[start + 2 :]
            self.scanning = command == rplidar.SCAN and self.health != 2  # any request ends a scan
            said += self._answer(command)
        degrees, metres = self._rotor.due()
        for angle, distance in zip(degrees, metres, strict=True) if self.scanning else ():
            flags = 47 << 2 | (1 if angle < self._rotor.step_deg else 2)
            said += struct.pack("<BHH", flags, int(angle * 64) << 1 | 1, int(distance * 4000))
        return said

    def _answer(self, command: int) -> bytes:
        self.health *= command != rplidar.RESET
        return {
            rplidar.INFO: bytes.fromhex("A55A1400000004 181D0107") + bytes(16),
            rplidar.HEALTH: bytes.fromhex("A55A0300000006") + bytes([self.health, 0, 0]),
            rplidar.SCAN: bytes.fromhex("A55A0500004081") * self.scanning,
            rplidar.RESET: b"RP LIDAR System.\r\nFirmware Ver 1.29 - rtm, HW Ver 7\r\nModel: 18\r\n",
        }.get(command, b"")
