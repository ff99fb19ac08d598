"""A file to a matrix. The content decides the format, because names are often wrong and a pipe has none."""

import sys
from dataclasses import replace
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.archive import read_archive
from thermocircuit.matrix.matlab import is_version_4, read_mat
from thermocircuit.matrix.numpy_files import read_npy
from thermocircuit.matrix.text import read_text
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, within

_REFUSED = {
    (b"MATLAB 7.3",): "MATLAB v7.3 files are not read. Save the matrix with save('A.mat', 'A', '-v7').",
    (b"\x89HDF",): "HDF5 files are not read. Save the matrix as .npy or CSV.",
    (b"\xd0\xcf\x11\xe0",): "this is an old .xls or an encrypted workbook. Save it as plain .xlsx or CSV.",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"cnumpy", b"(lp0"): (
        "this is a pickle, which could run code and is never loaded. Use numpy.save."
    ),
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "the file is compressed. Unpack it first.",
    (b"%PDF-", b"{\\rtf", b"<?xml", b"<html", b"<!DOCTYPE"): "this is a document. Save its table as CSV.",
    (b"version https://git-lfs",): "this is a Git LFS pointer, not the data. Run `git lfs pull`.",
}


def read_matrix(path: str | Path, key: str | None = None) -> Matrix:
    """Read a square matrix from a file, or from standard input if the path is `-`.

    `key` names the array, variable or sheet in a file that has several.
    """
    piped = str(path) == "-"
    with within("standard input" if piped else str(path) or "''"):
        data = _load(None if piped else Path(path))
        matrix = _read_format(data, key, Path(path).suffix.lower())
    return replace(matrix, name="stdin" if piped else Path(path).stem)


def _load(path: Path | None) -> bytes:
    try:
        if path is None:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped in. Pipe a matrix, or name a file.")
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            if path.is_dir():
                raise InputError("this is a folder. Name a matrix file in it.")
            check_bytes(path.stat().st_size, "the file")
            with path.open("rb") as stream:
                data = stream.read(MAX_BYTES + 1)  # a pipe or a device does not know its size
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be read ({reason}). Check the path and its permissions.") from None
    check_bytes(len(data), "the file")
    return data


def _read_format(data: bytes, key: str | None, suffix: str) -> Matrix:
    for signatures, message in _REFUSED.items():
        if data.startswith(signatures):
            raise InputError(message)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, key)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return read_archive(data, key)
    if data.startswith(b"MATLAB 5.0 MAT-file") or data[124:128] in (b"\0\1IM", b"\1\0MI") or is_version_4(data):
        return read_mat(data, key)
    return read_text(data, key, suffix)
