"""Driving with a gamepad, through Linux's joystick device."""

import fcntl
import math
import os
import struct
from array import array
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import anyio

from drivers.errors import DeviceError
from drivers.operators.settings import TeachSettings
from drivers.operators.teleop_input import TeleopInput

EVENT = struct.Struct("<IhBB")  # time, value, type, number
BUTTON = 0x01
AXIS = 0x02
INITIAL = 0x80
FULL = 32767
DEAD_ZONE = 0.1
_POLL_S = 0.02
_VALID_S = 0.15
_GET_BUTTON_MAP = 0x84006A34  # JSIOCGBTNMAP
_BUTTON_MAP_SIZE = 512
_LEFT_SHOULDER = 0x136  # BTN_TL
_START = 0x13B  # BTN_START


class Buttons(NamedTuple):
    """Their numbers on one gamepad. The defaults are a wired Xbox pad's."""

    dead_man: int = 4
    finish: int = 7


def choose_buttons(settings: TeachSettings, key_codes: Sequence[int] = ()) -> Buttons:
    """Pads number their buttons differently, but Linux has a key code for each, which says what it is."""

    def number(configured: int, key_code: int, usual: int) -> int:
        if configured >= 0:
            return configured
        return key_codes.index(key_code) if key_code in key_codes else usual

    return Buttons(
        number(settings.dead_man_button, _LEFT_SHOULDER, Buttons().dead_man),
        number(settings.finish_button, _START, Buttons().finish),
    )


def _key_codes(descriptor: int) -> Sequence[int]:
    codes = array("H", [0] * _BUTTON_MAP_SIZE)
    with suppress(OSError):  # a pipe has none
        fcntl.ioctl(descriptor, _GET_BUTTON_MAP, codes)
    return codes


class Gamepad:
    """It reports only changes, so its state is passed on for as long as it is being read."""

    def __init__(self, descriptor: int, settings: TeachSettings, teleop: TeleopInput) -> None:
        self._descriptor = descriptor
        self._settings = settings
        self._teleop_input = teleop
        self._buttons = choose_buttons(settings, _key_codes(descriptor))
        self._state: dict[tuple[int, int], int] = {}

    async def read(self) -> bool:
        await anyio.sleep(_POLL_S)
        try:
            data = os.read(self._descriptor, 64 * EVENT.size)
        except BlockingIOError:
            data = b""
        except OSError as error:
            self._teleop_input.push(0, 0, 0)
            raise DeviceError(f"{self._settings.gamepad} was unplugged") from error
        for _, value, kind, number in EVENT.iter_unpack(data[: len(data) - len(data) % EVENT.size]):
            self._state[kind & ~INITIAL, number] = value
            if (kind, number, value) == (BUTTON, self._buttons.finish, 1):
                self._teleop_input.finish()
        held = bool(self._state.get((BUTTON, self._buttons.dead_man)))
        if held:
            self._teleop_input.push(
                self._axis(self._settings.forward_axis), self._axis(self._settings.turn_axis), _VALID_S
            )
        else:
            self._teleop_input.push(0.0, 0.0, _VALID_S)
        return held

    def _axis(self, number: int) -> float:
        value = -self._state.get((AXIS, number), 0) / FULL  # up and left are negative
        return math.copysign(min(max(abs(value) - DEAD_ZONE, 0) / (1 - DEAD_ZONE), 1), value)


@asynccontextmanager
async def open_gamepad(settings: TeachSettings, teleop: TeleopInput) -> AsyncIterator[Gamepad]:
    try:
        descriptor = os.open(settings.gamepad, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise DeviceError(f"{settings.gamepad}: {error.strerror}; plug it in, and check teach.gamepad") from error
    try:
        yield Gamepad(descriptor, settings, teleop)
    finally:
        os.close(descriptor)
