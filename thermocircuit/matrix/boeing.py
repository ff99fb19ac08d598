"""Harwell-Boeing and Rutherford-Boeing files. scipy.io.hb_read takes only real, unsymmetric files of the first kind."""

import re

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import numbers
from thermocircuit.matrix.market import assemble
from thermocircuit.matrix.remarks import doubts
from thermocircuit.matrix.value import Matrix, check_shape, damaged, noted, parsing, place

_HEADER = re.compile(
    r"(.*)\n *\d+ +(\d+) +(\d+) +(\d+)(?: +(\d+))? *\n([rcipq])([surhz])([ae]) +(\d+) +(\d+) +(\d+).*\n *(\(.*)\n",
    re.IGNORECASE,
)
_FORMAT = re.compile(r"\( *(?:(-?\d+)P *,? *)?(\d*) *\(?[IEDFG]S?(\d+)(?:\.(\d+))?", re.IGNORECASE)
_SYMMETRIES = {"s": "symmetric", "z": "skew-symmetric", "h": "hermitian"}


def is_boeing(text: str) -> bool:
    """Whether the text has the four lines of the header."""
    return _HEADER.match(text) is not None


def read_boeing(text: str) -> Matrix:
    """The dense matrix. Right-hand sides are passed over."""
    _, title, *cards, extra, field, symmetry, form, height, width, count, formats, body = _HEADER.split(text, 1)
    if form.lower() == "e":
        raise InputError("this Harwell-Boeing file holds unassembled elements. Save the assembled matrix.")
    with parsing("Harwell-Boeing"):
        size, lines = check_shape((int(height), int(width))), iter(body.split("\n")[bool(int(extra or 0)) :])
        pointers, indices, *cells = (
            [cell for _ in range(int(length)) for cell in _fields(next(lines), *layout)]
            for length, layout in zip(cards, _FORMAT.findall(formats), strict=False)
        )
        starts, rows = np.array(pointers[: size + 1], int) - 1, np.array(indices[: int(count)], int) - 1
        parts = {"c": 2, "p": 0, "q": 0}.get(field.lower(), 1)
        if starts[0] or (np.diff(starts) < 0).any() or starts[size] != len(rows) or ((rows < 0) | (rows >= size)).any():
            raise damaged("Harwell-Boeing")
        columns, values = np.repeat(np.arange(size), np.diff(starts)), np.ones(len(rows))
        if parts:
            values = numbers(cells[0][: parts * len(rows)], lambda at: place(rows[at // parts], columns[at // parts]))[
                0
            ]
            values = values.astype(float).view(complex if parts == 2 else float).reshape(len(rows))
    matrix = assemble(size, rows, columns, values, _SYMMETRIES.get(symmetry.lower(), "general"))
    return noted(matrix, doubts([title[:72]], indexed=True))


def _fields(line: str, power: str, repeat: str, width: str, decimals: str) -> list[str]:
    """Fortran's fields have fixed widths and may touch, but some writers only set them off by spaces."""
    line = line[: max(72, int(repeat or 1) * int(width))] if len(line) == 80 else line  # a card's serial number
    cells = line.split()
    if len(cells) > int(repeat or 1) or any(len(cell) > int(width) or cell in "+-" for cell in cells) or "E " in line:
        cells = [line[at : at + int(width)].replace(" ", "") for at in range(0, len(line.rstrip()), int(width))]
    cells = [re.sub(r"(?<=[\d.])(?=[+-]\d)", "e", cell) for cell in cells[: int(repeat or 1)]]
    # Without an exponent, a field is divided by the format's scale; without a point, it has implied decimals.
    return [
        f"{cell}e{-int(power or 0) - int(decimals) * ('.' not in cell)}"
        if decimals and not re.search("[eEdD]", cell)
        else cell
        for cell in cells
    ]
