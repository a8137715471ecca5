"""FLIR and Directed Perception pan-tilt units, over their ASCII protocol."""

import math
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.hardware.head import PolledUnit
from drivers.hardware.serial_link import SerialLink, open_serial
from drivers.hardware.settings import PtuSettings
from vision.mount import Angles

_AXES = "PT"
_TIMEOUT_S = 0.2
_MAX_RATE = math.radians(400)  # no unit turns faster, so a greater jump is a garbled number


def find_reply(received: bytes) -> str | None:
    """The first whole reply from its `*` or `!` on, without the echo and the limit notices that may come before."""
    for line in re.sub(rb"![PT]", b"", received).split(b"\r\n")[:-1]:
        if found := re.search(rb"[*!][ -~]*$", line):
            return found[0].decode().strip()
    return None


def number_in(reply: str | None) -> float | None:
    return float(found[1]) if reply and (found := re.fullmatch(r"\* (-?\d{1,7}(\.\d+)?)", reply)) else None


class Flir(PolledUnit):
    """A FLIR unit, through its ASCII commands."""

    notes: list[str]

    def __init__(self, link: SerialLink, clock: Clock) -> None:
        super().__init__(clock)
        self._link = link
        self._steps: list[float] = []  # radians to a position
        self._ranges: list[tuple[float, float]] = []
        self._told: list[int | None] = [None, None]
        self._last: tuple[float, Angles] | None = None

    async def prepare(self, rate: float) -> None:
        self._link.write(b" ")  # ends any half-sent command
        await anyio.sleep(0.1)
        for command in "FT", "ED", "CI", "I":  # terse, no echo, position mode, move at once
            await self._link.insist(f"{command} ".encode(), find_reply, _TIMEOUT_S)
        for axis in _AXES:
            resolution, low, high, slowest, fastest = [await self._query(axis + item) for item in "RNXLU"]
            if resolution <= 0 or low >= high:
                raise DeviceError("it reports no range of travel; reset it with its R command")
            self._steps.append(step := math.radians(resolution / 3600))
            self._ranges.append((low, high))
            await self._link.insist(
                f"{axis}S{round(min(max(rate / step, slowest), fastest))} ".encode(), find_reply, _TIMEOUT_S
            )
        lowest, highest = (
            Angles(*(end * step for end, step in zip(ends, self._steps, strict=True)))
            for ends in zip(*self._ranges, strict=True)
        )
        self.limits = lowest, highest

    async def _query(self, command: str) -> float:
        """With no checksum to go by, the same answer must come twice."""
        answers = []
        for _ in range(6):
            answers.append(
                await self._link.insist(f"{command} ".encode(), lambda data: number_in(find_reply(data)), _TIMEOUT_S)
            )
            if answers.count(answers[-1]) == 2:
                return answers[-1]
        raise DeviceError(f"its answers to {command} keep changing; check the cable")

    async def _send(self, goal: Angles) -> bool:
        for index, (angle, step, (low, high)) in enumerate(zip(goal, self._steps, self._ranges, strict=True)):
            position = round(min(max(angle / step, low), high))  # it refuses a goal out of range, and does not clamp it
            if position != self._told[index]:
                if await self._ask(f"{_AXES[index]}P{position}") != "*":
                    return False
                self._told[index] = position
        return True

    async def _poll(self) -> Angles | None:
        pan, tilt = [number_in(await self._ask(f"{axis}P")) for axis in _AXES]
        if pan is None or tilt is None:
            return None
        now = self._clock.now()
        angles = Angles(pan * self._steps[0], tilt * self._steps[1])
        if self._last and angles.apart(self._last[1]) > _MAX_RATE * (now - self._last[0]):
            return None
        self._last = now, angles
        return angles

    async def _ask(self, command: str) -> str | None:
        def parse(received: bytes) -> str | None:
            if re.match(rb"(![PT])+[*!]", received):
                raise DeviceError("it hit a limit and may have lost steps; reset it with its R command")
            return find_reply(received)

        return await self._link.exchange(f"{command} ".encode(), parse, _TIMEOUT_S)


@asynccontextmanager
async def open_flir(settings: PtuSettings, clock: Clock) -> AsyncIterator[Flir]:
    baud = settings.baud or 9600
    async with open_serial(settings.port, baud) as link:
        unit = Flir(link, clock)
        await unit.prepare(math.radians(settings.rate_dps))
        unit.notes = ["at 9600 baud its angles come slowly; raise the unit's rate and ptu.baud"] * (baud <= 9600)
        yield unit
