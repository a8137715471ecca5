"""Optional libraries, which are imported only when they are needed."""

import importlib.util

from drivers.errors import InputError


def require(module: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise InputError(f"{purpose} needs the {extra} extra; in Gazeway's folder, run: pip install '.[{extra}]'")
