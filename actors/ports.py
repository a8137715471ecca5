"""The ends of channels, as actors see them. The runtime decides what is at the other end."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol, TypeVar

from anyio.abc import ObjectReceiveStream

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
T_contra = TypeVar("T_contra", contravariant=True)


class Inbox(ObjectReceiveStream[T]):
    """Messages in order. Unless the topic is lossless, a slow reader loses the oldest."""

    @abstractmethod
    def drain(self) -> list[T]:
        """Everything that is waiting, without waiting for more."""


class Outbox(Protocol[T_contra]):
    """The writing end of a topic."""

    def publish(self, message: T_contra) -> None:
        """Never waits, however slow the readers are."""


class Latest(Protocol[T_co]):
    """A topic of which only the newest message matters."""

    @property
    def value(self) -> T_co | None:
        """The newest message, or None if there is none younger than the topic's greatest age."""


class Paced(Latest[T_co], Protocol[T_co]):
    """A topic whose greatest age follows what its publisher really delivers."""

    @property
    def usual_age_s(self) -> float:
        """How old its messages have lately been by the time that the next one came."""


class History(Protocol[T_co]):
    """A topic whose last few messages matter, as for interpolating."""

    @property
    def recent(self) -> Sequence[T_co]:
        """The last few messages, oldest first."""
