"""YAML, JSON, XML or .npz as plain nested data, and the numbers in it."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from drivers.errors import InputError
from drivers.formats.files import read_bytes, read_text
from drivers.formats.limits import MAX_DOCUMENT_BYTES
from vision.arrays import Floats

_MAX_NUMBERS = 64  # no part of a calibration has more


class _Loader(yaml.BaseLoader):
    """Ignores tags such as !!opencv-matrix, builds no objects, and leaves every scalar as text."""


def parse(path: Path) -> dict[str, Any]:
    try:
        if path.suffix.lower() == ".npz":
            with np.load(io.BytesIO(read_bytes(path, MAX_DOCUMENT_BYTES))) as arrays:
                if sum(member.file_size for member in arrays.zip.infolist()) > MAX_DOCUMENT_BYTES:
                    raise ValueError(f"it unpacks to more than {MAX_DOCUMENT_BYTES >> 20} MB")
                return {name: arrays[name].tolist() for name in arrays.files}
        text = read_text(path).strip()
        document = _from_xml(ElementTree.fromstring(text)) if text.startswith("<") else _from_yaml(text)
    except yaml.MarkedYAMLError as error:
        where = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{where}: not valid YAML: {error.problem}") from error
    except (
        yaml.YAMLError,
        ElementTree.ParseError,
        zipfile.BadZipFile,
        ValueError,
        TypeError,
        EOFError,
        RecursionError,
    ) as error:
        raise InputError(f"{path} is not a calibration file: {error}") from error
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a calibration file: it holds no keys")
    return document


def _from_yaml(text: str) -> Any:
    """OpenCV's dialect is not quite YAML: its header, and keys with no space after the colon, are mended."""
    text = re.sub(r"^%YAML.*", "", text.replace("\t", "  ").replace("\u00a0", " "))
    text = re.sub(r"^(\s*[A-Za-z_][\w.]*):(?=[^\s/])", r"\1: ", text, flags=re.MULTILINE)
    return next((document for document in yaml.load_all(text, _Loader) if document), None)


def _from_xml(element: ElementTree.Element) -> Any:
    if len(element):
        return {child.tag: _from_xml(child) for child in element}
    words = (element.text or "").split()
    return words[0] if len(words) == 1 else words


def numbers(value: Any) -> Floats:
    """The numbers of a scalar, a list, a list of rows or a matrix with `data`; none if it is anything else."""
    value = value.get("data") if isinstance(value, dict) else value
    rows = value[:_MAX_NUMBERS] if isinstance(value, list) else [value]
    cells = [cell for row in rows for cell in (row[:_MAX_NUMBERS] if isinstance(row, list) else [row])]
    try:
        return np.array([float(cell) for cell in cells])
    except (TypeError, ValueError):
        return np.empty(0)


def need(table: dict[str, Any], key: str, *counts: int) -> Floats:
    """Raises ValueError, naming the key."""
    if key not in table:
        raise ValueError(f"{key} is missing")
    found = numbers(table[key])
    if len(found) not in counts or not np.isfinite(found).all():
        raise ValueError(
            f"{key} must be {' or '.join(map(str, counts))} finite {'number' if counts == (1,) else 'numbers'}"
        )
    return found
