"""The camera grabber, and its like for every other sensor."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import msgspec
import numpy as np

from actors.ports import Outbox

T = TypeVar("T", bound=msgspec.Struct)

_ABSURD = 1e12  # beyond any stamp or distance, yet its square is still finite


async def grab(read: Callable[[], Awaitable[T | None]], readings: Outbox[T]) -> None:
    """Publish a device's readings as they come, until it has no more. One that holds NaN counts as silence."""
    while (reading := await read()) is not None:
        if all(map(_is_sane, msgspec.structs.astuple(reading))):
            readings.publish(reading)


def _is_sane(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_sane, value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind != "f" or bool((np.abs(value) < _ABSURD).all())
    return not isinstance(value, float | np.floating) or bool(abs(float(value)) < _ABSURD)
