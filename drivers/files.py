"""Read text and images as people really save them."""

import codecs
from pathlib import Path

import cv2
import numpy as np

from drivers.errors import InputError
from vision.arrays import Image

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error


def read_text(path: Path) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending."""
    data = read_bytes(path)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"cannot read {path}: it is not text; save it as UTF-8")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data:  # UTF-16 with no mark: every second byte of plain letters is zero
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def read_grey(path: Path) -> Image:
    return np.asarray(read_image(path, cv2.IMREAD_GRAYSCALE), np.uint8)


def read_image(path: Path, mode: int) -> cv2.typing.MatLike:
    data = read_bytes(path)
    # libpng would print its own complaint about a file that was cut short.
    cut_short = not data or (data.startswith(b"\x89PNG") and b"IEND" not in data[-4096:])
    image = None if cut_short else cv2.imdecode(np.frombuffer(data, np.uint8), mode)
    if image is None:
        raise InputError(f"cannot read {path}: it is not an image, or is damaged")
    return image
