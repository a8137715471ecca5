"""The one wrapper around pyserial-asyncio."""

import asyncio
import errno
import os
import termios
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import anyio

from drivers.errors import DeviceError, require

T = TypeVar("T")
_MAX_BUFFERED = 1 << 16
_QUIET_S = 0.015  # after a bad exchange, so that its remains arrive and the device's parser gives up
_FIXES = {
    errno.ENOENT: "does not exist; plug the device in, or find its port with `gazeway doctor`",
    errno.EACCES: "may not be opened; run `sudo usermod -aG dialout $USER` and log in again",
    errno.EAGAIN: "is in use by another program",
    errno.EBUSY: "is in use by another program",
}


class SerialLink(asyncio.Protocol):
    """An open serial port, as a stream of bytes."""

    def __init__(self, port: Any) -> None:
        self._port = port
        self.name = str(port.port)
        self._buffer = bytearray()
        self._news = anyio.Event()
        self._turn = anyio.Lock()
        self._lost = False

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        del self._buffer[:-_MAX_BUFFERED]
        self._news.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._lost = True
        self._news.set()

    def write(self, data: bytes) -> None:
        """Straight to the port: a command that had to queue would arrive stale."""
        try:
            written = 0 if self._lost else os.write(self._port.fileno(), data)
        except OSError:
            written = 0
        if written != len(data):
            raise DeviceError(f"{self.name} was unplugged, or takes no more data")

    def discard(self) -> None:
        self._buffer.clear()

    def set_baud(self, baud: int) -> bool:
        """False if the adapter cannot do that rate."""
        try:
            self._port.baudrate = baud
        except (OSError, ValueError, termios.error):
            return False
        return True

    def set_dtr(self, level: bool) -> None:
        with suppress(OSError):  # a pseudo-terminal has no such line
            self._port.dtr = level

    async def read(self) -> bytes:
        """Whatever has arrived, once anything has."""
        while not self._buffer:
            if self._lost:
                raise DeviceError(f"{self.name} was unplugged")
            self._news = anyio.Event()
            await self._news.wait()
        data = bytes(self._buffer)
        self._buffer.clear()
        return data

    async def exchange(self, request: bytes, parse: Callable[[bytes], T | None], timeout_s: float) -> T | None:
        """Ask one thing at a time. `parse` sees all that has come since, and gives None until that holds the reply."""
        async with self._turn:
            self.discard()
            self.write(request)
            received = b""
            with anyio.move_on_after(timeout_s):
                while (reply := parse(received := received + await self.read())) is None:
                    pass
                return reply
            await anyio.sleep(_QUIET_S)
            return None

    async def insist(self, request: bytes, parse: Callable[[bytes], T | None], timeout_s: float, tries: int = 5) -> T:
        for _ in range(tries):
            if (reply := await self.exchange(request, parse, timeout_s)) is not None:
                return reply
        raise DeviceError(
            f"nothing answers on {self.name} at {self._port.baudrate} baud; check its power, baud rate and id"
        )


@asynccontextmanager
async def open_serial(name: str, baud: int) -> AsyncIterator[SerialLink]:
    require("serial_asyncio", "serial", "a serial device")
    import serial
    import serial_asyncio

    if not name:
        raise DeviceError("its port is not set; find it with `gazeway doctor`")
    try:  # the library would open it on the loop
        port = await anyio.to_thread.run_sync(lambda: serial.Serial(name, baud, timeout=0, exclusive=True))
    except (OSError, ValueError) as error:
        raise DeviceError(
            f"{name} {_FIXES.get(getattr(error, 'errno', 0), f'is not a usable serial port ({error})')}"
        ) from error
    link = SerialLink(port)
    transport = serial_asyncio.SerialTransport(asyncio.get_running_loop(), link, port)
    try:
        yield link
    finally:
        with anyio.CancelScope(shield=True):
            await anyio.sleep(_QUIET_S)  # for the last command to leave
            if not transport.is_closing():
                with suppress(Exception):  # closing drains on the loop, which a stuck port would block
                    port.reset_output_buffer()
                transport.abort()
            await anyio.sleep(0.001)  # the port is closed in a callback
