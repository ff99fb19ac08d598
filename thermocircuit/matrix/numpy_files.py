"""numpy's .npy and .npz, and scipy's sparse .npz. Every header is checked before its data are read."""

import io
import math
import warnings
from typing import IO, TYPE_CHECKING

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.choice import choose, is_likely, refuse_key
from thermocircuit.matrix.labels import labelled
from thermocircuit.matrix.objects import densify
from thermocircuit.matrix.value import Matrix, check_bytes, check_dtype, check_shape, damaged, parsing, within

if TYPE_CHECKING:
    from zipfile import ZipFile


def read_npy(data: bytes, key: str | None) -> Matrix:
    """The matrix in a .npy file."""
    refuse_key(key)
    with parsing(".npy"):
        return _read_dense(io.BytesIO(data))


def read_npz(archive: "ZipFile", key: str | None) -> Matrix:
    """The sparse matrix in an archive, its one dense matrix, or the array named `key`."""
    headers = {}
    with parsing(".npz"):
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.removesuffix(".npy")] = _header(stream)
        if {"format", "shape", "data"} <= headers.keys() and headers["format"][2].kind in "SU":
            refuse_key(key)
            return _read_sparse(archive)
        likely = [name for name, (shape, _, dtype) in headers.items() if is_likely(shape) and dtype.kind not in "SU"]
        name = choose(list(headers), likely, key, "array")
        with within(f"array {name!r}"), archive.open(f"{name}.npy") as stream:
            return _read_dense(stream)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    start = stream.read(16384)  # numpy would read as long a header as the file claims
    head = io.BytesIO(start)
    major, _ = np.lib.format.read_magic(head)
    with warnings.catch_warnings(action="ignore"):  # about headers written by Python 2
        header = (np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0)(head)
    stream.seek(head.tell())
    return header


def _read_array(stream: IO[bytes], square: bool = False) -> np.ndarray:
    shape, fortran, dtype = _header(stream)
    if dtype.hasobject:
        raise InputError(
            "the array holds pickled objects, which could run code and are never loaded. "
            "Save an array of floats, or use scipy.sparse.save_npz."
        )
    if min(shape, default=0) < 0:
        raise damaged(".npy")
    if square:
        check_dtype(dtype)
        check_shape(shape)
    size = math.prod(shape) * dtype.itemsize
    check_bytes(size, "the array")
    return np.frombuffer(stream.read(size), dtype).reshape(shape, order="F" if fortran else "C")


def _read_dense(stream: IO[bytes]) -> Matrix:
    array = _read_array(stream, square=True)
    rest = stream.read(6)
    if rest == b"\x93NUMPY":
        raise InputError("several arrays were saved one after another. Save the matrix alone.")
    if rest:
        raise damaged(".npy")
    return labelled(array)


def _read_sparse(archive: "ZipFile") -> Matrix:
    import scipy.sparse

    def part(name: str) -> np.ndarray:
        with archive.open(f"{name}.npy") as stream:
            return _read_array(stream)

    shape = tuple(map(int, part("shape")[:32]))
    check_shape(shape)
    form, data = part("format").astype(str).item(), part("data")
    check_dtype(data.dtype)
    structure: tuple[object, ...]
    if form == "coo":
        structure = (tuple(part("coords")) if "coords.npy" in archive.namelist() else (part("row"), part("col")),)
    else:
        structure = (part("offsets"),) if form == "dia" else (part("indices"), part("indptr"))
    return labelled(densify(getattr(scipy.sparse, f"{form}_array")((data, *structure), shape=shape)))
