"""Read text and images as people save them."""

import codecs
import os
from pathlib import Path

import cv2
import numpy as np

from drivers.errors import InputError
from drivers.formats.limits import MAX_DOCUMENT_BYTES, MAX_FILE_BYTES, MAX_IMAGE_PX
from drivers.formats.pixels import GreyScale
from vision.arrays import Image

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp")
_MIN_ZEROS_IN_UTF_16 = 0.2  # as a share of its bytes
_PNG_TAIL_BYTES = 4096  # within which its end marker must be
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe or a device, which may have no end
            data = file.read(size or max_bytes + 1) if size <= max_bytes else b""
            if max(size, len(data)) > max_bytes:
                raise InputError(
                    f"cannot read {path}: it is larger than the {max_bytes >> 20} MB that such a file may be"
                )
            return data
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error


def read_text(path: Path, max_bytes: int = MAX_DOCUMENT_BYTES) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ending."""
    data = read_bytes(path, max_bytes)
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"cannot read {path}: it is a workbook or an archive, and not text; save a table as CSV")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"cannot read {path}: line {line} holds a zero byte, so it is not text, or is damaged")
        return text
    raise InputError(f"cannot read {path}: it is not text; save it as UTF-8")


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # UTF-16 with no mark: every second byte of plain letters is zero. A power cut leaves zeros at the end.
    if data.rstrip(b"\0").count(0) > len(data) * _MIN_ZEROS_IN_UTF_16:
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def read_grey(path: Path) -> Image:
    return GreyScale().to_8_bits(read_image(path, cv2.IMREAD_ANYDEPTH))


def read_image(path: Path, mode: int) -> cv2.typing.MatLike:
    data = read_bytes(path)
    # libpng would print its own complaint about a file that was cut short.
    cut_short = not data or (data.startswith(b"\x89PNG") and b"IEND" not in data[-_PNG_TAIL_BYTES:])
    image = None if cut_short else decode_image(data, mode, f"cannot read {path}")
    if image is None:
        raise InputError(f"cannot read {path}: it is not an image, or is damaged")
    return image


def decode_image(data: bytes, mode: int, lead: str) -> cv2.typing.MatLike | None:
    """OpenCV is told the limit at start-up, and refuses a larger image by its header."""
    try:
        return cv2.imdecode(np.frombuffer(data, np.uint8), mode)
    except cv2.error as error:
        raise InputError(f"{lead}: an image may have from 1 to {MAX_IMAGE_PX} pixels on a side") from error
