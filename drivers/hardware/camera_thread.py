"""Reads a blocking camera on a thread of its own, and thins its frames to 20 a second."""

import asyncio
import math
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import anyio
from msgspec.structs import replace

from drivers.devices import Frame
from drivers.errors import DeviceError

RATE_HZ = 20
_CLOSE_TIMEOUT_S = 1.5


class Pacer:
    """Picks frames from a faster stream."""

    def __init__(self) -> None:
        self._due = -math.inf

    def wants(self, stamp: float) -> bool:
        if stamp < self._due - 0.25 / RATE_HZ:
            return False
        self._due = max(self._due, stamp - 0.5 / RATE_HZ) + 1 / RATE_HZ
        return True


class FrameFeed:
    """Hands the newest frame from a camera's thread to the event loop."""

    def __init__(self) -> None:
        self._newest: Frame | DeviceError | None = None
        self._news = anyio.Event()
        self._count = 0

    def put(self, item: Frame | DeviceError) -> None:
        self._newest = replace(item, number=self._count) if isinstance(item, Frame) else item
        self._count += 1
        self._news.set()

    async def read(self) -> Frame:
        while self._newest is None:
            self._news = anyio.Event()
            await self._news.wait()
        if isinstance(item := self._newest, DeviceError):
            raise item
        self._newest = None
        return item


@asynccontextmanager
async def capturing(capture: Callable[[], Frame | None], release: Callable[[], object]) -> AsyncIterator[FrameFeed]:
    """`capture` may block, or give None for no frame yet. A thread that hangs in it is left behind, not waited for."""
    feed = FrameFeed()
    loop = asyncio.get_running_loop()
    closing = threading.Event()

    def work() -> None:
        with suppress(RuntimeError):  # the loop has closed, or the library objects to a device that is gone
            try:
                while not closing.is_set():
                    if frame := capture():
                        loop.call_soon_threadsafe(feed.put, frame)
            except Exception as error:
                loop.call_soon_threadsafe(feed.put, DeviceError(str(error)))
            finally:
                release()

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    try:
        yield feed
    finally:
        closing.set()
        with anyio.CancelScope(shield=True):
            await anyio.to_thread.run_sync(thread.join, _CLOSE_TIMEOUT_S)
