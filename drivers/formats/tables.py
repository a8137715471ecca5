"""Tables as people and spreadsheets save them: one delimiter a file, and perhaps titles, comments and a header."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from drivers.formats.files import IMAGE_SUFFIXES, read_text
from drivers.formats.limits import MAX_FILE_BYTES
from drivers.formats.names import plain, split_unit, words_of
from drivers.formats.rows import SPACE, Row, filled_lines, is_number, split_cells, split_rows

_log = logging.getLogger("gazeway.files")

_DELIMITERS = ("\t", ";", "|", ",", SPACE)  # of two that fit equally, the earlier wins
_SAMPLED_LINES = 200  # from which the delimiter and the header are found


class Schema(NamedTuple):
    """The columns that a reader needs."""

    numeric: tuple[str, ...]
    role_of: Callable[[str], str | None]  # which of them a name in a header stands for
    textual: tuple[str, ...] = ()


class Header(NamedTuple):
    """A line that names every column of a schema."""

    row: Row  # its cells are the names
    columns: dict[str, int]  # by role

    def name_of(self, role: str) -> str:
        return self.row.cells[self.columns[role]]


class Table(NamedTuple):
    """Every line of a file is in `preamble` or `rows`, or is the header, a comment or blank."""

    delimiter: str
    preamble: list[Row]  # the titles and comments above the data
    header: Header | None
    rows: list[Row]


class _Fit(NamedTuple):
    """How well a delimiter explains a file, with what counts most first."""

    splits_header_and_data: bool  # spaces prove nothing: they are also within names and after commas
    fitting_rows: int
    digits: int  # within its numbers, which tells that `1,5;2,5` has no commas between its cells


def read_table(path: Path, schema: Schema) -> Table:
    lines = filled_lines(read_text(path, MAX_FILE_BYTES))
    sample = [Row(path, number, text, []) for number, text in lines[:_SAMPLED_LINES]]
    delimiter = max(_DELIMITERS, key=lambda each: _fit(sample, each, schema))
    rows = list(split_rows(path, lines, delimiter))
    header = _find_header(rows[:_SAMPLED_LINES], delimiter, schema)
    if header is None:
        return _without_header(rows, delimiter)
    preamble = [row for row in rows if row.line < header.row.line]
    numeric = [header.columns[role] for role in schema.numeric]
    for row in preamble:
        if not row.is_commented and row.has_numbers(numeric) and len(row.cells) == len(header.row.cells):
            raise row.error(f"{row.quoted} looks like data, but is above the header in line {header.row.line}")
    return Table(delimiter, preamble, header, _data_rows(rows[len(preamble) + 1 :], numeric))


def is_image_name(cell: str) -> bool:
    return cell.lower().endswith(IMAGE_SUFFIXES)


def names_in(row: Row, delimiter: str) -> list[str]:
    """Its cells, if it is taken as a header. A unit in brackets stays with its name."""
    text = re.sub(r"^(columns|fields|format):\s*", "", row.uncommented, flags=re.IGNORECASE)
    if delimiter == SPACE:
        text = re.sub(r"\s*[(\[][^)\]]*[)\]]", lambda unit: "".join(unit[0].split()), text)
    return split_cells(text, delimiter)


def _fit(sample: Sequence[Row], delimiter: str, schema: Schema) -> _Fit:
    rows = [
        row._replace(cells=split_cells(row.text, delimiter))
        for row in sample
        if not row.is_commented or row.has_numbered_label
    ]
    headers = [row for row in rows if len(row.cells) > 1 and _candidates(names_in(row, delimiter), schema)]
    splits_data = any(len(row.cells) > 1 for row in rows if headers and row.line > headers[0].line)
    width = len(schema.numeric + schema.textual)
    numbers = [list(filter(is_number, row.cells)) for row in rows if len(row.cells) >= width]
    fitting = [cells for cells in numbers if len(cells) >= len(schema.numeric)]
    return _Fit(
        splits_header_and_data=splits_data and delimiter != SPACE,
        fitting_rows=len(fitting),
        digits=sum(character.isdigit() for cells in fitting for cell in cells for character in cell),
    )


def _find_header(rows: Sequence[Row], delimiter: str, schema: Schema) -> Header | None:
    """The last one above the data. One that is commented counts only if there is no other."""
    found: list[Header] = []
    for index, row in enumerate(rows):
        if found and not row.is_commented and row.has_numbers([found[-1].columns[role] for role in schema.numeric]):
            break
        if header := _as_header(row, rows[index + 1 :], delimiter, schema):
            found.append(header)
    uncommented = [header for header in found if not header.row.is_commented]
    if uncommented:
        return uncommented[-1]
    first_data = next((row for row in rows if not row.is_commented and row.has_numbers([0])), None)
    return next((each for each in reversed(found) if not first_data or each.row.line < first_data.line), None)


def _as_header(row: Row, below: Sequence[Row], delimiter: str, schema: Schema) -> Header | None:
    # A header is often typed, and so may have another delimiter than the data that a program wrote.
    for separator in (delimiter, *_DELIMITERS):
        names = names_in(row, separator)
        if not _candidates(names, schema):
            continue
        if row.is_commented and not names[0] and all(len(each.cells) < len(names) for each in _uncommented(below)):
            names = names[1:]  # the comment mark had a cell to itself
        candidates = _candidates(names, schema)
        numeric = [candidates[role][0] for role in schema.numeric]
        is_plainly_one = separator == delimiter != SPACE and not row.is_commented
        if is_plainly_one or any(each.has_numbers(numeric) for each in below):
            named = row._replace(cells=names)
            return Header(named, {role: _only(named, role, columns) for role, columns in candidates.items()})
    return None


def _candidates(names: Sequence[str], schema: Schema) -> dict[str, list[int]]:
    """The columns that could play each role. Empty if a role has none, or if the names are a sentence."""
    if "and" in names or any(map(is_number, names)):
        return {}
    roles = [schema.role_of(name) for name in names]
    candidates = {
        wanted: [column for column, role in enumerate(roles) if role == wanted]
        for wanted in schema.numeric + schema.textual
    }
    return candidates if all(candidates.values()) else {}


def _only(header: Row, role: str, columns: list[int]) -> int:
    exact = [column for column in columns if plain(split_unit(header.cells[column])[0]) == role]
    worded = [column for column in columns if role in words_of(header.cells[column])]
    best = exact or worded or columns
    if len(best) > 1:
        names = " and ".join(repr(header.cells[column]) for column in best)
        raise header.error(f"{names} could each be the {role} column; rename all but one")
    return best[0]


def _without_header(rows: list[Row], delimiter: str) -> Table:
    uncommented = _uncommented(rows)
    width = mode(len(row.cells) for row in uncommented[-_SAMPLED_LINES:][::-1]) if uncommented else 0
    first = next((row for row in uncommented if _looks_like_data(row, width)), None)
    start = rows.index(first) if first else len(rows)
    data = _uncommented(rows[start:])
    filled = sorted({column for row in data for column, cell in enumerate(row.cells) if cell})
    if filled != list(range(len(filled))):
        data = [row._replace(cells=[row.cell(column) for column in filled]) for row in data]
    for row in rows:
        if row.has_numbered_label and len(row.cells) > width and row.has_numbers(range(1, len(row.cells))):
            raise row.error(f"{row.quoted} could be data or a comment; add a header, or a space after the #")
    return Table(delimiter, rows[:start], None, data)


def _looks_like_data(row: Row, width: int) -> bool:
    """Even faulty data, which must be refused and not skipped as a title."""
    numbers = sum(map(is_number, row.cells))
    begins_with_number = re.match(r"[-+\u2212(\[]*[.,]?\d", row.cell(0))
    has_place_of_number = numbers > 1 or (numbers == 1 and len(row.cells) == width)
    return bool(begins_with_number or has_place_of_number or any(map(is_image_name, row.cells)))


def _data_rows(rows: list[Row], numeric: list[int]) -> list[Row]:
    """Where the first column holds labels, a # may begin a label as well as a comment."""
    uncommented = _uncommented(rows)
    has_bare_numbers = bool(uncommented) and all(is_number(row.cell(0)) for row in uncommented)
    data = []
    for row in rows:
        if not row.is_commented:
            data.append(row)
        elif row.has_numbers(numeric) and re.match(r"#\S", row.cell(0)):
            if uncommented and (has_bare_numbers or not row.has_numbered_label):
                raise row.error(f"{row.quoted} could be data or a comment; remove the #, or put a space after it")
            data.append(row)
        elif row.has_numbers(numeric):
            _log.warning(f"{row.path} line {row.line} is commented out, and is not used.")
    return data


def _uncommented(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not row.is_commented]
