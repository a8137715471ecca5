"""Tasks that serve a block of code, and end with it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio
from anyio.abc import TaskGroup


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


def first_error(error: BaseException) -> BaseException:
    """Out of the groups that tasks have wrapped it in."""
    return first_error(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
