"""Waypoints as a table: two columns, or any number under a header that names x and y."""

import logging
import re
from pathlib import Path

from drivers.formats.names import plain, split_unit
from drivers.formats.rows import SPACE, Row, is_number
from drivers.formats.tables import Header, Schema, Table, names_in, read_table
from drivers.operators.waypoints.axes import (
    METRES,
    NOT_LOCAL,
    OTHER_UNITS,
    are_geographic,
    axis_of,
    scales_of,
    unit_in_prose,
    unit_of,
)

_log = logging.getLogger("gazeway.waypoints")

_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average"}
_Y_BEFORE_X = re.compile(r"(?<!x, )(?<!x )\by\W+((first|then|and|before)\W+)*x\b", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


def waypoints_in_table(path: Path) -> list[tuple[float, float]]:
    table = read_table(path, Schema(("x", "y"), axis_of))
    if table.header:
        table = _with_unit_row(table, table.header)
    else:
        _refuse_unknown_header(table)
        _warn_of_numbered_header(table.rows)
    header = table.header
    columns = [header.columns["x"], header.columns["y"]] if header else [0, 1]
    points = [_point(row, header, columns) for row in table.rows]
    if not points:
        return []
    x_scale, y_scale = _scales(table)
    _check_separators(table, columns, is_in_metres=x_scale == y_scale == 1)
    return [(x * x_scale, y * y_scale) for x, y in points]


def _point(row: Row, header: Header | None, columns: list[int]) -> list[float]:
    _check_width(row, header)
    if plain(row.cell(0)) in _SUMMARY_LABELS:
        raise row.error(f"{row.quoted} looks like a spreadsheet's summary, and not a waypoint; remove or rename it")
    return row.numbers(columns, "numbers for x and y")


def _refuse_unknown_header(table: Table) -> None:
    if not (table.preamble and table.rows):
        return
    width = len(table.rows[0].cells)
    for row in table.preamble:
        if are_geographic([row.text]) and not (row.is_commented and len(row.text.split()) > width + 1):
            raise row.error(f"latitude and longitude, or a map grid, are not supported; {NOT_LOCAL}")
        if _Y_BEFORE_X.search(row.text):
            raise row.error("this line names y before x; give the order in a header, such as 'y, x'")
    titles = [row for row in table.preamble if not row.is_commented]
    for row in (*titles, table.preamble[-1]):
        names = [name for name in names_in(row, table.delimiter) if name]
        is_header = table.rows[0].has_numbers([2]) or not row.is_commented or _are_column_names(names, table.delimiter)
        if len(names) == width > 1 and is_header:
            raise row.error(f"the header {row.quoted} is not understood; name the columns x and y, or remove the line")


def _warn_of_numbered_header(rows: list[Row]) -> None:
    """pandas heads unnamed columns with 0 and 1, and gives every other number a decimal point."""
    if len(rows) > 1 and rows[0].cells == ["0", "1"] and all("." in cell for row in rows[1:] for cell in row.cells):
        first = rows[0]
        _log.warning(f"{first.path} line {first.line} is taken as a waypoint; if it numbers the columns, remove it.")


def _are_column_names(names: list[str], delimiter: str) -> bool:
    """As opposed to the words of a comment."""
    if delimiter == SPACE:
        return all(axis_of(name) or "_" in name or len(name) == 1 for name in names)
    return all(SPACE not in split_unit(name)[0] for name in names)


def _with_unit_row(table: Table, header: Header) -> Table:
    """Units in a row under the names, or in a column of their own, join the names."""
    names = list(header.row.cells)
    rows = table.rows
    columns = list(header.columns.values())
    unit_column = next((column for column, name in enumerate(names) if plain(name) in ("unit", "units")), None)
    if rows and all(plain(rows[0].cell(column)) in METRES.keys() | OTHER_UNITS for column in columns):
        units = [plain(rows[0].cell(column)) for column in columns]
        rows = rows[1:]
    elif rows and unit_column is not None:
        units = [rows[0].cell(unit_column)] * len(columns)
        if other := next((row for row in rows if row.cell(unit_column) != units[0]), None):
            raise other.error(f"the unit changes from {units[0]!r}; use one for the whole file")
    else:
        return table
    for column, unit in zip(columns, units, strict=True):
        names[column] = f"{split_unit(names[column])[0]} ({unit})"
    return table._replace(header=header._replace(row=header.row._replace(cells=names)), rows=rows)


def _scales(table: Table) -> tuple[float, float]:
    header = table.header
    names = (header.name_of("x"), header.name_of("y")) if header else ("x", "y")
    if not any(map(unit_of, names)):
        _refuse_unit_in_prose(table.preamble)
    if header is None:
        return 1.0, 1.0
    if not any(map(unit_of, names)) and header.row.is_commented and table.delimiter == SPACE:
        _refuse_unit_in_prose([header.row])
    try:
        return scales_of(*names, default_unit="m")
    except ValueError as error:
        raise header.row.error(str(error)) from error


def _refuse_unit_in_prose(rows: list[Row]) -> None:
    """A title's unit may be that of anything, so it is neither obeyed nor ignored."""
    for row in rows:
        if unit := unit_in_prose(row.text):
            raise row.error(f"this line mentions {unit}; give the unit in a header, such as 'x (mm), y (mm)'")


def _check_width(row: Row, header: Header | None) -> None:
    """Cells beyond the header's may be a remark. Numbers there mean that the columns have shifted."""
    if header is None:
        if row.cell(2) and not row.cell(2).startswith("#") and " #" not in row.cell(1):
            raise row.error(f"expected only x and y, or a header that names them, not {row.quoted}")
        return
    width = len(header.row.cells)
    remark_column = width if width - 1 in header.columns.values() else width - 1
    if len(row.cells) > width and is_number(row.cell(remark_column)):
        raise row.error(
            f"{row.quoted} has {len(row.cells)} cells, and the header {width}; quote a cell that holds the delimiter"
        )


def _check_separators(table: Table, columns: list[int], is_in_metres: bool) -> None:
    """1,500 may be one and a half, or fifteen hundred. Another number with the same mark can settle it."""
    cells = [(row, row.cell(column)) for row in table.rows for column in columns]
    clear = [cell for _, cell in cells if is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)]
    decimal_marks = {mark for cell in clear for mark in ".," if mark in cell}
    for row, cell in cells:
        found = _MAYBE_THOUSANDS.fullmatch(cell)
        if not found or found[1] in decimal_marks:
            continue
        if found[1] == ",":
            is_doubtful = table.delimiter == "," or not is_in_metres
        else:
            is_doubtful = table.delimiter == ";" and not is_in_metres
        if is_doubtful or decimal_marks:
            raise row.error(f"the {found[1]!r} in {cell} could mark decimals or thousands; write no thousands mark")
