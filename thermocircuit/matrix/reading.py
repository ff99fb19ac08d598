"""Read a matrix from a file. The content decides the format, because names are often wrong and a pipe has none."""

import io
import re
import sys
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from thermocircuit.common import progress
from thermocircuit.common.errors import InputError
from thermocircuit.matrix.archive import read_packed
from thermocircuit.matrix.choice import refuse_key
from thermocircuit.matrix.limits import budget
from thermocircuit.matrix.matlab import read_mat
from thermocircuit.matrix.numpy_files import read_npy
from thermocircuit.matrix.text import read_text
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, naming_errors
from thermocircuit.matrix.wanted import Columns, Rectangular, Square, Wanted
from thermocircuit.matrix.workbook import read_workbook

_MOST_LAYERS = 3
_REFUSED = {
    (b"\x89HDF",): "HDF5 does not say which axis is the rows. Save the matrix as .npy or CSV.",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"cnumpy", b"(lp0"): (
        "this is a pickle, which could run code and is never loaded. Use numpy.save."
    ),
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a", b"\x1f\x9d"): "this compression is not read. Unpack it first.",
    (b"%PDF-", b"{\\rtf", b"<?xml", b"<html", b"<!DOCTYPE"): "this is a document. Save its table as CSV.",
    (b"version https://git-lfs",): "this is a Git LFS pointer, not the data. Run `git lfs pull`.",
}


def read_matrix(path: str | Path, key: str | None = None, shape: type[Rectangular] = Square) -> Matrix:
    """Read a matrix from a file, or from standard input if the path is `-`.

    `key` names the array, variable or sheet in a file that has several.
    """
    return _read(path, shape(key))


def read_columns(path: str | Path, key: str | None, rows: int, unknowns: int | None = None) -> Matrix:
    """Read right-hand sides for a matrix of `rows` rows: one of shape (rows,), or several of shape (rows, k)."""
    return _read(path, Columns(key, rows, unknowns))


@progress.step("reading the matrix")
def _read(path: str | Path, want: Wanted) -> Matrix:
    piped = str(path) == "-"
    with naming_errors("standard input" if piped else str(path) or "''"), budget():
        data = _load(None if piped else Path(path))
        try:
            matrix = _read_format(data, want, Path(path).name)
        except RecursionError:
            raise InputError("the brackets are nested too deeply. Give a list of rows.") from None
    return replace(matrix, name="stdin" if piped else Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", str(path))).stem)


def _load(path: Path | None) -> bytes:
    if path is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("nothing is piped in. Pipe a matrix, or name a file.")
    try:
        with nullcontext(sys.stdin.buffer) if path is None else path.open("rb") as stream:
            # A pipe or a device does not know its size, so the read itself is limited.
            data = stream.read(MAX_BYTES + 1)
    except IsADirectoryError:
        raise InputError("this is a folder. Name a matrix file in it.") from None
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be read ({reason}). Check the path and its permissions.") from None
    check_bytes(len(data), "the file")
    return data


def _read_format(data: bytes, want: Wanted, name: str, depth: int = 0) -> Matrix:
    if depth > _MOST_LAYERS:
        raise InputError("the file is packed many times over. Unpack it first.")
    for signatures, message in _REFUSED.items():
        if data.startswith(signatures):
            raise InputError(message)
    if data.startswith(b"\x93NUMPY"):
        refuse_key(want)
        return read_npy(io.BytesIO(data), want)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(data, want)
    inner = partial(_read_format, depth=depth + 1)
    return read_packed(data, want, name, inner) or read_mat(data, want) or read_text(data, want, name)
