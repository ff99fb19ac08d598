"""Find where the numbers are in a table: under which titles and header, and beside which labels.

A row or column of numbers is taken for labels only if that leaves a square, and if it also counts 0, 1, 2, ...,
or repeats the labels of the other side, or meets a header of words at an empty corner. `corner.py` has the
further test for a table whose labels would be numbers on both sides.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_number, is_word, number, quote
from thermocircuit.matrix.corner import refuse_spoilt_corner

_HEADER_LIKE_ROW = "The first row counts 0, 1, ... like a header, but was read as entries."
_SAMPLED_CELLS = 16
_INDEX = re.compile(r"index|idx|id|no\.?|row|node|state|bus", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    """A row holds one line's cells, without the empty ones at its end."""

    cells: list[str]
    origin: str = ""
    """Where the row stands in the file, such as "line 7"."""
    padded: bool = False
    """Whether empty cells followed the last one."""
    quoted: bool = False
    """Whether the line began with a quotation mark, as R's headers do."""


@dataclass(frozen=True)
class Layout:
    """A layout holds the rows with the entries, and the labels around them."""

    body: list[Row]
    has_row_labels: bool = False
    column_labels: list[str] | None = None
    notes: tuple[str, ...] = ()


def find_layout(rows: list[Row]) -> Layout:
    """Tell the entries from what surrounds them. A body that is ragged or not square is left for the caller."""
    above, block, width = _find_block(rows)
    layout = _with_both_labels(above, block, width) or _with_one_side(above, block, width)
    return _check_rows_above(above, layout, width)


def find_columns(rows: list[Row], height: int | None) -> Layout:
    """Return the layout of a table that need not be square, in which numbers are labels only if a header says so."""
    above, body, width = _find_block(rows, height)
    top = body[0].cells
    if len(body) > 1 and width > 1 and not top[0] and (_counts_up(top[1:], 0) or height in (None, len(body) - 1)):
        if not body[0].quoted and height is None:
            refuse_spoilt_corner("", top[1:], [row.cells for row in body[1:]], body[0].origin)
        # The first row is a header of numbers, with an empty corner.
        above, body = [*above, body[0]], body[1:]
    if above and len(above[-1].cells) > width and all(row.padded for row in body) and len(body) == height:
        raise InputError(f"the column {quote(above[-1].cells[-1])} is empty. Write 0 where an entry is zero.")
    header, first = _header(above, width, width - 1), [row.cells[0] for row in body]
    names = header.cells if header and not header.cells[-1].endswith((":", "=")) else []
    marked = names[:1] == [""] or (header and len(names) < width and header.quoted and body[0].quoted)
    distinct_integers = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    indexed = distinct_integers and (_INDEX.fullmatch("".join(names[:1])) or "dtype:" in rows[-1].cells)
    labelled = width > 1 and any(first) and bool(_are_words(first) or marked or indexed)
    across = names[labelled - width :] if len(names) >= width - labelled else []
    named = across and all(across) and (_are_words(across) or (labelled and not is_number(names[0])))
    layout = Layout(body, has_row_labels=labelled, column_labels=across if named else None)
    numbering = [cell.rstrip(".") for cell in first]
    has_decimals = any("." in cell or "," in cell for row in body for cell in row.cells)
    unlike_entries = distinct_integers and has_decimals and _is_ascending(first)
    if not labelled and width > 1 < len(body) and (unlike_entries or (len(body) > 2 and _counts_up(numbering, 0, 1))):
        note = "The first column counts up like an index, but was read as entries. If it is one, remove it."
        layout = replace(layout, notes=(note,))
    if not named and width > 1 < len(body) and _counts_up(top, 0) and all("." in cell for cell in body[1].cells):
        layout = replace(layout, notes=(_HEADER_LIKE_ROW,))
    for index, row in enumerate(above):
        if _is_numeric(row) and not (named and row is header):
            if not any(map(is_word, row.cells)) or (labelled and row.padded and not named):
                return Layout(above[index:] + body, has_row_labels=labelled)
            if labelled and not named:
                layout = _with_title_note(layout, row)
    return layout


def _find_block(rows: list[Row], height: int | None = None) -> tuple[list[Row], list[Row], int]:
    """Return the rows above the numbers, the rows that hold the numbers, and the usual width of the latter."""
    numeric = [row for row in rows if _is_numeric(row)] or [row for row in rows if _has_number(row)]
    if not numeric:
        raise InputError("no numbers were found. Give n rows of n numbers, separated by commas, tabs or spaces.")
    widths = Counter(len(row.cells) for row in numeric)
    width = max(widths, key=lambda width: (widths[width], width))
    full = [index for index, row in enumerate(rows) if len(row.cells) == width and _has_entry(row)]
    start = full[0]
    end = max(index for index, row in enumerate(rows) if index in (start, full[-1]) or _continues_table(row)) + 1
    # Where rows are missing, a label with only empty cells beside it is one of them, and no title or footnote.
    while end - start < (height or 0) and end < len(rows) and _is_bare_label(rows[end]):
        end += 1
    while end - start < (height or 0) and start and _is_bare_label(rows[start - 1]):
        start -= 1
    above, block = rows[:start], rows[start:end]
    while (
        len(block) > (height or width) and _is_heading(block[0]) and not _are_words([row.cells[0] for row in block[1:]])
    ):
        above.append(block.pop(0))
    return above, block, width


def _with_both_labels(above: list[Row], block: list[Row], width: int) -> Layout | None:
    """Return the layout of a square table with labels across the top and down the side, or None if it is not one."""
    header, body = (block[0], block[1:]) if len(block) == width else (_header(above, width - 1, width), block)
    if header is None or not body or len(body) != width - 1 or len(header.cells) < len(body):
        return None
    corner = header.cells[0] if len(header.cells) == width else None
    down, across = [row.cells[0] for row in body], header.cells[-len(body) :]
    words_down, words_across = _are_words(down), _are_words(across)
    if "" in across or (corner and is_number(corner) and not (words_down and words_across)):
        return None
    same = len(set(down)) == len(down) and set(down) == set(across)
    marked = corner == "" or (corner is None and header.quoted)
    if words_down:
        certain = words_across or same or (not corner and _counts_up(across, 0))
        likely = marked
    else:
        certain = marked and (words_across or (_counts_up(down, 0) and _counts_up(across, 0)))
        counted = _counts_up(down, 0, 1) and (words_across or (marked and _counts_up(across, 0, 1)))
        # The edges of a symmetric matrix with an empty corner are the same too, but they seldom rise.
        likely = len(body) > 1 and ((same and (bool(corner) or _is_ascending(down))) or counted)
    if not certain and not likely:
        return None
    if not certain and not header.quoted:
        refuse_spoilt_corner(corner or "", across, [row.cells for row in body], header.origin)
    if corner and is_number(corner) and corner not in ("0", str(len(body))):
        note = f"{quote(corner)} in the corner was not applied to the values."
        return Layout(body, has_row_labels=True, column_labels=across, notes=(note,))
    note = "The first row and column were taken as labels, although they hold numbers."
    if not (corner or words_down or words_across or header.quoted or _counts_up(down, 0)):
        note += " If they are entries, write the missing one in row 1, column 1."
    return Layout(body, has_row_labels=True, column_labels=across, notes=() if certain else (note,))


def _with_one_side(above: list[Row], block: list[Row], width: int) -> Layout:
    """Return the layout of a table that has labels on one side at most, or that is not square."""
    first_row, first_column = block[0].cells, [row.cells[0] for row in block]
    if width > 1 and _are_words(first_column):
        # One word and one number are more likely to be prose than a labelled row.
        return Layout(block, has_row_labels=len(block) > 1 or width > 2)
    header = _header(above, width)
    # R writes its row labels in quotes, and counts them from 1.
    from_one = _counts_up(first_column, 1) and all(row.quoted for row in block)
    if len(block) == width - 1 > 1 and (from_one or (_counts_up(first_column, 0) and not header)):
        note = f"The first column counts {first_column[0]}, {first_column[1]}, ... and was taken as row labels."
        return Layout(block, has_row_labels=True, notes=(note,))
    both_count_up = _counts_up(first_column[1:], 0) and _counts_up(first_row[1:], 0)
    if width > 2 and not first_row[0] and (both_count_up or _are_words(first_column[1:])):
        return Layout(block[1:], has_row_labels=True)
    if header and not header.cells[0] and (len(block) != width or _are_words(header.cells[1:])):
        # The table is labelled on both sides, and is not square.
        return Layout(block, has_row_labels=True)
    if len(block) - 1 == width > 1 and _counts_up(first_row, 0):
        note = "The first row counts 0, 1, ... and was taken as column labels."
        return Layout(block[1:], column_labels=first_row, notes=(note,))
    if header and _are_words(header.cells) and not header.cells[-1].endswith((":", "=")):
        return Layout(block, column_labels=header.cells)
    if width > 2 and _counts_up(first_row, 0) and all("." in cell for row in block[1:] for cell in row.cells):
        return Layout(block, notes=(_HEADER_LIKE_ROW,))
    return Layout(block)


def _check_rows_above(above: list[Row], layout: Layout, width: int) -> Layout:
    """Account for numbers above the body: they state its size, get a warning, or make it ragged."""
    size = len(layout.body)
    for index, row in enumerate(above):
        if row.cells[-size:] == layout.column_labels or not _is_numeric(row):
            continue
        if row.cells in ([str(size)], [str(size)] * 2) and size == width - layout.has_row_labels:
            continue
        worded = any(map(is_word, row.cells))
        if worded and (not layout.has_row_labels or layout.column_labels):
            continue
        if (len(row.cells) > 1 and not worded) or size != width - layout.has_row_labels:
            return Layout(above[index:] + layout.body, has_row_labels=layout.has_row_labels)
        layout = _with_title_note(layout, row)
    return layout


def _with_title_note(layout: Layout, row: Row) -> Layout:
    note = f"{quote(' '.join(row.cells).strip())} on {row.origin} was taken as a title."
    return replace(layout, notes=(*layout.notes, note))


def _header(above: list[Row], *widths: int) -> Row | None:
    """Return the last row above the body, not counting one that holds only the name of the index."""
    for row in reversed(above):
        if len(row.cells) in widths:
            return row
        if len(row.cells) > 1:
            break
    return None


def _is_numeric(row: Row) -> bool:
    cells = [cell for cell in row.cells[is_word(row.cells[0]) :] if cell][:_SAMPLED_CELLS]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _has_entry(row: Row) -> bool:
    return _has_number(row) or not any(map(is_word, row.cells))


def _continues_table(row: Row) -> bool:
    return _is_numeric(row) and not row.cells[0].endswith(":")


def _is_bare_label(row: Row) -> bool:
    return row.padded and len(row.cells) == 1


def _is_heading(row: Row) -> bool:
    return is_word(row.cells[0]) or _are_words(row.cells)


def _are_words(cells: Sequence[str]) -> bool:
    """Tell whether most cells are words. Not all need be: a state may be called Inf or NA."""
    words = sum(map(is_word, cells))
    return 2 * words > len(cells) or (words > 0 and all(cell[:1].isalpha() for cell in cells))


def _is_ascending(cells: Sequence[str]) -> bool:
    values = [(number(cell) or number(cell, ",") or 0).real for cell in cells]
    return values == sorted(values)


def _counts_up(cells: Sequence[str], *starts: int) -> bool:
    return any(all(cell == str(index) for index, cell in enumerate(cells, start)) for start in starts)
