"""The firmware of a RoboClaw on a differential base."""

import math
import struct

from drivers.devices import Velocity
from drivers.emulators.heads import Listener
from drivers.emulators.machine import Machine
from drivers.hardware import roboclaw
from drivers.hardware.checksums import crc_xmodem

_WRITE_SIZES = {roboclaw.SET_TIMEOUT: 1, roboclaw.SPEEDS: 8, roboclaw.DUTIES: 4}
_FIRST_COUNT = 2**32 - 3000  # so that a short drive wraps the counters


class RoboClawFirmware(Listener):
    """It keeps its last speeds for ever, unless it has been given a serial timeout."""

    baud = 115200

    def __init__(self, machine: Machine) -> None:
        super().__init__(machine)
        self._settings = machine.rig.base
        self._velocity = Velocity()
        self.timeout_tenths = self.status = 0
        self.unknown_commands: set[int] = set()  # as in old firmware
        self._travel = 0.0
        self._last = machine.body.odometry

    def exchange(self, received: bytes) -> bytes:
        if self.timeout_tenths and self._machine.clock.now() - self._heard_at > self.timeout_tenths / 10:
            self._velocity = Velocity()
        self._hear(received)
        said = (
            self._answer(self._pending)
            if len(self._pending) >= 2 and self._pending[0] == self._settings.address
            else b""
        )
        self._pending *= not said
        self._machine.body.drive(self._velocity)
        return said

    def _answer(self, request: bytes) -> bytes:
        command = request[1]
        data = request[2:-2]
        if command in self.unknown_commands:
            return b""
        if command not in _WRITE_SIZES:
            values = {roboclaw.GET_TIMEOUT: bytes([self.timeout_tenths]), roboclaw.STATUS: self.status.to_bytes(4)}
            value = self._encoders() if command == roboclaw.ENCODERS else values.get(command, b"")
            return value and value + crc_xmodem(request[:2] + value).to_bytes(2)
        if len(data) != _WRITE_SIZES[command] or crc_xmodem(request):
            return b""
        if command == roboclaw.SET_TIMEOUT:
            self.timeout_tenths = data[0]
        else:
            speeds = struct.unpack(">2i", data) if command == roboclaw.SPEEDS else (0, 0)
            motors = [
                sign * speed / self._settings.counts_per_m
                for sign, speed in zip(self._settings.motor_signs, speeds, strict=True)
            ]
            left, right = motors if self._settings.left_motor == 1 else motors[::-1]
            self._velocity = Velocity((left + right) / 2, (right - left) / self._settings.track_m)
        return b"\xff"

    def _encoders(self) -> bytes:
        before = self._last
        self._last = self._machine.body.odometry
        dx, dy, _ = self._last - before
        self._travel += dx * math.cos(self._last[2]) + dy * math.sin(self._last[2])
        rim = self._last[2] * self._settings.track_m / 2
        sides = (self._travel - rim, self._travel + rim)[:: 1 if self._settings.left_motor == 1 else -1]
        counts = (
            round(sign * side * self._settings.counts_per_m)
            for sign, side in zip(self._settings.motor_signs, sides, strict=True)
        )
        return struct.pack(">2I", *((_FIRST_COUNT + count) % 2**32 for count in counts))
