"""Standard error, written by a thread of its own, so that a full pipe or a paused terminal holds up nobody else."""

import io
import logging
import os
import select
import threading
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from runtime.core.logs import Progress

if TYPE_CHECKING:
    from runtime.cli.progress_bar import ProgressBar

_MAX_WAITING = 1000  # writes
_CLOSE_TIMEOUT_S = 2.0
_ERASE_LINE = "\r\x1b[2K"


class QueuedStream(io.TextIOBase):
    """A text stream whose writes never wait. When too many are queued, the oldest are dropped and counted.

    On a terminal it keeps a progress bar below the text.
    """

    def __init__(self, target: TextIO | None) -> None:
        self._target = target or io.StringIO()  # there is none if the shell has closed it
        self._encoding = self._target.encoding or "utf-8"
        self.has_bar = self._target.isatty() and os.environ.get("TERM") != "dumb"
        self._waiting: deque[str] = deque(maxlen=_MAX_WAITING)
        self._dropped = 0
        self._progress: Progress | None = None
        self._is_closing = False
        self._lock = threading.RLock()
        self._news = threading.Event()
        self._bar: ProgressBar | None = None
        self._is_bar_drawn = False
        self._is_mid_line = False
        self._thread = threading.Thread(target=self._work, name="standard error", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        with self._lock:
            if len(self._waiting) == _MAX_WAITING:
                self._dropped += self._waiting[0].count("\n")
            self._waiting.append(text)
        self._news.set()
        return len(text)

    def show(self, progress: Progress | None) -> None:
        """None takes the bar away."""
        self._progress = progress
        self._news.set()

    def fileno(self) -> int:
        return self._target.fileno()

    def close(self) -> None:
        """Writes what is queued, unless nobody takes it."""
        if not self._is_closing:
            self._progress = None
            self._is_closing = True
            self._news.set()
            self._thread.join(_CLOSE_TIMEOUT_S)

    def _work(self) -> None:
        is_last = False
        while not is_last:
            self._news.wait()
            self._news.clear()
            is_last = self._is_closing
            text = self._with_bar(self._take())
            with suppress(OSError, ValueError):  # the reader has gone
                self._send(text)

    def _take(self) -> str:
        with self._lock:
            text = "".join(self._waiting)
            if self._dropped:
                text = f"({self._dropped} lines were dropped while standard error was blocked)\n{text}"
            self._waiting.clear()
            self._dropped = 0
        return text

    def _with_bar(self, text: str) -> str:
        if text:
            self._is_mid_line = not text.endswith("\n")
        if self._is_bar_drawn:
            text = _ERASE_LINE + text
        self._is_bar_drawn = False
        progress = self._progress
        if progress is None:
            self._bar = None
        elif not self._is_mid_line:
            from runtime.cli.progress_bar import ProgressBar  # rich is slow to import, and `stop` must be quick

            self._bar = self._bar or ProgressBar()
            text += self._bar.render(progress)
            self._is_bar_drawn = True
        return text

    def _send(self, text: str) -> None:
        try:
            descriptor = self._target.fileno()
        except io.UnsupportedOperation:
            self._target.write(text)
            return
        # Not through the file object: Python aborts at exit if a blocked thread holds that object's lock.
        data = text.encode(self._encoding, "backslashreplace")
        while data:
            # Waiting inside a write would hold the terminal's lock, which restoring the keyboard needs.
            select.select([], [descriptor], [])
            with suppress(BlockingIOError):
                data = data[os.write(descriptor, data) :]


class TerminalHandler(logging.Handler):
    """Writes each message as a plain line, and progress as a bar where the stream has one."""

    def __init__(self, stream: QueuedStream) -> None:
        super().__init__()
        self._stream = stream

    def emit(self, record: logging.LogRecord) -> None:
        if self._stream.has_bar and hasattr(record, "progress"):
            self._stream.show(record.progress)
        elif record.levelno >= logging.INFO:
            self._stream.write(f"{self.format(record)}\n")
