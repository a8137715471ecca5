"""The lines of a text table, split into cells by the `csv` module."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError

SPACE = " "  # as a delimiter: any run of spaces and tabs
_COMMENT = re.compile(r"\s*\"?(#(?![A-Z/0]+[!?]|N/A)|%|//)")  # but not a spreadsheet's error cell
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_RULE = re.compile(r"[-=+|: ]*(---|===)[-=+|: ]*|sep=.?|```\w*", re.IGNORECASE)
_ONE_QUOTED_CELL = re.compile(r'"((?:[^"]|"")*)"')
_GROUPED_CELL = re.compile(r'(?<![^;\t"])[-\u2212]?\d{1,3}([\u00a0\u202f]\d{3})+([.,]\d+)?(?![^;\t"])')
_PADDING = ",;\t "
_SHOWN_CHARACTERS = 60


class Row(NamedTuple):
    """One line of a table, with where it came from."""

    path: Path
    line: int
    text: str
    cells: list[str]

    @property
    def is_commented(self) -> bool:
        return bool(_COMMENT.match(self.text))

    @property
    def has_numbered_label(self) -> bool:
        """Whether it begins as `#1` does, which need not be a comment."""
        return bool(re.match(r'"?#\d', self.text))

    @property
    def quoted(self) -> str:
        """Its text, for a message."""
        return repr(self.text[:_SHOWN_CHARACTERS])

    @property
    def uncommented(self) -> str:
        return re.sub(r'^(\s*"?)(#+|%+|//) *', r"\1", self.text)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path} line {self.line}: {problem}")

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def has_numbers(self, columns: Sequence[int]) -> bool:
        return all(is_number(self.cell(column)) for column in columns)

    def numbers(self, columns: Sequence[int], meaning: str) -> list[float]:
        values = [to_number(self.cell(column)) for column in columns]
        if not all(map(math.isfinite, values)):
            raise self.error(f"expected {meaning}, not {self.quoted}")
        return values


def to_number(cell: str) -> float:
    """With a decimal point or comma, and perhaps a comment after it. NaN for anything else."""
    text = cell.partition(" #")[0].strip().replace("\u2212", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan


def is_number(cell: str) -> bool:
    return math.isfinite(to_number(cell))


def filled_lines(text: str) -> list[tuple[int, str]]:
    """Numbered from 1, and without what a spreadsheet pads them with."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        line = _unpadded(_ungrouped(line).replace("\u00a0", " "))
        if whole := _ONE_QUOTED_CELL.fullmatch(line):  # a spreadsheet took the whole line for one cell
            line = whole[1].replace('""', '"')
        if line and not _RULE.fullmatch(line):
            lines.append((number, line))
    return lines


def split_cells(line: str, delimiter: str) -> list[str]:
    cells = [cell.strip().strip("'") for cell in _fields(line, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(path: Path, lines: Sequence[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """A quoted cell may run over several lines."""
    remaining = iter(lines)
    for number, text in remaining:
        row = Row(path, number, text, [])
        may_be_data = not row.is_commented or row.has_numbered_label
        if may_be_data and '"' in text and _fields(text + "\n", delimiter)[-1].endswith("\n"):
            text = _until_closed(row, remaining, delimiter)
        yield Row(path, number, text, split_cells(text, delimiter))


def _ungrouped(line: str) -> str:
    """Some spreadsheets set thousands apart by no-break spaces. With no other delimiter, those may be the delimiter."""
    if ";" in line or "\t" in line:
        return _GROUPED_CELL.sub(lambda number: "".join(number[0].split()), line)
    return line


def _unpadded(line: str) -> str:
    line = line.rstrip(_PADDING)
    while line.endswith((',""', ';""', '\t""')) or line == '""':
        line = line.removesuffix('""').rstrip(_PADDING)
    return line


def _until_closed(row: Row, remaining: Iterator[tuple[int, str]], delimiter: str) -> str:
    parts = [row.text]
    for _, line in remaining:
        parts.append(line)
        if '"' in line.replace('""', ""):
            after_quote = line.replace('""', "").partition('"')[2]
            if after_quote[:1] in ("", delimiter):
                return " ".join(parts)
            break
    raise row.error("a quotation mark is never closed")


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACE:
        line = line.replace("\t", SPACE).lstrip(SPACE)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell too long to be data: whoever needs one from this line will name it
        return [line]
