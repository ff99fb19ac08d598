"""Tell a table with numbers for labels from a matrix whose first cell is spoilt.

Both have a first row and a first column of numbers, which meet at a cell that holds none. Reading the second as the
first would run a matrix that is one size too small, so such edges count as labels only where something speaks for it.
"""

import re
from collections.abc import Sequence

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_number, is_word, number, quote
from thermocircuit.matrix.value import place

_FAILED_VALUE = re.compile(
    r"#[^\s#].*|##+|err(or|:\d+)?|undefined"  # what a spreadsheet or a program leaves
    r"|tb[acd]|todo|unknown|nil|n\.[ad]\.?"  # what a person leaves, to fill in later
    r"|\W*(\d|[oli][.,]\d).*",  # a number with a mark or a slip of the hand, such as ~2, <0.01 or O.5
    re.IGNORECASE,
)
_FILLER = re.compile(r"[-—.#]?")  # what people put in the corner of a labelled table
_FEWEST_EVENLY_SPACED = 3


def refuse_spoilt_corner(corner: str, across: Sequence[str], body: Sequence[Sequence[str]], origin: str) -> None:
    """Raise unless the numbers across the top, and those that begin the body's rows, are likely to be labels."""
    down, entries = [row[0] for row in body], [row[1:] for row in body]
    if is_number(corner) or not all(map(is_number, [*across, *down])):
        return
    is_filler = _FILLER.fullmatch(corner)
    is_name = not is_filler and is_word(corner) and not _FAILED_VALUE.fullmatch(corner)
    if (is_name or is_filler) and _are_labels(across, down, entries, is_name):
        return
    cell = place(0, 0) + (f" ({origin})" if origin else "")
    fault = f"is {quote(corner)}, not a number. Replace it with one" if corner else "is empty. Write 0 if it is zero"
    raise InputError(
        f"{cell} {fault}. If the first row and column are labels, remove them, or begin each with a letter."
    )


def _are_labels(across: Sequence[str], down: Sequence[str], entries: list[Sequence[str]], has_name: bool) -> bool:
    if any(list(edge) == [str(index) for index in range(len(edge))] for edge in (across, down)):
        return True
    if set(across) == set(down) and not _is_symmetric(entries):
        # Only in a symmetric matrix would the edges agree without being labels.
        return True
    return all(_is_like_labels(edge, entries, has_name) for edge in (across, down))


def _is_like_labels(edge: Sequence[str], entries: list[Sequence[str]], has_name: bool) -> bool:
    """Tell whether the numbers are in order or are integers, and differ from the entries in a way that labels would."""
    values = _values(edge)
    steps, are_integers = np.diff(values), all(map(str.isdecimal, edge))
    if len(set(edge)) < len(edge) or not (are_integers or (steps > 0).all()):
        return False
    if len(edge) >= _FEWEST_EVENLY_SPACED and np.allclose(steps, steps[0], rtol=0.01, atol=0):
        return True
    if values.min() < 0:
        return False
    if has_name or (are_integers and values[0] == 1 and (steps == 1).all()):
        return True
    cells = [cell for row in entries for cell in row]
    has_decimals = any("." in cell or "," in cell for cell in cells)
    return (are_integers and has_decimals) or values.max() > np.abs(_values(cells)).max(initial=0)


def _is_symmetric(entries: list[Sequence[str]]) -> bool:
    """Tell whether mirrored entries have about the same size, as they do in a Hermitian matrix or after rounding."""
    if any(len(row) != len(entries) for row in entries):
        return False
    sizes = np.abs([_values(row) for row in entries])
    return np.allclose(sizes, sizes.T, rtol=0.01, atol=0)


def _values(cells: Sequence[str]) -> np.ndarray:
    return np.array([(number(cell) or number(cell, ",") or 0).real for cell in cells], dtype=float)
