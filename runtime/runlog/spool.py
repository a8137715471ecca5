"""Writes done in order on a thread of their own, so that a slow or full disk never holds up the robot."""

import queue
import threading
from collections.abc import Callable

_MAX_BACKLOG_BYTES = 128 << 20
_CLOSE_TIMEOUT_S = 20.0


class Spool:
    """Does writes in order on a thread, so that a slow disk holds up no actor."""

    def __init__(self, lossless: bool = False) -> None:
        """When too much is waiting, new jobs are dropped; or, if `lossless`, their sender waits."""
        self._lossless = lossless
        self._jobs: queue.SimpleQueue[tuple[Callable[[], object], int] | None] = queue.SimpleQueue()
        self._backlog = 0
        self._room = threading.Condition()
        self.dropped = 0
        self.failure: Exception | None = None  # after which nothing more is written
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], object], size: int = 200) -> None:
        """`size` is about how much memory the job holds on to."""
        with self._room:
            if self._lossless:
                self._room.wait_for(lambda: self._backlog < _MAX_BACKLOG_BYTES)
            if self.failure or self._backlog >= _MAX_BACKLOG_BYTES:
                self.dropped += 1
                return
            self._backlog += size
        self._jobs.put((job, size))

    def close(self, last_job: Callable[[], object]) -> None:
        """`last_job` runs even after a failure, to release files."""
        self._last_job = last_job
        self._jobs.put(None)
        self._thread.join(None if self._lossless else _CLOSE_TIMEOUT_S)
        if self._thread.is_alive():
            self.failure = self.failure or TimeoutError("the disk is too slow")

    def _work(self) -> None:
        for job, size in iter(self._jobs.get, None):
            if not self.failure:
                self._attempt(job)
            with self._room:
                self._backlog -= size
                self._room.notify()
        self._attempt(self._last_job)

    def _attempt(self, job: Callable[[], object]) -> None:
        try:
            job()
        except Exception as error:  # reported by the owner, which has a voice
            self.failure = self.failure or error
