"""Messages as bytes: MessagePack, with arrays as an extension."""

import struct
from typing import Any, TypeVar

import msgspec
import numpy as np

T = TypeVar("T")

HEADER = struct.Struct("<I")
_ARRAY = 1


def encode(message: object) -> bytes:
    return msgspec.msgpack.encode(message, enc_hook=_pack)


def framed(message: object) -> bytes:
    """For a stream: the message after a header with its length."""
    body = encode(message)
    return HEADER.pack(len(body)) + body


def decode(body: bytes, kind: type[T]) -> T:
    """Its arrays are read-only. Raises ValueError if the bytes are no such message."""
    return msgspec.msgpack.decode(body, type=kind, ext_hook=_unpack)


def _pack(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((value.dtype.str, value.shape, value.tobytes())))
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"cannot send a {type(value).__name__}")


def _unpack(code: int, data: memoryview) -> Any:
    dtype, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, tuple[int, ...], bytes])
    return np.frombuffer(raw, dtype).reshape(shape)
