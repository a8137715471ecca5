"""What each command does. `runtime.cli` imports only the one that is asked for."""

from typing import Any, NamedTuple


class Result(NamedTuple):
    """What a command has to say, as data and in words."""

    data: Any  # what --json prints
    text: str
    succeeded: bool = True
