"""The camera grabber, and its like for every other sensor."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from actors.ports import Outbox

T = TypeVar("T")


async def grab(read: Callable[[], Awaitable[T | None]], readings: Outbox[T]) -> None:
    """Publish a device's readings as they come, until it has no more."""
    while (reading := await read()) is not None:
        readings.publish(reading)
