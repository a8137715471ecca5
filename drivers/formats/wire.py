"""Messages as bytes: MessagePack, with arrays as an extension."""

import re
import struct
from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")

HEADER = struct.Struct("<I")
MAX_BYTES = 256 << 20
_ARRAY = 1
_NUMBERS = re.compile(r"[<>|](b1|[iu][1248]|f[248]|c8|c16)")


def encode(message: object) -> bytes:
    return msgspec.msgpack.encode(message, enc_hook=_pack)


def framed(message: object) -> bytes:
    """For a stream: the message after a header with its length."""
    body = encode(message)
    return HEADER.pack(len(body)) + body


def size_in(header: bytes) -> int:
    size: int = HEADER.unpack(header)[0]
    if size > MAX_BYTES:
        raise ValueError(f"a message of {size >> 20} MB is larger than the {MAX_BYTES >> 20} MB allowed")
    return size


def decode(body: bytes, kind: type[T]) -> T:
    """Its arrays are read-only. Raises ValueError if the bytes are no such message."""
    try:
        return msgspec.msgpack.decode(body, type=kind, ext_hook=_unpack)
    except (RecursionError, OverflowError) as error:
        raise ValueError(str(error)) from error


def _pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((value.dtype.str, value.shape, value.tobytes())))
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"cannot send a {type(value).__name__}")


def _unpack(code: int, data: memoryview) -> Any:
    dtype, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, tuple[int, ...], bytes])
    if not _NUMBERS.fullmatch(dtype):
        raise ValueError(f"{dtype!r:.20} is no type of number")
    return np.frombuffer(raw, dtype).reshape(shape)
