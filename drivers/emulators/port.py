"""A serial device on a pseudo-terminal, with a real line's pace and faults."""

import fcntl
import os
import random
import struct
import tty
from contextlib import suppress
from pathlib import Path
from typing import Literal, Protocol

from drivers.clock import Clock

Condition = Literal["plug", "unplug", "silence", "noise"]

_TICK_S = 0.003
_MAX_BACKLOG = 4096
_NOISE_PER_BYTE = 0.002
_GET_TERMIOS2 = 0x802C542A  # TCGETS2, which alone gives unusual baud rates
_TERMIOS2 = struct.Struct("40xI")  # it ends with the output speed


class Firmware(Protocol):
    """The device's end of a serial line."""

    def exchange(self, received: bytes) -> bytes:
        """What the device says now, having heard this since it was last asked."""
        ...


class Cable:
    """Every emulated device has one. `noise` flips and inserts bytes, which also makes bad checksums."""

    condition: Condition = "plug"

    def is_plugged(self) -> bool:
        return self.condition != "unplug"


class Port(Cable):
    """If it `minds_baud`, nothing passes while the other end is set to another rate."""

    minds_baud = False

    def __init__(self, path: Path, firmware: Firmware, baud: int, clock: Clock) -> None:
        self.path = path
        self._firmware = firmware
        self._clock = clock
        self.baud = baud
        self._random = random.Random(0)
        self._ends: tuple[int, int] | None = None
        self._connect()

    async def run(self) -> None:
        backlog = b""
        allowance = 0.0
        before = self._clock.now()
        try:
            while True:
                await self._clock.sleep(_TICK_S)
                self._connect() if self.is_plugged() else self._disconnect()
                heard = self._hear()
                now = self._clock.now()
                backlog = (backlog + self._firmware.exchange(self._spoil(heard)))[-_MAX_BACKLOG:]
                allowance = min(allowance + (now - before) * self.baud / 10, len(backlog))
                count = int(allowance) - self._random.randrange(3) * (allowance >= 3)  # so that it splits at odd places
                self._say(self._spoil(backlog[:count]))
                backlog = backlog[count:]
                allowance = allowance - count
                before = now
        finally:
            self._disconnect()

    def _hear(self) -> bytes:
        with suppress(OSError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""

    def _say(self, data: bytes) -> None:
        with suppress(OSError):  # nobody is reading
            if self._ends and data:
                os.write(self._ends[0], data)

    def _spoil(self, data: bytes) -> bytes:
        if self.condition == "noise" and self._random.random() < _NOISE_PER_BYTE * len(data):
            at = self._random.randrange(len(data))
            return data[:at] + self._random.randbytes(self._random.randrange(1, 4)) + data[at + 1 :]
        return b"" if self.condition == "silence" or self._is_baud_wrong() else data

    def _is_baud_wrong(self) -> bool:
        if not (self.minds_baud and self._ends):
            return False
        (baud,) = _TERMIOS2.unpack(fcntl.ioctl(self._ends[1], _GET_TERMIOS2, bytes(_TERMIOS2.size)))
        return bool(baud != self.baud)

    def _connect(self) -> None:
        if not self._ends:
            self._ends = ours, theirs = os.openpty()
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            self.path.unlink(missing_ok=True)
            self.path.symlink_to(os.ttyname(theirs))

    def _disconnect(self) -> None:
        if self._ends:
            self.path.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None
