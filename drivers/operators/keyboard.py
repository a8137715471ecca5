"""Driving from the terminal. It reports no key releases, so the robot stops when a key stops repeating."""

import os
import re
import termios
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import anyio

from drivers.operators.teleop_input import TeleopInput

HELP = "Hold W A S D or an arrow to drive, Q or E to curve. Any other key stops. Enter finishes and saves."
_ARROWS = {b"A": b"w", b"B": b"s", b"C": b"d", b"D": b"a"}
_KEYS = {b"w": (1, 0), b"s": (-0.5, 0), b"a": (0, 1), b"d": (0, -1), b"q": (0.7, 1), b"e": (0.7, -1)}
# A held key pauses before it starts to repeat.
_FIRST_S = 0.5
_REPEAT_S = 0.2


@contextmanager
def open_keyboard(descriptor: int = 0) -> Iterator[int]:
    before = termios.tcgetattr(descriptor)
    tty.setcbreak(descriptor)
    try:
        yield descriptor
    finally:
        with suppress(termios.error):
            termios.tcsetattr(descriptor, termios.TCSAFLUSH, before)


async def follow_keys(descriptor: int, teleop: TeleopInput) -> None:
    termios.tcflush(descriptor, termios.TCIFLUSH)  # keys typed while it started are stale
    last = b""
    with suppress(OSError):  # the terminal has gone, and the last wish lapses
        while True:
            await anyio.wait_readable(descriptor)
            if not (typed := os.read(descriptor, 256)):
                return
            keys = re.sub(rb"\x1b[\[O]([A-D])", lambda arrow: _ARROWS[arrow[1]], typed)
            key = b"" if b"\x1b" in keys else keys[-1:].lower()
            if key in (b"\n", b"\r"):
                teleop.finish()
            teleop.push(*_KEYS.get(key, (0, 0)), _REPEAT_S if key == last and teleop.is_held else _FIRST_S)
            last = key
