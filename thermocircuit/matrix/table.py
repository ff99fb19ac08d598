"""Rows of text cells to a matrix: the common end of delimited text, printed arrays, JSON and spreadsheets."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_word, numbers, quote
from thermocircuit.matrix.labels import labelled
from thermocircuit.matrix.layout import Layout, Row, find_layout
from thermocircuit.matrix.value import MAX_DIMENSION, Matrix, check_shape, place, too_large

MAX_SPAN = MAX_DIMENSION + 256  # room for titles, labels and margins

_R_POSITION = re.compile(r"\[(,\d+|\d+,)\]")


def table_row(cells: Sequence[str], origin: str, quoted: bool = False) -> Row:
    """A row without the spaces around its cells and the empty cells at its end."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return Row(kept, origin, len(kept) < len(cells), quoted)


def bounded(rows: Iterable[Row]) -> list[Row]:
    """The rows that hold something. Stops as soon as there are too many, or one is too long."""
    kept: list[Row] = []
    for row in rows:
        if len(row.cells) > MAX_SPAN:
            raise too_large(f"more than {MAX_DIMENSION} columns wide")
        if len(kept) > MAX_SPAN:
            raise too_large(f"more than {MAX_DIMENSION} rows long")
        if row.cells:
            kept.append(row)
    return kept


def cut_short() -> InputError:
    """The error for a print in which an ellipsis stands for entries."""
    return InputError("the print is cut short with '...', so entries are missing. Save the array with numpy.save.")


def read_table(source: Iterable[Row], semicolons: bool = False) -> Matrix:
    """The matrix in a table that may also have titles, labels, margins and footnotes."""
    rows = bounded(source)
    if not rows:
        raise InputError("the matrix is empty. Give at least one number.")
    if any("..." in row.cells or "…" in row.cells for row in rows):
        raise cut_short()
    return _read_body(find_layout(_without_margin(rows)), semicolons)


def read_grid(rows: Iterable[Row]) -> Matrix:
    """The matrix in rows that hold nothing but entries."""
    return _read_body(Layout(list(rows)), False)


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on the left, which a title may reach into."""
    indents = [next(index for index, cell in enumerate(row.cells) if cell) for row in rows]
    wide = [indent for indent, row in zip(indents, rows, strict=True) if len(row.cells) - indent > 1]
    margin = min(wide or indents)
    return [replace(row, cells=row.cells[min(margin, indent) :]) for indent, row in zip(indents, rows, strict=True)]


def _read_body(layout: Layout, semicolons: bool) -> Matrix:
    body, skip = layout.body, int(layout.has_row_labels)
    widths = Counter(len(row.cells) - skip for row in body)
    width = max(widths, key=lambda width: (widths[width], width == len(body), width), default=0)
    for index, row in enumerate(body):
        count = len(row.cells) - skip
        if count < width and row.padded:
            raise InputError(f"{place(index, count)}{_origin(row)} is empty. Write 0 if the entry is zero.")
        if count != width:
            raise InputError(
                f"the rows are ragged: row {index + 1}{_origin(row)} has {count} "
                f"{'entry' if count == 1 else 'entries'}, not {width}. Give every row the same length."
            )
    if width == len(body) - 1 > 0 and not skip and all(row.padded for row in body):
        raise InputError(f"column {width + 1} is empty, or the matrix is not square. Write 0 where an entry is zero.")
    if width > len(body) > 1:
        _refuse_text_columns(body, skip)
    check_shape((len(body), width))

    values, notes = numbers(
        [cell for row in body for cell in row.cells[skip:]],
        lambda index: place(*divmod(index, width)) + _origin(body[index // width]),
        semicolons,
    )
    down = _names([row.cells[0] for row in body]) if skip else None
    return labelled(values.reshape(width, width), down, _names(layout.column_labels), layout.notes + notes)


def _refuse_text_columns(body: list[Row], skip: int) -> None:
    for index, column in enumerate(zip(*(row.cells[skip:] for row in body), strict=True), 1):
        if all(map(is_word, column)):
            raise InputError(
                f"column {index} holds text, such as {quote(column[0])}. Remove it: labels have to come first."
            )


def _names(labels: list[str] | None) -> list[str] | None:
    return None if labels is None or all(map(_R_POSITION.fullmatch, labels)) else labels


def _origin(row: Row) -> str:
    return f" ({row.origin})" if row.origin else ""
