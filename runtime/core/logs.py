"""The loggers, all under the name "gazeway". They print nothing until a program gives them a handler."""

import logging
from typing import NamedTuple

ROOT = logging.getLogger("gazeway")
ROOT.addHandler(logging.NullHandler())  # or Python itself would print the warnings


class Progress(NamedTuple):
    """How far a run has come. Records of "gazeway.progress" carry it as `progress`, and None at the run's end."""

    title: str
    text: str
    done: float
    total: float | None


def get_logger(name: str) -> logging.Logger:
    return ROOT.getChild(name)
