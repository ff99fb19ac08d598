"""Read numpy's .npy and .npz, and scipy's sparse .npz. Every header is checked before its data are read."""

import io
import math
from typing import IO
from zipfile import ZipFile

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.shared_state import ignoring_warnings
from thermocircuit.matrix.choice import read_stored, refuse_key
from thermocircuit.matrix.limits import ENTRIES, REMARKS, spend
from thermocircuit.matrix.objects import convert
from thermocircuit.matrix.value import Matrix, check_bytes, check_dtype, damaged, parsing
from thermocircuit.matrix.wanted import Wanted
from thermocircuit.matrix.zipped import open_member, read_member, stored_zip

_LONGEST_HEADER = 2**14


def read_npy(stream: IO[bytes], want: Wanted) -> Matrix:
    with parsing(".npy"), ignoring_warnings():
        shape, dtype = _header(stream)
        if dtype.hasobject:
            raise InputError(
                "the array holds pickled objects, which could run code and are never loaded. "
                "Save an array of floats, or use scipy.sparse.save_npz."
            )
        check_dtype(dtype)
        want.check(shape)
        array, rest = np.lib.format.read_array(stream), stream.read(6)
    if rest == b"\x93NUMPY":
        raise InputError("several arrays were saved one after another. Save the matrix alone.")
    if rest:
        raise damaged(".npy")
    return convert(array, want)


def read_npz(archive: ZipFile, want: Wanted) -> Matrix:
    """Read the sparse matrix in an archive, its one dense matrix, or the array that the key names."""
    members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
    headers = {name: _header(open_member(archive, member)) for name, member in members.items()}
    if {"format", "shape", "data"} <= headers.keys() and headers["format"][1].kind in "SU":
        import scipy.sparse

        refuse_key(want)
        check_bytes(sum(abs(math.prod(shape)) * dtype.itemsize for shape, dtype in headers.values()), "the array")
        spend(ENTRIES, sum(abs(math.prod(shape)) for shape, _ in headers.values()))
        data = stored_zip({member: read_member(archive, member) for member in members.values()})
        return convert(scipy.sparse.load_npz(io.BytesIO(data)), want)
    shapes = {name: () if dtype.kind in "SU" else shape for name, (shape, dtype) in headers.items()}
    return read_stored(shapes, lambda name: read_npy(open_member(archive, members[name]), want), want, "array")


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    # Left to itself, numpy would read as long a header as the file claims to have.
    head = io.BytesIO(stream.read(_LONGEST_HEADER))
    stream.seek(0)
    major, _ = np.lib.format.read_magic(head)
    # numpy warns about headers that Python 2 wrote.
    with ignoring_warnings():
        header = (np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0)(head)
    spend(REMARKS, head.tell())
    return header[0], header[2]
