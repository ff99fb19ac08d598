"""Turn rows of text cells into a matrix. This is the last step for delimited text, prints, JSON and spreadsheets."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_number, is_word, numbers, quote
from thermocircuit.matrix.layout import Layout, Row, find_columns, find_layout
from thermocircuit.matrix.lookalikes import check_edges, refuse_triangle
from thermocircuit.matrix.remarks import refuse_factors, remark_warnings
from thermocircuit.matrix.repairs import with_labels_first, with_whole_labels
from thermocircuit.matrix.value import MAX_DIMENSION, Matrix, place, ragged, with_notes
from thermocircuit.matrix.wanted import Square, Wanted

# A table may have this many more rows and columns than the matrix, for titles, labels and margins.
_MARGIN = 256
MAX_SPAN = MAX_DIMENSION + _MARGIN

# A row of units is looked for among this many first rows.
_HEAD_ROWS = 12
_R_POSITION = re.compile(r"\[(,\d+|\d+,)\]")


def table_row(cells: Sequence[str], origin: str, quoted: bool = False) -> Row:
    """Return a row without the spaces around its cells and the empty cells at its end."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return Row(kept, origin, padded=len(kept) < len(cells), quoted=quoted)


def most_cells(want: Wanted) -> int:
    """Return how many cells a row may have. A right-hand side may be written across."""
    return max(want.rows or 0, MAX_DIMENSION) + _MARGIN


def limited_rows(rows: Iterable[Row], want: Wanted) -> list[Row]:
    """Return the rows that hold something. Refuse as soon as there are too many, or one is too long."""
    kept: list[Row] = []
    for row in rows:
        if len(row.cells) > most_cells(want):
            raise want.too_large(f"more than {most_cells(want) - _MARGIN} columns wide")
        if len(kept) > want.most_rows + _MARGIN:
            raise want.too_large(f"more than {want.most_rows} rows long")
        if row.cells:
            kept.append(row)
    return kept


def elided_print() -> InputError:
    """Return the error for a print in which an ellipsis stands for entries."""
    return InputError("the print is cut short with '...', so entries are missing. Save the array with numpy.save.")


def read_table(source: Iterable[Row], want: Wanted, separator: str = "") -> Matrix:
    """Return the matrix in a table that may also have titles, labels, margins and footnotes."""
    rows = limited_rows(source, want)
    if want.rows or isinstance(want, Square) or len(rows) > MAX_SPAN:
        return _read_rows(rows, want, separator)
    # Being square tells labels from entries best, so that is tried first. Two numbers that count up prove nothing.
    with suppress(InputError):
        square = _read_rows(rows, Square(want.key), separator)
        labels = (*(square.row_labels or ()), *(square.column_labels or ()))
        if len(square.values) > 2 and square.notes and labels == tuple(map(str, range(len(square.values)))):
            return with_notes(square, ["If those labels are entries, write them as 0.0, 1.0, and so on."])
        if len(square.values) > 2 or not (square.notes and any(map(is_number, labels))):
            return square
    return _read_rows(rows, want, separator)


def _read_rows(rows: list[Row], want: Wanted, separator: str) -> Matrix:
    if not rows:
        raise InputError("the matrix is empty. Give at least one number.")
    if any("..." in row.cells or "…" in row.cells for row in rows):
        raise elided_print()
    rows, units = _without_units(_without_margin(rows))
    cells, failures = [row.cells for row in rows], []
    repairs = [with_whole_labels, with_labels_first] if separator == " " else [with_labels_first]
    for repair in (None, *repairs):
        repaired, left_out = repair(rows) if repair else (rows, [])
        if repair and repaired == rows:
            continue
        try:
            layout = find_layout(repaired) if isinstance(want, Square) else find_columns(repaired, want.rows)
            matrix = _read_body(layout, want, semicolons=separator == ";")
        except InputError as error:
            failures.append(error)
            continue
        if not repair or len(layout.body) > 1:
            notes = check_edges(cells, want)
            notes += _surrounding_warnings(repaired, layout, remarks=units + left_out, spaces=separator == " ")
            if repair is with_labels_first and not layout.column_labels:
                notes += check_edges([row.cells[layout.has_row_labels :] for row in layout.body], want)
            if repair is with_labels_first and not (isinstance(want, Square) and layout.column_labels):
                dropped = left_out[: len(layout.body) + 1] if layout.column_labels else left_out
                notes += tuple(f"{quote(text)} was left out, as a note." for text in dropped if text)[:1]
            return with_notes(matrix, notes)
    check_edges(cells, want)
    refuse_triangle(cells)
    # A factor beside the table may be the true cause of a ragged row.
    for row in cells:
        if any(is_word(cell) and (len(row) > 2 or len(cell) > 1) for cell in row[:2] + row[-2:]):
            refuse_factors([" ".join(cell for cell in row if "^" not in cell or is_word(cell))])
        refuse_factors(cell for cell in row[-1:] if not any(row[-2:-1]))
    raise failures[0]


def read_grid(rows: list[Row], want: Wanted) -> Matrix:
    """Return the matrix in rows that hold nothing but entries."""
    cells = [row.cells for row in rows]
    try:
        return with_notes(_read_body(Layout(rows), want), check_edges(cells, want, may_refuse=False))
    except InputError:
        refuse_triangle(cells)
        raise


def _surrounding_warnings(rows: list[Row], layout: Layout, *, remarks: list[str], spaces: bool) -> tuple[str, ...]:
    """Return warnings about the text around the entries. Refuse the table if that text states a factor."""
    size, body = len(layout.column_labels or ()), set(map(id, layout.body))
    for cells in (row.cells for row in rows if id(row) not in body):
        remarks = [*remarks, " ".join(filter(None, cells[:-size] if cells[-size:] == layout.column_labels else cells))]
    labels = (layout.column_labels or []) + [row.cells[0] for row in layout.body if layout.has_row_labels]
    # A title with as many words as there are columns passes for a header.
    if spaces and not layout.has_row_labels:
        remarks, labels = [*remarks, " ".join(labels)], []
    refuse_factors(remarks)
    remarks += [label for label in labels if not re.fullmatch(r"[^\W_]+([ _]\d+)?|\[[\d,]+\]", label)]
    # The layout has already accounted for bare numbers.
    remarks = [remark for remark in remarks if not is_number(remark)]
    # Entries with a per cent sign have already been divided by 100.
    if any(cell.endswith("%") for row in layout.body[:8] for cell in row.cells[1:]):
        remarks = [re.sub(r"(?i)%|per ?cent", "", remark) for remark in remarks]
    return remark_warnings(remarks)


def _without_units(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Leave out a row under the header that repeats one unit, or has units in brackets."""
    for index, (above, row) in enumerate(pairwise(rows[:_HEAD_ROWS]), 1):
        cells = row.cells[1:]
        units = len(set(cells)) == 1 < len(cells) or all(re.fullmatch(r"[(\[].*[)\]]|-|1?/.+", cell) for cell in cells)
        if cells and units and len(above.cells) == len(row.cells) and not any(map(is_number, above.cells + row.cells)):
            return rows[:index] + rows[index + 1 :], [" ".join(row.cells)]
    return rows, []


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on the left, which a title may reach into."""
    indents = [next(index for index, cell in enumerate(row.cells) if cell) for row in rows]
    wide = [indent for indent, row in zip(indents, rows, strict=True) if len(row.cells) - indent > 1]
    margin = min(wide or indents)
    return [replace(row, cells=row.cells[min(margin, indent) :]) for indent, row in zip(indents, rows, strict=True)]


def _read_body(layout: Layout, want: Wanted, *, semicolons: bool = False) -> Matrix:
    body, skip = layout.body, int(layout.has_row_labels)
    widths = Counter(len(row.cells) - skip for row in body)
    width = max(widths, key=lambda width: (widths[width], width == len(body), width), default=0)
    for index, row in enumerate(body):
        count = len(row.cells) - skip
        if count < width and row.padded:
            raise InputError(f"{place(index, count)}{_origin_suffix(row)} is empty. Write 0 if the entry is zero.")
        if count != width:
            raise ragged(f"row {index + 1}{_origin_suffix(row)}", count, width)
    if width == len(body) - 1 > 0 and not want.rows and not skip and all(row.padded for row in body):
        raise InputError(f"column {width + 1} is empty, or the matrix is not square. Write 0 where an entry is zero.")
    stems, counts = {row.cells[0] for row in body if skip}, [row.cells[1] for row in body if skip and width]
    if len(stems) == 1 and len(set(counts)) == len(body) > 1 and all(map(str.isdecimal, counts)):
        raise InputError("the first column of numbers seems to belong to the labels. Put the labels in quotes.")
    want.check((len(body), width))

    values, notes = numbers(
        [cell for row in body for cell in row.cells[skip:]],
        lambda index: place(*divmod(index, width)) + _origin_suffix(body[index // width]),
        semicolons=semicolons,
    )
    down = _names([row.cells[0] for row in body]) if skip else None
    matrix = want.labelled(values.reshape(-1, width), down, _names(layout.column_labels))
    return with_notes(matrix, layout.notes + notes)


def _names(labels: list[str] | None) -> list[str] | None:
    return None if labels is None or all(map(_R_POSITION.fullmatch, labels)) else labels


def _origin_suffix(row: Row) -> str:
    return f" ({row.origin})" if row.origin else ""
