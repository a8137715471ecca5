"""The user's own simulator: its drivers on simulated time, and the operator and true pose that it may supply."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from msgspec.structs import replace

from drivers.clock import Clock
from drivers.devices import Frame, ImuSample, Robot, Velocity
from drivers.errors import DeviceError, InputError
from drivers.hardware.catalogue import Opener
from runtime.core.bus import Bus
from runtime.graph import topics
from runtime.session.reconnecting import OpenDevice, describe
from vision.arrays import Transform
from vision.mount import Angles
from vision.poses import from_planar


class LockstepDevice:
    """A simulated device. It is read only when an actor asks, so it alone never moves time on."""

    def __init__(self, device: Any) -> None:
        self.device = device
        self._first_number: int | None = None

    async def check(self) -> str:
        """Takes a reading that no actor gets. Gives the trouble, if there is any."""
        try:
            reading = await _explained(self.device.read())
        except DeviceError as error:
            return str(error)
        return "it gives no data" if reading is None else ""

    async def read(self) -> Any:
        reading = await _explained(self.device.read())
        if not isinstance(reading, Frame):
            return reading
        if self._first_number is None:  # frames from before the run were not dropped by it
            self._first_number = reading.number
        return replace(reading, number=reading.number - self._first_number)

    async def read_imu(self) -> ImuSample:
        sample: ImuSample = await _explained(self.device.read_imu())
        return sample

    async def point(self, angles: Angles) -> None:
        await _explained(self.device.point(angles))

    async def drive(self, velocity: Velocity) -> None:
        await _explained(self.device.drive(velocity))


async def _explained(call: Awaitable[Any]) -> Any:
    try:
        return await call
    except Exception as error:  # the driver is the user's, so this is no bug of ours
        raise DeviceError(describe(error)) from error


@asynccontextmanager
async def lockstep_devices(openers: Mapping[str, Opener]) -> AsyncIterator[dict[str, LockstepDevice]]:
    """The devices, once each has given a reading. Raises InputError, naming one that does not."""
    async with AsyncExitStack() as opened:
        devices = {}
        for title, opener in openers.items():
            try:
                devices[title] = LockstepDevice(await opened.enter_async_context(opener()))
            except Exception as error:
                raise InputError(f"the {title}: {describe(error)}") from error
        # One after the other: while a driver waits for its simulator, no other may let time run on.
        troubles = [f"the {title}: {trouble}" for title, each in devices.items() if (trouble := await each.check())]
        if troubles:
            raise InputError("; ".join(troubles))
        yield devices


class _SimulatedOperator:
    """The `Operator` that a simulated base supplies."""

    def __init__(self, base: OpenDevice) -> None:
        self._base = base

    async def read(self) -> Velocity | None:
        velocity = await _explained(self._base.device.read_operator())
        return None if velocity is None else Velocity(*map(float, velocity))


class OwnSimulator:
    """Takes up what a simulated base may offer: `reset`, `read_operator`, `true_pose` and `collisions`."""

    def __init__(self, phase: str, seed: int) -> None:
        self._phase = phase
        self._seed = seed
        self._base: OpenDevice | None = None

    def attach(
        self,
        robot: Robot,
        base: OpenDevice,
        bus: Bus,
        clock: Clock,
        on_ground_truth: Callable[[float, Transform], None],
    ) -> Robot:
        """The true pose goes only to the run folder, never onto the bus."""
        self._base = base
        if hasattr(base.device, "reset"):
            try:
                base.device.reset(self._phase, self._seed)
            except Exception as error:
                raise InputError(f"the base: {describe(error)}") from error

        def note_truth(frame: Frame) -> None:
            on_ground_truth(clock.now(), from_planar(*base.device.true_pose()))

        if hasattr(base.device, "true_pose"):
            bus[topics.FRAMES].tap(note_truth)
        if hasattr(base.device, "read_operator"):
            return robot._replace(operator=_SimulatedOperator(base))
        return robot

    def stats(self) -> dict[str, Any]:
        stats = {"seed": self._seed}
        if self._base and hasattr(self._base.device, "collisions"):
            stats["collisions"] = int(self._base.device.collisions)
        return stats
