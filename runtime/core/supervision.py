"""Runs tasks until one of them ends the run, restarts those that can be, and shuts them down in order."""

import traceback
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import anyio

from drivers.clock import Clock
from runtime.core.actor import Task
from runtime.core.health import watch_backlog
from runtime.core.tasks import background, first_error

_MAX_RESTARTS = 3
_RESTART_WINDOW_S = 60.0
_RESTART_DELAY_S = 0.2


class Failure(NamedTuple):
    """A task has raised or hung, and will not be started again."""

    name: str
    trouble: str
    error: BaseException | None  # None if it hung
    was_restarted: bool


class Supervisor:
    """Owns the tasks of one run."""

    def __init__(self, clock: Clock, on_restart: Callable[[str, str], None]) -> None:
        """`on_restart` is told the task's name and its trouble."""
        self._clock = clock
        self._on_restart = on_restart
        self._scopes: dict[str, anyio.CancelScope] = {}
        self._hangs: dict[str, str] = {}
        self._restarts: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_MAX_RESTARTS))
        self._results: list[Any] = []
        self.tracebacks: list[str] = []

    async def run(self, tasks: Sequence[Task]) -> list[Any]:
        """What the tasks returned, or their `Failure`, in order. The first ended the run; others came in its shutdown.

        The errors of tasks are never raised from here.
        """
        draining = [task for task in tasks if task.backlog]
        async with background() as checks, anyio.create_task_group() as last:
            async with anyio.create_task_group() as others:
                for task in draining:
                    checks.start_soon(watch_backlog, task, self.report_hang, self._clock)
                    last.start_soon(self._watch, task, others.cancel_scope, name=task.name)
                for task in tasks:
                    if not task.backlog:
                        others.start_soon(self._watch, task, others.cancel_scope, name=task.name)
            for task in draining:
                for queue in task.backlog:
                    queue.close()
        return self._results

    def report_hang(self, name: str, trouble: str) -> None:
        """Treat a task as if it had raised."""
        self._hangs[name] = trouble
        self._scopes[name].cancel()

    async def _watch(self, task: Task, everyone: anyio.CancelScope) -> None:
        result = await self._keep_running(task)
        if result is not None:
            self._results.append(result)
            everyone.cancel()

    async def _keep_running(self, task: Task) -> Any:
        while True:
            error: BaseException | None = None
            with anyio.CancelScope() as self._scopes[task.name]:
                try:
                    return await task.run()
                except Exception as raised:
                    error = first_error(raised)
                    self.tracebacks.append("".join(traceback.format_exception(error)))
            trouble = self._hangs.pop(task.name, "") or str(error) or type(error).__name__
            if not (task.restart and self._may_restart(task.name)):
                return Failure(task.name, trouble, error, was_restarted=bool(self._restarts[task.name]))
            self._on_restart(task.name, trouble)
            await self._clock.sleep(_RESTART_DELAY_S)

    def _may_restart(self, name: str) -> bool:
        now = self._clock.now()
        restarts = self._restarts[name]
        if len(restarts) == _MAX_RESTARTS and now - restarts[0] < _RESTART_WINDOW_S:
            return False
        restarts.append(now)
        return True
