"""Failures that are expected, and so reach the user as one line with no traceback."""

import importlib.util


class InputError(Exception):
    """Something that the user gave is wrong."""


class DeviceError(Exception):
    """A device has failed."""


def require(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"{purpose} needs the {extra} extra; in Gazeway's folder, run: pip install '.[{extra}]'")
