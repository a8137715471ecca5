"""Tasks that serve a block of code, and end with it."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio
from anyio.abc import TaskGroup

_PATIENCE_STEP_S = 0.1


@asynccontextmanager
async def background() -> AsyncIterator[TaskGroup]:
    """A task group that is cancelled on leaving. An error in the block comes out as itself, not in a group."""
    failure: Exception | None = None
    async with anyio.create_task_group() as tasks:
        try:
            yield tasks
        except Exception as error:
            failure = error
        tasks.cancel_scope.cancel()
    if failure:
        raise failure


@asynccontextmanager
async def patience(seconds: float) -> AsyncIterator[None]:
    """Like `anyio.fail_after`, but time does not count while something else holds up the event loop."""

    async def count() -> None:
        for _ in range(math.ceil(seconds / _PATIENCE_STEP_S)):
            await anyio.sleep(_PATIENCE_STEP_S)
        scope.cancel()

    async with background() as tasks:
        with anyio.CancelScope() as scope:
            tasks.start_soon(count)
            yield
    if scope.cancelled_caught:
        raise TimeoutError


def first_error(error: BaseException) -> BaseException:
    """Out of the groups that tasks have wrapped it in."""
    return first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
