"""What each command does. `runtime.cli` imports only the one that is asked for."""

from typing import Any, NamedTuple


class Result(NamedTuple):
    data: Any  # what --json prints
    text: str
    succeeded: bool = True
