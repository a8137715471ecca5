"""A device that is opened again whenever it fails, and whose failures are named."""

import math
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Any, Protocol

import anyio
from anyio.abc import TaskStatus
from msgspec.structs import replace

from actors.messages import Fault
from actors.ports import Outbox
from drivers.clock import Clock
from drivers.devices import Frame, ImuSample, Velocity
from drivers.errors import DeviceError, InputError
from drivers.hardware.catalogue import Opener
from runtime.core.clocks import SimulatedClock
from runtime.core.tasks import background, first_error
from vision.mount import Angles

OPEN_TIMEOUT_S = 6.0
# The gate stops the base after a quarter of a second without the others. Only its own silence it cannot see.
_SILENCE_S = 1.0
_BASE_SILENCE_S = 0.4
_RETRY_S = 0.5
_CHECKED_PERIOD_S = 0.05
_SILENT = "it gives no data; check its power, cable and settings"


class OpenDevice(Protocol):
    """A driver of any role, as the actors are given it."""

    device: Any  # the driver itself

    async def read(self) -> Any: ...

    async def read_imu(self) -> ImuSample: ...

    async def point(self, angles: Angles) -> None: ...

    async def drive(self, velocity: Velocity) -> None: ...


class ReconnectingDevice:
    """Stands in for a device of any role. While the device is away, reads wait and commands are dropped."""

    device: Any  # the one that was opened last

    def __init__(self, title: str, opener: Opener, silence_s: float, report: Callable[[str, str], None]) -> None:
        """`report` is told the title and the trouble, and an empty trouble when it is over."""
        self.title = title
        self._opener = opener
        self._silence_s = silence_s
        self._report = report
        self._readings: deque[Any] = deque(maxlen=1)
        self._news = anyio.Event()
        self._session = anyio.CancelScope()
        self._is_up = False
        self._frames = 0

    async def supervise(self, *, task_status: TaskStatus[str] = anyio.TASK_STATUS_IGNORED) -> None:
        """Starts with why the device did not open, and is then finished; or with "" once it has given a reading."""
        self._starting: TaskStatus[str] | None = task_status
        while True:
            trouble = _SILENT
            try:
                with anyio.CancelScope(
                    deadline=anyio.current_time() + max(OPEN_TIMEOUT_S, self._silence_s)
                ) as self._session:
                    async with self._opener() as self.device:
                        await self._pump()
            except Exception as error:  # a driver of the user's may raise anything
                trouble = describe(error)
            if self._starting:
                self._starting.started(trouble)
                return
            await anyio.sleep(_RETRY_S)

    async def _pump(self) -> None:
        """A failure is reported from here, as closing the device may take a while."""
        first_number = self._frames
        try:
            while (reading := await self.device.read()) is not None:
                self._session.deadline = anyio.current_time() + self._silence_s
                if isinstance(reading, Frame):  # numbers run on across a reopening
                    reading = replace(reading, number=first_number + reading.number)
                    self._frames = reading.number + 1
                self._readings.append(reading)
                self._news.set()
                self._come_up()
        except Exception as error:
            self._go_down(describe(error))
            raise
        finally:
            self._go_down(_SILENT)

    def _come_up(self) -> None:
        if self._starting:
            self._starting.started("")
        elif not self._is_up:
            self._report(self.title, "")
        self._starting = None
        self._is_up = True

    def _go_down(self, trouble: str) -> None:
        if self._is_up:
            self._is_up = False
            self._report(self.title, trouble)

    async def read(self) -> Any:
        while not self._readings:
            self._news = anyio.Event()
            await self._news.wait()
        return self._readings.popleft()

    async def read_imu(self) -> ImuSample:
        while True:
            with anyio.move_on_after(_RETRY_S):
                sample: ImuSample = await self.device.read_imu()
                return sample

    async def point(self, angles: Angles) -> None:
        await self._command("point", angles)

    async def drive(self, velocity: Velocity) -> None:
        await self._command("drive", velocity)

    async def _command(self, method: str, value: object) -> None:
        try:
            if self._is_up:
                with anyio.fail_after(self._silence_s):
                    await getattr(self.device, method)(value)
        except Exception as error:
            self._go_down(describe(error))
            self._session.cancel()


@asynccontextmanager
async def supervised_devices(
    openers: Mapping[str, Opener], faults: Outbox[Fault], clock: Clock
) -> AsyncIterator[dict[str, ReconnectingDevice]]:
    """All the devices, opened side by side. Raises InputError, naming each one that did not open."""
    in_use = True

    def report(title: str, trouble: str) -> None:
        if in_use:
            faults.publish(Fault(clock.now(), title, trouble))

    devices = {
        title: ReconnectingDevice(title, opener, _silence_s(title, clock), report) for title, opener in openers.items()
    }
    troubles: dict[str, str] = {}
    async with background() as tasks:

        async def start(device: ReconnectingDevice) -> None:
            troubles[device.title] = await tasks.start(device.supervise)

        async with anyio.create_task_group() as starting:
            for device in devices.values():
                starting.start_soon(start, device)
        if any(troubles.values()):
            raise InputError("; ".join(f"the {title}: {troubles[title]}" for title in devices if troubles[title]))
        yield devices
        in_use = False  # closing them is no fault


def _silence_s(title: str, clock: Clock) -> float:
    if isinstance(clock, SimulatedClock):  # a simulator may hold the loop for as long as it likes
        return math.inf
    return _BASE_SILENCE_S if title == "base" else _SILENCE_S


class _Checked:
    """Stands in for a device that has passed a check without being opened."""

    async def read(self) -> bool:
        await anyio.sleep(_CHECKED_PERIOD_S)
        return True


@asynccontextmanager
async def open_check(check: Callable[[], Awaitable[None]]) -> AsyncIterator[_Checked]:
    """Makes an opener of a check, so that its failure is named beside those of the devices."""
    await check()
    yield _Checked()


def describe(error: BaseException) -> str:
    error = first_error(error)
    if isinstance(error, TimeoutError):
        return "it takes no commands"
    return str(error) if isinstance(error, DeviceError | InputError) else f"{type(error).__name__}: {error}"
