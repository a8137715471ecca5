"""Slamtec RPLIDARs, in their standard scan."""

import operator
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial, reduce

import anyio

from drivers.clock import Clock
from drivers.errors import DeviceError
from drivers.hardware.lidar import Sample, SpinningLidar
from drivers.hardware.serial_link import SerialLink, open_serial
from drivers.hardware.settings import LidarSettings

STOP = 0x25
RESET = 0x40
INFO = 0x50
HEALTH = 0x52
SCAN = 0x20
MOTOR_PWM = 0xF0
MOTOR_RPM = 0xA8
ADAPTER = 0xFF
_SAMPLE = struct.Struct("<BHH")
_SCAN_DESCRIPTOR = bytes.fromhex("A55A0500004081")
_PROTECTION_STOP = 2
_PWM = 660
_RPM = 600
_RUN = 5
_MAX_STEP_DEG = 12
_TIMEOUT_S = 0.3
_BAUDS = (115200, 256000, 460800, 1000000)
_PROBE_ROUNDS = 3
_PROBE_TIMEOUT_S = 0.12
_STOP_S = 0.1  # for a scan from an earlier run to end
_MIN_RANGE_M = {1: 0.15, 4: 0.05}  # by family: the A1 and the C1
_USUAL_MIN_RANGE_M = 0.2

_found_bauds: dict[str, int] = {}  # by port, to be tried first on reopening


def request(command: int, payload: bytes = b"") -> bytes:
    start = bytes([0xA5, command])
    if not payload:
        return start
    body = start + bytes([len(payload)]) + payload
    return body + bytes([reduce(operator.xor, body)])


def find_reply(kind: int, size: int, received: bytes) -> bytes | None:
    """Whatever precedes the descriptor is left over from an earlier scan."""
    _, descriptor, data = received.partition(b"\xa5\x5a" + struct.pack("<IB", size, kind))
    return data[:size] if descriptor and len(data) >= size else None


class RplidarParser:
    """A sample has two check bits, which one wrong alignment in four passes. So it must head a plausible run."""

    def __init__(self) -> None:
        self._pending = b""

    def __call__(self, data: bytes) -> list[Sample]:
        data = self._pending + data
        at = 0
        samples = []
        run: list[Sample] = []
        while at + _SAMPLE.size * (len(run) + 1) <= len(data):
            sample = decode_sample(data, at + _SAMPLE.size * len(run))
            if sample is None or (run and not _follows(run[-1], sample)):
                at = at + 1
                run = []
                continue
            run.append(sample)
            if len(run) == _RUN:
                samples.append(run.pop(0))
                at += _SAMPLE.size
        self._pending = data[at:]
        return samples


def decode_sample(data: bytes, at: int = 0) -> Sample | None:
    flags, angle, distance = _SAMPLE.unpack_from(data, at)
    degrees = (angle >> 1) / 64
    return (degrees, distance / 4000) if flags & 3 in (1, 2) and angle & 1 and degrees < 360 else None


def _follows(before: Sample, after: Sample) -> bool:
    return 0 < abs((after[0] - before[0] + 180) % 360 - 180) < _MAX_STEP_DEG


@asynccontextmanager
async def open_rplidar(settings: LidarSettings, clock: Clock) -> AsyncIterator[SpinningLidar]:
    async with open_serial(settings.port, settings.baud or _BAUDS[0]) as link:
        link.set_dtr(False)  # which spins an A1
        if settings.baud:
            await _stop(link)
        else:
            await _find_baud(link)
        family = (await _ask(link, request(INFO), 0x04, 20))[0] >> 4
        await _check_health(link)
        takes_pwm = 2 <= family <= 5 and await _adapter_takes_pwm(link)
        motor, speed = (MOTOR_RPM, _RPM) if family >= 6 else (MOTOR_PWM, _PWM) if takes_pwm else (0, 0)
        try:
            if motor:
                link.write(request(motor, struct.pack("<H", speed)))
            await link.insist(request(SCAN), lambda data: _SCAN_DESCRIPTOR in data or None, _TIMEOUT_S)
            yield SpinningLidar(link, RplidarParser(), _MIN_RANGE_M.get(family, _USUAL_MIN_RANGE_M), clock)
        finally:
            with suppress(DeviceError), anyio.CancelScope(shield=True):
                link.write(request(STOP))
                await anyio.sleep(0.01)
                if motor:
                    link.write(request(motor, bytes(2)))
                link.set_dtr(True)


async def _stop(link: SerialLink) -> None:
    link.write(request(STOP))
    await anyio.sleep(_STOP_S)


async def _find_baud(link: SerialLink) -> None:
    """Leaves the link at the rate that the lidar answers on."""
    bauds = sorted(_BAUDS, key=lambda baud: baud != _found_bauds.get(link.name))
    for baud in bauds * _PROBE_ROUNDS:
        if link.set_baud(baud):
            await _stop(link)
            if await link.exchange(request(INFO), partial(find_reply, 0x04, 20), _PROBE_TIMEOUT_S):
                _found_bauds[link.name] = baud
                return
    tried = ", ".join(map(str, _BAUDS))
    raise DeviceError(f"nothing answers on {link.name} at any of {tried} baud; check its power, or set lidar.baud")


async def _ask(link: SerialLink, question: bytes, kind: int, size: int) -> bytes:
    return await link.insist(question, partial(find_reply, kind, size), _TIMEOUT_S)


async def _adapter_takes_pwm(link: SerialLink) -> bool:
    reply = await link.exchange(request(ADAPTER, bytes(4)), partial(find_reply, 0xFF, 4), _TIMEOUT_S)
    return bool(reply and reply[0] & 1)


async def _check_health(link: SerialLink) -> None:
    for _ in range(2):
        status, code = struct.unpack("<BH", await _ask(link, request(HEALTH), 0x06, 3))
        if status != _PROTECTION_STOP:
            return
        link.write(request(RESET))
        await anyio.sleep(0.8)
    raise DeviceError(f"it stays in protection stop, with code {code}; check that its rotor turns freely")
