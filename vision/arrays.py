"""Array types, named by element and rank, and the frozen record that carries them."""

from collections.abc import Iterable
from typing import Annotated, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

# The metadata is what `vision.jit.kernel` compiles against.
Bools = Annotated[NDArray[np.bool_], "bool", 1]
Ints = Annotated[NDArray[np.int64], "int64", 1]
IntMatrix = Annotated[NDArray[np.int64], "int64", 2]
Floats = Annotated[NDArray[np.float64], "float64", 1]
FloatMatrix = Annotated[NDArray[np.float64], "float64", 2]
FloatMatrices = Annotated[NDArray[np.float64], "float64", 3]
Float32s = Annotated[NDArray[np.float32], "float32", 1]
Float32Matrix = Annotated[NDArray[np.float32], "float32", 2]
Points2D = NDArray[np.complex128]  # on the floor, as x + iy, so that a product turns them
Bytes = Annotated[NDArray[np.uint8], "uint8", 1]
Image = Annotated[NDArray[np.uint8], "uint8", 2]
DepthImage = Annotated[NDArray[np.uint16], "uint16", 2]  # in steps of some unit; 0 where unknown
Descriptors = Annotated[NDArray[np.uint64], "uint64", 2]  # 256 bits a row
Transform = FloatMatrix  # 4x4, rigid
Planar = tuple[float, float, float]  # x, y and heading

_Array = TypeVar("_Array")
Out = Annotated[_Array, "writable"]


class FrozenStruct(msgspec.Struct, frozen=True, eq=False):
    """A frozen struct whose arrays are read-only, so threads can share it without locks."""

    def __post_init__(self) -> None:
        for value in msgspec.structs.astuple(self):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


class Table(FrozenStruct, frozen=True):
    """A record whose fields are all columns of one length."""

    def __len__(self) -> int:
        return len(getattr(self, self.__struct_fields__[0]))

    @classmethod
    def stack(cls, tables: Iterable[Self]) -> Self:
        """The rows of all the tables, one table after the other."""
        return cls(*map(np.concatenate, zip(*map(msgspec.structs.astuple, tables), strict=True)))

    def take(self, rows: Ints | Bools) -> Self:
        """The same table with only these rows."""
        indices = np.flatnonzero(rows) if rows.dtype == bool else rows
        # Several times faster than indexing, for columns with more than one number a row.
        return type(self)(*(column.take(indices, axis=0) for column in msgspec.structs.astuple(self)))
