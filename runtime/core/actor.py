"""An actor as a row of a table, and the same row bound to one run's bus."""

import enum
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from runtime.core.bus import Bus, Subscription
from runtime.core.topic import Topic

C = TypeVar("C")

Loop = Coroutine[Any, Any, Any]


class Where(enum.Enum):
    """Where an actor's step runs. Its loop is always a task on the event loop."""

    LOOP = "event loop"
    THREAD = "thread"
    PROCESS = "own process"


class Each(NamedTuple):
    """Marks a topic that is read message by message, as an `Inbox`. Any other is read as `Latest` or `History`."""

    topic: Topic[Any]


@dataclass(frozen=True)
class Task:
    """Something for the supervisor to run. A result other than None ends the run."""

    name: str
    run: Callable[[], Loop]
    restart: bool = False
    backlog: Sequence[Subscription[Any]] = ()  # if any, it outlives the other tasks until it has worked these off


@dataclass(frozen=True)
class Actor(Generic[C]):
    """One row of the table of actors.

    `start` is called with the run's context, and a port for each keyword in `reads` and `writes`. It makes the
    actor's state and returns its loop. A restart calls it again, so the state is fresh, while the queues are kept.
    """

    name: str
    start: Callable[..., Loop]
    where: Where = Where.LOOP
    restart: bool = False
    drains: bool = False  # it stops last, once its queues are empty
    when: Callable[[C], bool] = lambda context: True
    reads: Mapping[str, Topic[Any] | Each] = field(default_factory=dict)
    writes: Mapping[str, Topic[Any]] = field(default_factory=dict)

    @property
    def inputs(self) -> list[Topic[Any]]:
        return list(dict.fromkeys(read.topic if isinstance(read, Each) else read for read in self.reads.values()))

    def ports(self, bus: Bus) -> dict[str, Any]:
        """Subscribes at once, so that nothing which is published before the actor starts is missed."""
        named = {**self.reads, **self.writes}
        return {
            key: bus[port.topic].subscribe() if isinstance(port, Each) else bus[port] for key, port in named.items()
        }

    def bind(self, context: C, bus: Bus) -> Task:
        ports = self.ports(bus)
        backlog = [port for port in ports.values() if self.drains and isinstance(port, Subscription)]
        return Task(self.name, partial(self.start, context, **ports), self.restart, backlog)


def publishers(actors: Sequence[Actor[Any]]) -> dict[Topic[Any], str]:
    """For each topic that exactly one of the actors writes, that actor's name."""
    writers: dict[Topic[Any], set[str]] = {}
    for actor in actors:
        for topic in actor.writes.values():
            writers.setdefault(topic, set()).add(actor.name)
    return {topic: names.pop() for topic, names in writers.items() if len(names) == 1}
