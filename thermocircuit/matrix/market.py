"""Read Matrix Market files.

scipy.io.mmread is not used: it stops at the first character that it does not know, and so reads 1.5D+03 as 1.5.
"""

import re

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.sparse import from_entries
from thermocircuit.matrix.cells import numbers, quote
from thermocircuit.matrix.remarks import comment_text, remark_warnings
from thermocircuit.matrix.value import Matrix, checked_sparse, place, with_notes
from thermocircuit.matrix.wanted import SparseShape, Square, Wanted, stays_sparse

Indices = tuple[np.ndarray, np.ndarray]
"""The row and the column of each entry."""

_BANNER = re.compile(
    r"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|complex|pattern)"
    r"\s+(general|symmetric|skew-symmetric|hermitian)\b",
    re.IGNORECASE,
)
_INT64_DIGITS = 18
_DATA_LINE = re.compile(r"^[ \t]*[^%\s].*", re.MULTILINE)


def read_market(text: str, want: Wanted) -> Matrix:
    """Read the matrix, and fill in the triangle that a symmetry leaves out."""
    banner = _BANNER.match(text)
    if not banner:
        raise InputError(
            "the first line is not a Matrix Market banner. "
            "Start with one such as '%%MatrixMarket matrix coordinate real general'."
        )
    form, field, symmetry = (word.lower() for word in banner.groups())
    sparse = form == "coordinate"
    data = (line[0] for line in _DATA_LINE.finditer(text, banner.end()))
    index_fields = 2 if sparse else 0
    sizes = next(data, "").split()
    if len(sizes) != (3 if sparse else 2) or not all(map(_is_count, sizes)) or (field == "pattern" and not sparse):
        expected = "rows, columns and entries" if sparse else "rows, columns"
        raise InputError(f"the size line does not fit the banner. Give {expected}.")
    shape = want.check((SparseShape if sparse else tuple)(map(int, sizes[:2])))
    if symmetry != "general" and not stays_sparse(want, SparseShape(shape)):
        Square().check(shape)

    lines = list(data)
    indices = None if sparse else _array_indices(shape, symmetry)
    count = int(sizes[2]) if indices is None else indices.shape[1]
    if len(lines) != count:
        raise InputError(f"the header promises {count} entries, but there are {len(lines)}. Copy the whole file again.")
    width = index_fields + {"pattern": 0, "complex": 2}.get(field, 1)
    cells = _cells(lines, width)
    rows, columns = _coordinates(cells, width, shape) if indices is None else indices

    values: np.ndarray = np.ones(count)
    if field != "pattern":
        parts = [
            numbers(cells[start::width], lambda index: place(rows[index], columns[index]))[0]
            for start in range(index_fields, width)
        ]
        values = parts[0] + 1j * parts[1] if field == "complex" else parts[0]
    remarks = remark_warnings(map(comment_text, re.findall(r"(?m)^[ \t]*%.*", text)), indexed=True)
    return with_notes(assemble(values, (rows, columns), want, shape=shape, symmetry=symmetry), remarks)


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) <= _INT64_DIGITS


def _array_indices(shape: tuple[int, int], symmetry: str) -> np.ndarray:
    """Return the places of a dense file's entries. They run down the columns, from the diagonal under a symmetry."""
    if symmetry == "general":
        return np.indices(shape[::-1]).reshape(2, -1)[::-1]
    return np.array(np.triu_indices(shape[0], int(symmetry == "skew-symmetric")))[::-1]


def _cells(lines: list[str], width: int) -> list[str]:
    cells: list[str] = []
    for index, line in enumerate(lines):
        fields = line.split(None, width)
        if len(fields) != width:
            raise InputError(
                f"entry {index + 1} is {quote(line.strip())}. The banner asks for {width} fields on a line."
            )
        cells += fields
    return cells


def _coordinates(cells: list[str], width: int, shape: tuple[int, int]) -> np.ndarray:
    known = [[int(cell) if _is_count(cell) else 0 for cell in cells[start::width]] for start in (0, 1)]
    indices = np.array(known, dtype=np.int64) - 1
    for index in np.flatnonzero(((indices < 0) | (indices >= np.array(shape)[:, None])).any(axis=0))[:1]:
        row, column = cells[index * width : index * width + 2]
        limits = " and ".join(map(str, dict.fromkeys(shape)))
        raise InputError(f"entry {index + 1} is at row {row}, column {column}. Number both from 1 to {limits}.")
    return indices


def assemble(
    values: np.ndarray, indices: Indices, want: Wanted, *, shape: tuple[int, int], symmetry: str = "general"
) -> Matrix:
    """Return the matrix with these entries, and with the entries that the symmetry implies."""
    places, owners, counts = np.unique(np.ravel_multi_index(indices, shape), return_inverse=True, return_counts=True)
    sums, (rows, columns) = np.zeros(len(places), values.dtype), np.unravel_index(places, shape)
    with np.errstate(all="ignore"):
        np.add.at(sums, owners, values)
    notes = tuple(
        f"The entries given more than once, first at {place(rows[index], columns[index])}, were added up."
        for index in np.flatnonzero(counts > 1)[:1]
    )
    if symmetry != "general":
        implied = {"symmetric": sums, "skew-symmetric": -sums, "hermitian": sums.conj()}[symmetry]
        mirrors = np.ravel_multi_index((columns, rows), shape)
        partners = np.minimum(np.searchsorted(places, mirrors), len(places) - 1)
        is_paired = places[partners] == mirrors
        clashes = is_paired & (sums != implied[partners])
        for index in np.flatnonzero(clashes & (rows > columns))[:1]:
            row, column = rows[index], columns[index]
            raise InputError(
                f"{place(row, column)} and {place(column, row)} are not {symmetry}. Declare the matrix 'general'."
            )
        if clashes.any():
            notes += (f"The diagonal is not that of a {symmetry} matrix, and was kept as written.",)
        sums = np.r_[sums, implied[~is_paired]]
        rows, columns = np.r_[rows, columns[~is_paired]], np.r_[columns, rows[~is_paired]]
    if stays_sparse(want, SparseShape(shape)):
        return Matrix(checked_sparse(from_entries(sums, rows, columns, shape[0])), notes=notes)
    dense = np.zeros(shape, values.dtype)
    dense[rows, columns] = sums
    return with_notes(want.labelled(dense), notes)
