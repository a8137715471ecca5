"""A topic: the name, type and timing of one kind of message."""

import enum
import math
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Delivery(enum.Enum):
    """What a slow reader misses. The value is how many messages wait for it."""

    NEWEST = 1
    HISTORY = 64
    LOSSLESS = None


@dataclass(frozen=True)
class Topic(Generic[T]):
    """One row of the table of topics. A message older than `max_age_s` reads as absent.

    If its publisher is steadily slower than that allows for, the age stretches to suit, up to `stretched_age_s`.
    """

    name: str
    kind: Any  # the type of its messages
    delivery: Delivery
    rate_hz: float = 0.0  # as expected; 0 for a topic that may fall silent
    max_age_s: float = math.inf
    stretched_age_s: float = 0.0
