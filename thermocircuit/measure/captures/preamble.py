"""Tell a table's preamble from its first rows of readings, even where those rows are damaged.

A preamble ends in titles, or in a setting's name and its value. A damaged row is mostly numbers, with a cell that is
empty, garbled, or holds a mark such as n/a.
"""

import re

REMARKS = ("#", "; ", "FRAME-")
"""A line that begins with one of these is passed over."""

_MISSING_VALUE = re.compile(r"#(n/a|div/0!|value!|ref!|num!|name\?)|n/?a|null|none|err(or)?|over\w*|ovl\w*", re.I)
_DECIMAL = re.compile(r"\d[.,]\d|\d[eE][-+]?\d")
_WORD = re.compile(r"[(\[]?[^\W\d]")


def is_number(field: str) -> bool:
    try:
        float(field.replace(",", "."))
    except ValueError:
        return False
    return True


def is_whole_row(fields: list[str], columns: tuple[int, ...]) -> bool:
    return all(column < len(fields) and is_number(fields[column]) for column in columns)


def is_reading(fields: list[str], columns: tuple[int, ...]) -> bool:
    """Tell whether a line is a row of readings, whole or damaged. `columns` are the fields that should hold numbers."""
    cells = [fields[column] for column in columns if column < len(fields)]
    if not cells or (fields[0].startswith((*REMARKS, ";")) and not _MISSING_VALUE.fullmatch(fields[0])):
        return False
    if not is_number(cells[0]) and _are_channel_numbers(cells[1:]):
        return False
    if not any(map(_is_word, cells)):
        return any(is_number(cell) or _MISSING_VALUE.fullmatch(cell) for cell in cells)
    return sum(map(is_number, cells)) >= 2 or (is_number(cells[0]) and bool(_DECIMAL.search(cells[0])))


def last_readings(lines: list[list[str]], columns: tuple[int, ...]) -> list[int]:
    """Return the indices of the rows of readings with which these lines end."""
    indices = []
    for index in reversed(range(len(lines))):
        fields = lines[index]
        if is_reading(fields, columns):
            indices.append(index)
            continue
        could_be_titles = len(fields) > columns[-1] and not fields[0].startswith(REMARKS)
        if could_be_titles or not (index and is_whole_row(lines[index - 1], columns)):
            break
        # A row that is garbled beyond recognition still counts if it follows a whole one.
        if fields and not fields[0].startswith(REMARKS):
            indices.append(index)
    return indices[::-1]


def _is_word(cell: str) -> bool:
    return bool(_WORD.match(cell)) and not (is_number(cell) or _DECIMAL.search(cell) or _MISSING_VALUE.fullmatch(cell))


def _are_channel_numbers(cells: list[str]) -> bool:
    """Tell whether the cells are titles such as 1, 2 and 4, as Keysight and pandas write them.

    Such titles are all different. Each has one digit, or else is no higher than the number of channels.
    """
    channels = {str(number) for number in range(max(len(cells), 9) + 1)}
    return bool(cells) and len(channels.intersection(cells)) == len(cells)
