"""Read Harwell-Boeing and Rutherford-Boeing files. scipy.io.hb_read takes only real, unsymmetric Harwell-Boeing."""

import re

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import numbers
from thermocircuit.matrix.choice import refuse_key
from thermocircuit.matrix.limits import Limit
from thermocircuit.matrix.market import assemble
from thermocircuit.matrix.remarks import remark_warnings
from thermocircuit.matrix.value import Matrix, damaged, parsing, place, with_notes
from thermocircuit.matrix.wanted import SparseShape, Wanted

_HEADER = re.compile(
    r"(.*)\n *\d+ +(\d+) +(\d+) +(\d+)(?: +(\d+))? *\n([rcipq])([surhz])([ae]) +(\d+) +(\d+) +(\d++).*\n *(\(.*)\n",
    re.IGNORECASE,
)
_FORMAT = re.compile(r"\( *+(?:(-?\d+)P *+,? *+)?(\d{0,4}) *+\(?[IEDFG]S?(\d+)(?:\.(\d+))?", re.IGNORECASE)
_BLOCK = Limit(3 * 2**20, "numbers in one block")
# The columns of a punched card beyond its text hold its serial number.
_CARD_COLUMNS, _TEXT_COLUMNS = 80, 72
_SYMMETRIES = {"s": "symmetric", "z": "skew-symmetric", "h": "hermitian"}


def read_boeing(text: str, want: Wanted) -> Matrix | None:
    """Return the matrix, or the right-hand sides after it if those are wanted. Without the header, return None."""
    if not _HEADER.match(text):
        return None
    refuse_key(want)
    _, title, *cards, extra, field, symmetry, form, height, width, count, formats, body = _HEADER.split(text, 1)
    if form.lower() == "e":
        raise InputError("this Harwell-Boeing file holds unassembled elements. Save the assembled matrix.")
    layouts, parts = _FORMAT.findall(formats), {"c": 2, "p": 0, "q": 0}.get(field.lower(), 1)
    lines, remarks = iter(body.split("\n")), remark_warnings([title[:_TEXT_COLUMNS]], indexed=True)

    def block(length: str, layout: tuple[str, str, str, str]) -> list[str]:
        cells: list[str] = []
        for _ in range(int(length)):
            cells += _fields(next(lines), *layout)
            _BLOCK.check(len(cells))
        return cells

    def entries(cells: list[str]) -> np.ndarray:
        values, _ = numbers(cells[: parts * len(rows)], lambda at: place(rows[at // parts], columns[at // parts]))
        return values.astype(float).view(complex if parts == 2 else float).reshape(len(rows))

    with parsing("Harwell-Boeing"):
        sides = next(lines) if int(extra or 0) else ""
        shape = want.check(SparseShape((int(height), int(sides.split()[1] if sides and want.rows else width))))
        pointers, indices, *cells = map(block, cards, layouts)
        if sides and want.rows:
            if sides[0] not in "Ff":
                raise InputError("the right-hand sides are stored sparsely, which is not read. Save them as CSV.")
            (columns, rows), parts = np.indices(shape[::-1]).reshape(2, -1), parts or 1
            values, symmetry = entries(block(extra, layouts[-1])), "general"
        else:
            starts, rows = np.array(pointers[: shape[1] + 1], int) - 1, np.array(indices[: int(count)], int) - 1
            if starts[0] or (np.diff(starts) < 0).any() or starts[shape[1]] != len(rows) or (rows < 0).any():
                raise damaged("Harwell-Boeing")
            columns = np.repeat(np.arange(shape[1]), np.diff(starts))
            values = entries(cells[0]) if parts else np.ones(len(rows))
            symmetry = _SYMMETRIES.get(symmetry.lower(), "general")
        return with_notes(assemble(values, (rows, columns), want, shape=shape, symmetry=symmetry), remarks)


def _fields(line: str, power: str, repeat: str, width: str, decimals: str) -> list[str]:
    """Split a line into Fortran's fields. They have fixed widths and may touch, but some writers only space them."""
    if len(line) == _CARD_COLUMNS:
        line = line[: max(_TEXT_COLUMNS, int(repeat or 1) * int(width))]
    cells = line.split()
    if len(cells) > int(repeat or 1) or any(len(cell) > int(width) or cell in "+-" for cell in cells) or "E " in line:
        cells = [line[at : at + int(width)].replace(" ", "") for at in range(0, len(line.rstrip()), int(width))]
    cells = [re.sub(r"(?<=[\d.])(?=[+-]\d)", "e", cell) for cell in cells[: int(repeat or 1)]]
    # Without an exponent, a field is divided by the format's scale; without a point, it has implied decimals.
    return [
        f"{cell}e{-int(power or 0) - (0 if '.' in cell else int(decimals))}"
        if decimals and not re.search("[eEdD]", cell)
        else cell
        for cell in cells
    ]
