"""Counting bits, for kernels. After an edit here, delete __pycache__: numba's cache would not notice."""

from typing import Any

import numba

from vision.arrays import Descriptors
from vision.jit import helper


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def popcount(_: Any, word: Any) -> Any:
    return numba.int64(word), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@helper
def hamming(these: Descriptors, this: int, those: Descriptors, that: int) -> int:
    distance: int = popcount(these[this, 0] ^ those[that, 0]) + popcount(these[this, 1] ^ those[that, 1])
    distance += popcount(these[this, 2] ^ those[that, 2]) + popcount(these[this, 3] ^ those[that, 3])
    return distance
