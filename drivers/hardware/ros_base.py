"""What holds for a ROS base, whether it is reached through rclpy or rosbridge."""

from contextlib import suppress

import anyio

from drivers.devices import Base, Velocity
from drivers.errors import DeviceError

NO_TIMEOUT = (
    "its command timeout cannot be set or read from here, and a TurtleBot 3 has none; "
    "check that it stops when commands cease, then set base.stops_itself = true"
)
_LAST_STOPS = 3
_STOP_PERIOD_S = 0.02


def twist_of(velocity: Velocity) -> dict[str, dict[str, float]]:
    return {"linear": {"x": velocity.forward}, "angular": {"z": velocity.turn}}


async def leave_stopped(base: Base) -> None:
    """More than once, as a message may be lost and the base may have no timeout."""
    with suppress(DeviceError), anyio.CancelScope(shield=True):
        for _ in range(_LAST_STOPS):
            await base.drive(Velocity())
            await anyio.sleep(_STOP_PERIOD_S)
