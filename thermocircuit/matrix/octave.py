"""Read the text format that Octave's `save` writes by default."""

import re

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import join_pairs, numbers
from thermocircuit.matrix.choice import read_stored
from thermocircuit.matrix.limits import PARTS, spend
from thermocircuit.matrix.market import assemble, read_market
from thermocircuit.matrix.value import Matrix, damaged, place, with_notes
from thermocircuit.matrix.wanted import Wanted

# The first variable has to start within this many characters.
_SEARCHED_CHARACTERS = 4096
_VARIABLE = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.MULTILINE)
_SIZE = re.compile(
    r"^[#%] rows: (\d{1,18})\n[#%] columns: (\d{1,18})$|^[#%] ndims: \d+\n((?: *\d{1,18}\b){1,64})", re.MULTILINE
)
_NUMERIC = re.compile(r"(?:(?:float|complex|bool|diagonal|sparse|u?int\d+) )*(?:matrix|scalar|bool)")


def read_octave(text: str, want: Wanted) -> Matrix | None:
    """Read the one matrix in the file, or the variable that the key names. Return None if the text is not Octave's."""
    if not _VARIABLE.search(text, 0, _SEARCHED_CHARACTERS):
        return None
    spend(PARTS, text.count(" name: "))
    parts = _VARIABLE.split(text)[1:]
    variables = {name: (kind, body) for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True)}
    if 3 * len(variables) < len(parts):
        raise InputError("a name appears twice, as in a cell array or struct. Save the matrix alone.")
    shapes = {name: _shape(body) for name, (_, body) in variables.items()}
    return read_stored(shapes, lambda name: _read_variable(*variables[name], want), want, "variable")


def _shape(body: str) -> tuple[int, ...]:
    size = _SIZE.search(body)
    return tuple(map(int, " ".join(size.groups("")).split())) if size else (1, 1)


def _read_variable(kind: str, body: str, want: Wanted) -> Matrix:
    if not _NUMERIC.fullmatch(kind):
        raise InputError(f"its type is {kind!r}, not a matrix of numbers. Save full(A) as a variable of its own.")
    height, width = shape = want.check(_shape(body))
    data = join_pairs(re.sub(r"(?m)^[#%].*", "", _SIZE.sub("", body)))
    if "sparse" in kind:
        count = re.search(r"nnz: (\d+)", body)
        header = f"%%MatrixMarket matrix coordinate real general\n{height} {width} {count[1] if count else 0}\n"
        return read_market(header + data, want)

    cells = data.split(None, height * width)
    rows, columns = np.diag_indices(min(shape)) if "diagonal" in kind else np.indices(shape).reshape(2, -1)
    # In this form, the entries run down the columns.
    if "ndims:" in body:
        columns, rows = np.indices(shape[::-1]).reshape(2, -1)
    if len(cells) != len(rows):
        raise damaged("Octave")
    values, notes = numbers(cells, lambda index: place(rows[index], columns[index]))
    return with_notes(assemble(values, (rows, columns), want, shape=shape), notes)
