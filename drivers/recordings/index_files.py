"""The tables that list a dataset's images, times and IMU samples."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.formats.names import plain, split_unit, words_of
from drivers.formats.rows import SPACE, Row, is_number, to_number
from drivers.formats.tables import Header, Schema, is_image_name, read_table
from vision.arrays import FloatMatrix

_STAMP = "timestamp"
_FILE = "filename"
_GYRO = ("wx", "wy", "wz")
_ACCELEROMETER = ("ax", "ay", "az")
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "usec", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanoseconds"], 1e-9),
}
_STANDARD_GRAVITY = 9.80665
_EPOCH_STAMP = 1e9  # a stamp above this counts from 1970, and has more digits than a spreadsheet shows
_SPREADSHEET_ROUNDING = 1e-5  # relative


def read_image_index(path: Path, folder: Path, seconds_per_unit: float = 1.0) -> list[tuple[float, Path]]:
    """Stamps and files in `folder`, in order of time. All the files exist. A unit in the header overrules ours."""
    table = read_table(path, Schema((_STAMP,), _role_of, (_FILE,)))
    if not table.rows:
        raise InputError(f"{path} lists no images")
    stamp_column, file_column = _image_columns(table.header, table.rows)
    seconds_per_unit = _stamp_unit(table.header, seconds_per_unit)
    entries: dict[float, Path] = {}
    for row in table.rows:
        (stamp,) = row.numbers([stamp_column], "a time stamp")
        file = _image_file(row, file_column, folder, table.delimiter)
        stamp = _unrounded(stamp, file)
        if entries.setdefault(stamp * seconds_per_unit, file) != file:
            raise row.error(f"a second image has the stamp {row.cell(stamp_column)}; did a spreadsheet round it?")
    return sorted(entries.items())


def read_times(path: Path) -> list[float]:
    """A stamp for each image, rising."""
    table = read_table(path, Schema((_STAMP,), _role_of))
    if table.header:
        column = table.header.columns[_STAMP]
    elif any(len(row.cells) > 1 for row in table.rows):
        raise max(table.rows, key=lambda row: len(row.cells)).error("expected one time stamp, or a header")
    else:
        column = 0
    stamps = [row.numbers([column], "a time stamp")[0] for row in table.rows]
    _check_rising(table.rows, stamps, column)
    return [stamp * _stamp_unit(table.header, 1.0) for stamp in stamps]


def read_imu_table(path: Path, seconds_per_unit: float) -> FloatMatrix:
    """Rows of stamp, angular rate and specific force, in SI units. With no header, that is the file's order."""
    roles = (_STAMP, *_GYRO, *_ACCELEROMETER)
    table = read_table(path, Schema(roles, _role_of))
    header = table.header
    columns = [header.columns[role] for role in roles] if header else list(range(len(roles)))
    values = [row.numbers(columns, "a time stamp, 3 angular rates and 3 accelerations") for row in table.rows]
    samples = np.reshape(values, (-1, len(roles)))
    _check_rising(table.rows, samples[:, 0].tolist(), columns[0])
    samples[:, 0] *= _stamp_unit(header, seconds_per_unit)
    if header:
        samples[:, 1:] *= [_imu_unit(header.name_of(role)) for role in roles[1:]]
    return samples


def _role_of(name: str) -> str | None:
    words = [word for word in words_of(split_unit(name)[0]) if word not in _SECONDS]
    joined = "".join(words)
    if re.fullmatch(r"t|ts|(field|header|rgb|depth|image|frame|unix|ros)*(time|stamp|timestamp)s?", joined):
        return _STAMP
    if re.fullmatch(r"(rgb|colou?r|depth|image|img)?(file|filename|path|filepath|name)|image|img|rgb|depth", joined):
        return _FILE
    if axis := re.fullmatch(r"(?:field)?(?:w|wrs|g|gyr|gyro|gyroscope|omega|angularvelocity)([xyz])(?:dps)?", joined):
        return f"w{axis[1]}"
    if axis := re.fullmatch(r"(?:field)?(?:a|ars|acc|accel|accelerometer|alpha|linearacceleration)([xyz])g?", joined):
        return f"a{axis[1]}"
    return None


def _stamp_unit(header: Header | None, usual_s: float) -> float:
    if header is None:
        return usual_s
    name, unit = split_unit(header.name_of(_STAMP))
    return _SECONDS.get(unit or words_of(name)[-1], usual_s)


def _imu_unit(column_name: str) -> float:
    name, unit = split_unit(column_name)
    unit = unit or words_of(name)[-1]
    if re.match(r"deg|dps|°", unit):
        return math.radians(1)
    return _STANDARD_GRAVITY if plain(unit) == "g" else 1.0


def _image_columns(header: Header | None, rows: Sequence[Row]) -> tuple[int, int]:
    """Of the stamp and the file. With no header they are known by what they hold."""
    if header:
        return header.columns[_STAMP], header.columns[_FILE]
    row = next((row for row in rows if any(map(is_image_name, row.cells)) and any(map(is_number, row.cells))), None)
    if row is None or (row.has_numbers([0]) and not row.has_numbers([1]) and is_image_name(row.cells[-1])):
        return 0, 1
    file_column = next(column for column, cell in enumerate(row.cells) if is_image_name(cell))
    numeric = [column for column, cell in enumerate(row.cells) if is_number(cell)]
    if len(numeric) > 1:
        numeric = [column for column in numeric if _could_be_stamps([each.cell(column) for each in rows])]
    if len(numeric) > 1:
        named = to_number(Path(row.cells[file_column]).stem)
        numeric = [column for column in numeric if to_number(row.cells[column]) == named]
    if len(numeric) != 1:
        raise row.error("several columns could be the time stamp; add a header that names timestamp and filename")
    return numeric[0], file_column


def _could_be_stamps(cells: Sequence[str]) -> bool:
    """Stamps rise, and not by one from row to row as a frame counter does."""
    steps = np.diff([to_number(cell) for cell in cells])
    return bool((steps > 0).all() and (steps != 1).any())


def _image_file(row: Row, column: int, folder: Path, delimiter: str) -> Path:
    name = row.cell(column)
    if delimiter == SPACE and not is_image_name(name):  # the name has spaces in it
        name = SPACE.join(row.cells[column:])
    if not name:
        raise row.error("the file name is missing")
    file = folder / name.replace("\\", "/")
    try:
        exists = file.is_file()
    except OSError:  # a name too long for any file
        exists = False
    if not exists:
        raise row.error(f"the image {file} is missing")
    return file


def _unrounded(stamp: float, file: Path) -> float:
    """A spreadsheet rounds long stamps, but not the file names that repeat them."""
    named = to_number(file.stem)
    return named if stamp > _EPOCH_STAMP and abs(named - stamp) < _SPREADSHEET_ROUNDING * stamp else stamp


def _check_rising(rows: Sequence[Row], stamps: Sequence[float], column: int) -> None:
    for row, before, stamp in zip(rows[1:], stamps, stamps[1:], strict=False):
        if stamp <= before:
            raise row.error(
                f"the stamp {row.cell(column)} is no later than the one before; did a spreadsheet round or sort it?"
            )
