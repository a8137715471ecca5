"""Index files, also after a spreadsheet or Windows has saved them."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.formats.files import read_text
from drivers.formats.limits import MAX_FILE_BYTES

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error cell


class Row(NamedTuple):
    """One line of a table, with where it came from."""

    path: Path
    line: int
    cells: list[str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path} line {self.line}: {problem}")

    @property
    def has_numbers(self) -> bool:
        return any(math.isfinite(_number(cell)) for cell in self.cells)

    def numbers(self, count: int) -> list[float]:
        values = [_number(cell) for cell in self.cells[:count]]
        if len(values) < count or not all(map(math.isfinite, values)):
            wanted = f"{count} numbers" if count > 1 else "a time stamp"
            raise self.error(f"expected {wanted}, not {' '.join(self.cells)[:60]!r}")
        return values


def read_rows(path: Path, with_titles: bool = False) -> Iterator[Row]:
    """Cells split at semicolons, tabs, commas or spaces. Comments, blank rows and titles above the data are skipped."""
    begun = with_titles
    for number, line in enumerate(read_text(path, MAX_FILE_BYTES).split("\n"), 1):
        text = line.replace('"', "").strip().strip(",;\t ")
        separator = (
            ";" if ";" in text else r"\t" if "\t" in text else r"\s+" if re.match(r"\S*\d\s+[^\s,]", text) else ","
        )
        cells = [cell.strip().lstrip("'") for cell in re.split(separator, text)]
        is_title = (
            not begun
            and not re.match(r"[-+\u2212]?[.,]?\d", cells[0])
            and not re.search(r"\.(png|jpe?g|pgm)$", text, re.IGNORECASE)
        )
        if text and not _COMMENT.match(text) and not is_title:
            begun = True
            yield Row(path, number, cells)


def read_images(path: Path, folder: Path, seconds_per_unit: float = 1.0) -> list[tuple[float, Path]]:
    """Rows of a stamp and a file in `folder`, in order of time. All the files exist."""
    entries: dict[float, Path] = {}
    for row in read_rows(path):
        stamp = row.numbers(1)[0]
        name = " ".join(row.cells[1:]).replace("\\", "/")
        if not name:
            raise row.error("the file name is missing")
        if not (file := folder / name).is_file():
            raise row.error(f"the image {file} is missing")
        named = _number(file.stem)
        if abs(named - stamp) < 1e-5 * stamp and stamp > 1e9:  # a spreadsheet rounds long stamps, but not the names
            stamp = named
        if entries.setdefault(stamp * seconds_per_unit, file) != file:
            raise row.error(f"a second image has the stamp {row.cells[0]}; did a spreadsheet round it?")
    if not entries:
        raise InputError(f"{path} lists no images")
    return sorted(entries.items())


def check_rising(rows: list[Row], stamps: list[float]) -> None:
    for row, before, stamp in zip(rows[1:], stamps, stamps[1:], strict=False):
        if stamp <= before:
            raise row.error(
                f"the stamp {row.cells[0]} is no later than the one before; did a spreadsheet round or sort it?"
            )


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
