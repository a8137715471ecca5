"""YAML, JSON, XML or .npz as plain nested data, and the numbers in it."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from drivers.errors import InputError
from drivers.formats.documents import parse_yaml
from drivers.formats.files import read_bytes, read_text
from drivers.formats.limits import MAX_DOCUMENT_BYTES
from vision.arrays import Floats

Document = dict[str, Any]

FORMATS = (
    "Kalibr, OpenVINS, EuRoC, ORB-SLAM, stella_vslam, VINS, Basalt, OpenCV, ROS camera_info or ost.txt, "
    "RealSense, ZED, OAK, KITTI, COLMAP cameras.txt, or a bare 3x3 matrix"
)
ARRAY_SUFFIXES = (".npz", ".npy")
_YAML_SUFFIXES = (".yaml", ".yml", ".json")
_MAX_NUMBERS = 64  # no part of a calibration has more
_MAX_NESTING = 4
_MAX_LISTED_TABLES = 16  # a longer list is of views or frames, and not of cameras


def parse(path: Path) -> Document:
    try:
        if path.suffix.lower() in ARRAY_SUFFIXES:
            return _from_arrays(read_bytes(path, MAX_DOCUMENT_BYTES))
        text = read_text(path)
        if text.lstrip().startswith("<"):
            document = _from_xml(ElementTree.fromstring(text.strip()))
        else:
            document = _from_yaml(text, path)
    except (ElementTree.ParseError, zipfile.BadZipFile, ValueError, TypeError, EOFError, RecursionError) as error:
        raise InputError(f"{path} is not a calibration file: {error}") from error
    if isinstance(document, list) and all(isinstance(each, dict) for each in document):
        return {"cameras": document}
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no keys, and is in none of the supported formats: {FORMATS}")
    return document


def _from_yaml(text: str, path: Path) -> Any:
    try:
        return next(parse_yaml(text, path), None)
    except InputError as error:
        if path.suffix.lower() in _YAML_SUFFIXES:
            raise
        raise InputError(f"{error}; nor is it in another of the supported formats: {FORMATS}") from error


def _from_arrays(data: bytes) -> Document:
    loaded = np.load(io.BytesIO(data))
    if isinstance(loaded, np.ndarray):
        return {"camera_matrix": loaded.tolist()}
    with loaded as arrays:
        if sum(member.file_size for member in arrays.zip.infolist()) > MAX_DOCUMENT_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_DOCUMENT_BYTES >> 20} MB")
        return {name: arrays[name].tolist() for name in arrays.files}


def _from_xml(element: ElementTree.Element) -> Any:
    if len(element):
        return {child.tag: _from_xml(child) for child in element}
    words = (element.text or "").split()
    return words[0] if len(words) == 1 else words


def flattened(document: Document) -> Document:
    """Nested keys joined by dots, as in `Camera.fx`. A matrix stays whole."""
    return dict(_leaves(document, "", _MAX_NESTING))


def _leaves(table: Document, prefix: str, levels: int) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        is_list = isinstance(value, list) and 0 < len(value) <= _MAX_LISTED_TABLES
        if is_list and all(isinstance(each, dict) for each in value):
            value = {str(index): each for index, each in enumerate(value)}
        if isinstance(value, dict) and "data" not in value and levels:
            yield from _leaves(value, f"{prefix}{key}.", levels - 1)
        else:
            yield f"{prefix}{key}", value


def numbers(value: Any) -> Floats:
    """The numbers of a scalar, a list, a list of rows or a matrix with `data`; none if it is anything else."""
    value = value.get("data") if isinstance(value, dict) else value
    rows = value[:_MAX_NUMBERS] if isinstance(value, list) else [value]
    cells = [cell for row in rows for cell in (row[:_MAX_NUMBERS] if isinstance(row, list) else [row])]
    try:
        return np.array([float(cell) for cell in cells])
    except (TypeError, ValueError):
        return np.empty(0)


def need(table: Document, key: str, *counts: int) -> Floats:
    """Raises ValueError, naming the key."""
    if key not in table:
        raise ValueError(f"{key} is missing")
    found = numbers(table[key])
    if len(found) not in counts or not np.isfinite(found).all():
        noun = "number" if counts == (1,) else "numbers"
        raise ValueError(f"{key} must be {' or '.join(map(str, counts))} finite {noun}")
    return found


def scalars(table: Document, keys: str, prefix: str = "") -> list[float]:
    """One number for each of the space-separated `keys`."""
    return [float(need(table, prefix + key, 1)[0]) for key in keys.split()]


def optional(table: Document, key: str) -> float:
    """Zero if it is missing."""
    return float(need(table, key, 1)[0]) if key in table else 0.0


def optionals(table: Document, keys: str, prefix: str = "") -> list[float]:
    return [optional(table, prefix + key) for key in keys.split()]


def subtable(value: Any, name: str) -> Document:
    if not isinstance(value, dict):
        raise ValueError(f"{name} is missing, or holds no keys")
    return value
