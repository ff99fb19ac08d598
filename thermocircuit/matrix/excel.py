"""Excel workbooks, through the optional openpyxl."""

import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_ambiguous, is_number
from thermocircuit.matrix.choice import choose
from thermocircuit.matrix.table import MAX_SPAN, read_table, table_row
from thermocircuit.matrix.value import MAX_DIMENSION, Matrix, parsing, too_large, within

_MAX_CELLS = 4 * MAX_SPAN**2  # formatted but empty cells count too


def read_excel(data: bytes, key: str | None) -> Matrix:
    """The matrix on the one sheet that has a table of numbers, or on the sheet named `key`."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(
            "reading .xlsx needs openpyxl. Run `pip install openpyxl`, or save the sheet as CSV."
        ) from None

    with (
        parsing(".xlsx"),
        warnings.catch_warnings(action="ignore"),  # about styles and extensions, which hold no values
        closing(load_workbook(io.BytesIO(data), read_only=True)) as written,
        closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as computed,
    ):
        names = [sheet.title for sheet in written.worksheets]
        likely = [name for name in names if _has_table(written[name])] if key is None and len(names) > 1 else []
        name = choose(names, likely, key, "sheet")
        with within(f"sheet {name!r}"):
            return _read_sheet(written[name], computed[name])


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # the size that a sheet claims is often wrong, in either direction
    seen = 0
    for row in sheet.iter_rows():
        seen += len(row) + 1
        if seen > _MAX_CELLS:
            raise too_large(f"on a sheet of over {_MAX_CELLS} cells")
        yield row


def _has_table(sheet: Any) -> bool:
    numeric = (row for row in _rows(sheet) if sum(cell.data_type == "f" or is_number(_text(cell)) for cell in row) > 1)
    return any(islice(numeric, 1))


def _read_sheet(written: Any, computed: Any) -> Matrix:
    cells: dict[int, list[str]] = {}
    formulas: dict[int, list[int]] = {}
    for number, row in enumerate(_rows(written), 1):
        if any(cell.value is not None for cell in row):
            cells[number] = [_text(cell) for cell in row]
        if columns := [column for column, cell in enumerate(row) if cell.data_type == "f"]:
            formulas[number] = columns
        if len(cells) > MAX_SPAN:
            raise too_large(f"more than {MAX_DIMENSION} rows long")

    results = set()
    for number, row in enumerate(_rows(computed) if formulas else (), 1):
        for column in formulas.get(number, ()):
            if row[column].value is None and row[column].data_type == "n":
                raise InputError(
                    f"the formula in cell {row[column].coordinate} has no saved result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
            cells[number][column] = _text(row[column])
            results.add(row[column].value)

    width = max(map(len, cells.values()), default=0)
    rows = [table_row(row, f"sheet row {number}") for number, row in cells.items()]
    matrix = read_table(replace(row, padded=len(row.cells) < width) for row in rows)
    if results == {0}:  # what libraries store for a formula that they cannot evaluate
        note = "Every formula has the saved result 0. If that is wrong, recalculate the workbook and save it again."
        return replace(matrix, notes=(*matrix.notes, note))
    return matrix


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and is_ambiguous(repr(value)):
        return f"{value}0"  # a stored 1.234 can never mean 1234
    return "" if value is None else str(value)
