"""Driving with a gamepad, through Linux's joystick device."""

import math
import os
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from drivers.errors import DeviceError
from drivers.operators.settings import TeachSettings
from drivers.operators.stick import Stick

EVENT = struct.Struct("<IhBB")  # time, value, type, number
BUTTON, AXIS, INITIAL = 0x01, 0x02, 0x80
FULL = 32767
DEAD_ZONE = 0.1
_POLL_S, _VALID_S = 0.02, 0.15


class Gamepad:
    """It reports only changes, so its state is passed on for as long as it is being read."""

    def __init__(self, descriptor: int, settings: TeachSettings, stick: Stick) -> None:
        self._descriptor, self._settings, self._stick = descriptor, settings, stick
        self._state: dict[tuple[int, int], int] = {}

    async def read(self) -> bool:
        await anyio.sleep(_POLL_S)
        try:
            data = os.read(self._descriptor, 64 * EVENT.size)
        except BlockingIOError:
            data = b""
        except OSError as error:
            self._stick.push(0, 0, 0)
            raise DeviceError(f"{self._settings.gamepad} was unplugged") from error
        for _, value, kind, number in EVENT.iter_unpack(data[: len(data) - len(data) % EVENT.size]):
            self._state[kind & ~INITIAL, number] = value
            if (kind, number, value) == (BUTTON, self._settings.finish_button, 1):
                self._stick.finish()
        held = bool(self._state.get((BUTTON, self._settings.dead_man_button)))
        self._stick.push(
            held * self._axis(self._settings.forward_axis), held * self._axis(self._settings.turn_axis), _VALID_S
        )
        return held

    def _axis(self, number: int) -> float:
        value = -self._state.get((AXIS, number), 0) / FULL  # up and left are negative
        return math.copysign(min(max(abs(value) - DEAD_ZONE, 0) / (1 - DEAD_ZONE), 1), value)


@asynccontextmanager
async def open_gamepad(settings: TeachSettings, stick: Stick) -> AsyncIterator[Gamepad]:
    try:
        descriptor = os.open(settings.gamepad, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise DeviceError(f"{settings.gamepad}: {error.strerror}; plug it in, and check teach.gamepad") from error
    try:
        yield Gamepad(descriptor, settings, stick)
    finally:
        os.close(descriptor)
