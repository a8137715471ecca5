"""numba kernels with one signature each, so that nothing compiles while the robot moves.

numba's cache watches only the file that defines a kernel: keep its helpers in that file.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast, get_args

import numba
import numpy as np
from numba.core import event

P = ParamSpec("P")
R = TypeVar("R")

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
# Sums may be reordered and fused, which vectorises them; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_kernels: list["Kernel[..., Any]"] = []


class Kernel(Generic[P, R]):
    """A function compiled for the types in its annotations; input arrays are converted to them."""

    def __init__(self, function: Callable[P, R]) -> None:
        functools.update_wrapper(self, function)
        parameters = inspect.signature(function).parameters.values()
        self._types = tuple(_numba_type(parameter.annotation) for parameter in parameters)
        self._input_dtypes = [
            np.dtype(str(kind.dtype)) if isinstance(kind, numba.types.Array) and not kind.mutable else None
            for kind in self._types
        ]
        self._dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        self._ready = False

    def compile(self) -> None:
        if not self._ready:
            self._dispatcher.compile(self._types)
            self._dispatcher.disable_compile()
            self._ready = True

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> R:
        self.compile()
        converted = [
            argument if dtype is None else np.ascontiguousarray(argument, dtype)
            for argument, dtype in zip(arguments, self._input_dtypes, strict=True)
        ]
        return cast(R, self._dispatcher(*converted))


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile a function that Python calls, with positional arguments only."""
    compiled = Kernel(function)
    _kernels.append(compiled)
    return compiled


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function that only kernels call."""
    return cast(Callable[P, R], numba.njit(forceinline=True, **_OPTIONS)(function))


def warm_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Load every imported kernel. Calls `on_compile` once, beforehand, if any is not cached."""
    announce = functools.cache(on_compile)

    class Announcer(event.Listener):  # type: ignore[misc]
        """Calls back when numba begins to compile."""

        def on_start(self, event: object) -> None:
            announce()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        for each in _kernels:
            each.compile()


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    _, dtype, rank, *writable = get_args(annotation)
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), rank, "C", readonly=not writable)
