"""Split lines of text into rows of cells, by the separator that makes the most of those cells numbers."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_number, is_word, join_complex, quote
from thermocircuit.matrix.layout import Row
from thermocircuit.matrix.table import MAX_SPAN, limited_rows, most_cells, read_table, table_row
from thermocircuit.matrix.value import Matrix, with_notes
from thermocircuit.matrix.wanted import Wanted
from thermocircuit.matrix.wrapped import Line, join_aligned, join_numbered

# Of two separators that do equally well, the earlier one wins.
_SEPARATORS = ("\t", ";", "|", ",", " ")
# A console may wrap the columns into many blocks, so there can be far more lines than rows.
_MOST_LINES = 256 * MAX_SPAN
_LONGEST_LINE = 2**20
_MOST_ALIGNED_LINES = 64 * MAX_SPAN
# The separator is chosen from a sample of this many lines, cut to this length.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 20, 400
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LETTER = re.compile(r"[^\W\d]")
# One number whose thousands are set off by narrow or non-breaking spaces.
_SPACED = re.compile(r"\S?\d{1,3}(?:[\xa0\u2009\u202f]\d{3})+(?:[.,]\d+)?")
_RULE = re.compile(r"[\s|:+]*[-=_]{3}[-=_\s|:+]*")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;]*', re.IGNORECASE)


def read_delimited(lines: list[Line], want: Wanted) -> Matrix:
    """Read the matrix in CSV, TSV, a Markdown table or columns set off by spaces."""
    # A spreadsheet may export all of its empty rows.
    if len(lines) > _MOST_LINES:
        lines = [line for line in lines if line[1].strip(",;| \t")]
    if len(lines) > max(_MOST_LINES, want.most_rows + MAX_SPAN):
        raise want.too_large(f"more than {want.most_rows} rows long")
    for number, text in lines:
        if len(text) > _LONGEST_LINE:
            raise InputError(f"line {number} is longer than {_LONGEST_LINE:,} characters. Put each row on a line.")
    lines = join_numbered([line for line in lines if not _RULE.fullmatch(line[1])])
    aligned = join_aligned(lines) if len(lines) < _MOST_ALIGNED_LINES else lines
    if aligned is not lines:
        return read_table(_rows(aligned, " ", want), want)
    if lines and (declared := _DECLARATION.fullmatch(lines[0][1])):
        separator, lines = declared[1], lines[1:]
    else:
        sample = [text[:_SAMPLE_CHARACTERS] for _, text in lines[:: len(lines) // _SAMPLE_LINES + 1]]
        scores = {separator: sum(_score(text, separator) for text in sample) for separator in _SEPARATORS}
        separator = max(scores, key=scores.__getitem__) if any(scores.values()) else _single_column_separator(sample)
        if separator == " " and want.rows and any(_SPACED.fullmatch(text.strip()) for text in sample):
            separator = "\t"
        if separator == "," and want.rows and _is_one_column(lines, want.rows):
            note = "The commas were read as parts of the numbers, in one column, since some lines have none."
            return with_notes(read_table(_rows(lines, " ", want), want, " "), [note])
    rows = limited_rows(_rows(lines, separator, want), want)
    return read_table(_without_alignment(rows) if separator == "\t" else rows, want, separator)


def _is_one_column(lines: list[Line], height: int) -> bool:
    """Tell whether lines such as `1,5` hold one number, not two. As right-hand sides, both readings may fit."""
    texts = [text.strip("; \t") for _, text in lines]
    data = [text for text in texts if is_number(text.rpartition(",")[2]) or re.search(r"\d,\d", text)]
    split = [word for text in data for word in text.split() if "," in word]
    if len(data) < height or not split or not all(is_number(word) and word[-1] != "," for word in split):
        return False
    if any(re.fullmatch(r"[^,]*,[^,\s][^,]*", text) for text in texts[: texts.index(data[0])][-1:]):
        # The header has two names, so there are two columns.
        return False
    if any(is_number(text) for text in data if "," not in text):
        return True
    raise InputError(
        f"{quote(split[0])} may be one number or two. Write one column with decimal points and no other marks, "
        "or put a space after each comma that separates columns."
    )


def _single_column_separator(sample: list[str]) -> str:
    """Return the separator of a table in which no line has two numbers."""
    # pandas ends the print of a Series with a line that gives its dtype.
    last = [text for text in sample if "dtype:" not in text][-2:]
    return next((mark for mark in _SEPARATORS if any(mark in text for text in last)), " ")


def _score(text: str, separator: str) -> float:
    """Return the share of a line's cells that are numbers, if this separator splits it."""
    cells = _split(text, separator)
    if len(text) == _SAMPLE_CHARACTERS and len(cells) > 2:
        # The sample may end in the middle of the last cell.
        cells.pop()
    filled = [cell for cell in cells if cell.strip()]
    if filled and _LETTER.search(filled[0]) and not any(map(is_number, filled[0].split()[:1])):
        # The first cell is the row's label.
        del filled[0]
    if len(filled) < 2 or (separator == " " and any(map(is_word, filled[1:]))):
        # The numbers in `Table 1` or `State 1<tab>State 2` are no evidence that spaces separate the cells.
        return 0.0
    return sum(map(is_number, filled)) / len(filled)


def _split(text: str, separator: str, most: int = MAX_SPAN) -> list[str]:
    if separator != " ":
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    text = join_complex(text).rstrip("; ")
    return [quoted or bare for quoted, bare in _WORD.findall(text)] if '"' in text else text.split(None, most)


def _rows(lines: list[Line], separator: str, want: Wanted) -> Iterator[Row]:
    remaining = iter(lines)
    for number, text in remaining:
        if text.count('"') % 2 and re.search(rf'(^|{re.escape(separator)})"[^"]*$', text):
            text = " ".join([text, *_rest_of_quotation(remaining, number)])
        try:
            cells = _split(text.rstrip("; ") if separator == "," else text, separator, most_cells(want))
        except csv.Error:
            raise InputError(f"line {number} has a cell too long to be a number. Check its separators.") from None
        yield table_row(cells, f"line {number}", quoted=text.startswith('"'))


def _rest_of_quotation(lines: Iterator[Line], opened_on: int) -> Iterator[str]:
    """Yield the further lines of a spreadsheet's cell that has line breaks in it."""
    for _, text in lines:
        yield text
        if text.count('"') % 2:
            return
    raise InputError(f"the quotation mark on line {opened_on} is never closed. Close it, or remove it.")


def _without_alignment(rows: list[Row]) -> list[Row]:
    """Drop the empty cells if that leaves a square, since people line up columns with runs of tabs."""
    packed = [replace(row, cells=[cell for cell in row.cells if cell]) for row in rows]
    uneven = len({len(row.cells) for row in rows}) > 1
    return packed if uneven and all(len(row.cells) == len(rows) for row in packed) else rows
