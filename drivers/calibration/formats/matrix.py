"""A camera matrix as bare numbers: 3x3, or padded to 3x4 or 4x4, as datasets and `numpy.savetxt` write it."""

import re

import numpy as np

from drivers.calibration.cameras import Cameras, one_camera
from drivers.calibration.parts import NO_SIZE, is_camera_matrix, make_lens, pinhole_of
from drivers.formats.rows import is_number, to_number
from vision.calibration import Calibration

_COLUMNS = {9: 3, 12: 4, 16: 4}  # by the count of numbers
_BETWEEN_NUMBERS = r'[\s,;\[\]()"]+'
_BETWEEN_DECIMAL_COMMAS = r'[\s;\[\]()"]+'
_TITLE = re.compile(r"\A\s*[A-Za-z_ ]+(=\s*((np\.)?array)?|:?[,;\t]*\n)")  # `Camera matrix`, or `K =`


def is_matrix(text: str) -> bool:
    cells = _cells(text, _BETWEEN_NUMBERS)
    return bool(cells) and all(map(is_number, cells))


def read_matrix(text: str) -> Cameras:
    for separator in _BETWEEN_NUMBERS, _BETWEEN_DECIMAL_COMMAS:
        values = np.array([to_number(cell) for cell in _cells(text, separator)])
        if len(values) not in _COLUMNS:
            continue
        matrix = values.reshape(-1, _COLUMNS[len(values)])[:3, :3].ravel()
        if is_camera_matrix(matrix):
            return one_camera(Calibration(make_lens(NO_SIZE, pinhole_of(matrix), (), fisheye=False)))
    raise ValueError("bare numbers must be a camera matrix, in three rows: fx 0 cx, 0 fy cy and 0 0 1")


def _cells(text: str, separator: str) -> list[str]:
    bare = _TITLE.sub("", re.sub(r"#.*", "", text))
    return [cell for cell in re.split(separator, bare) if cell]
