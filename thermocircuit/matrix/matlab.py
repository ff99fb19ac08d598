"""Read MATLAB's binary .mat files: versions 4 to 7 through scipy, and 7.3 through the optional h5py."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.shared_state import ignoring_warnings
from thermocircuit.common.stored import require
from thermocircuit.matrix.choice import read_stored
from thermocircuit.matrix.limits import DEPTH, ENTRIES, PARTS, SLOW_PART, UNPACKED, MeteredStream, spend
from thermocircuit.matrix.objects import dense, large_sparse
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, damaged, parsing
from thermocircuit.matrix.wanted import SparseShape, Wanted, shape_of

_Variable = tuple[tuple[int, ...], Callable[[], Any]]
"""A variable's shape, and the function that loads its array."""

_HEADER_BYTES = 128
_BANNERS = (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")
_VERSIONS = (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")
_NOT_ARRAYS = {"MATLAB_empty", "MATLAB_object_decode"}
_ARRAY, _COMPRESSED = 14, 15
# HDF5 numbers its filters like this.
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3
_STRUCT_CLASSES = {2, 3}
_MAX_AXES = 32
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT_CLASS, _SPARSE_CLASS, _OPAQUE_CLASS, _NESTING_CLASSES = 4, 5, 17, {1, 2, 3, 16, 17}


def read_mat(data: bytes, want: Wanted) -> Matrix | None:
    """Read the one matrix in the file, or the one at a path such as `Problem.A` or `runs{2}`.

    The result is None if the data are in another format.
    """
    if not (data.startswith(_BANNERS) or data[124:128] in _VERSIONS or _is_version_4(data)):
        return None
    import scipy.io

    with parsing(".mat"), ignoring_warnings():
        if data[512:516] == b"\x89HDF":
            try:
                import h5py  # type: ignore[import-untyped]
            except ImportError:
                raise InputError(
                    "reading MATLAB v7.3 needs h5py. "
                    "Run `pip install h5py`, or save the matrix with save('A.mat', 'A', '-v7')."
                ) from None
            with h5py.File(io.BytesIO(data)) as file:
                by_path = dict(item for name in file if name[0] != "#" for item in _in_hdf5(name, file[name]))
                return _read_variable(by_path, want)
        files = [MeteredStream(data)] if _is_version_4(data) else map(io.BytesIO, _one_file_per_variable(data))
        variables = {name: value for file in files for name, value in scipy.io.loadmat(file).items()}
        by_path = dict(item for name in variables if name[:2] != "__" for item in _in_version_5(name, variables[name]))
        return _read_variable(by_path, want)


def _read_variable(by_path: dict[str, _Variable], want: Wanted) -> Matrix:
    def read(name: str) -> Matrix:
        stored = by_path[name][1]()
        # MATLAB has no flat arrays, so a column is a vector.
        return large_sparse(stored, want) or want.labelled(dense(stored, want))

    return read_stored({name: shape for name, (shape, _) in by_path.items()}, read, want, "variable")


def _is_version_4(data: bytes) -> bool:
    """Recognise version 4, which has no signature, but starts with a type code, a shape, a flag and a name's length."""
    headers = [struct.unpack_from(f"{order}5I", data) for order in "<>"] if len(data) > 20 else []
    return any(code < 1053 and imaginary < 2 and 1 < length < 256 for code, _, _, imaginary, length in headers)


def _in_version_5(path: str, value: Any) -> Iterator[tuple[str, _Variable]]:
    spend(UNPACKED, len(path))
    if not hasattr(value, "dtype") or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        yield path, ((), _not_numeric)
    elif value.dtype.kind in "OV":
        for index, item in enumerate(value.ravel("F"), 1):
            owner = f"{path}({index})" if value.size > 1 else path
            for field in value.dtype.names or ():
                yield from _in_version_5(f"{owner}.{field}", item[field])
            if not value.dtype.names:
                yield from _in_version_5(f"{path}{{{index}}}", item)
    else:
        yield path, ((), _not_numeric) if value.dtype.kind in "US" else (shape_of(value), lambda: value)


def _in_hdf5(path: str, node: Any, depth: int = 0) -> Iterator[tuple[str, _Variable]]:
    """Yield each variable at or under an HDF5 node, with its path.

    HDF5 lists MATLAB's axes in reverse. Groups may be shared or hold themselves, so every visit counts against the
    limits.
    """
    DEPTH.check(depth)
    spend(PARTS, SLOW_PART)
    spend(UNPACKED, len(path))
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        yield path, (SparseShape(shape), lambda: _sparse(node, shape))
    elif hasattr(node, "keys"):
        for field in node:
            yield from _in_hdf5(f"{path}.{field}", node[field], depth + 1)
    elif node.attrs.get("MATLAB_class") in (b"char", "char") or _NOT_ARRAYS & {*node.attrs}:
        yield path, ((), _not_numeric)
    elif node.dtype.kind == "O":
        # The node is a cell array, or one field of an array of structs.
        PARTS.check(node.size)
        owner, _, field = path.rpartition(".")
        for index, reference in enumerate(_load(node).flat, 1):
            name = f"{path}{{{index}}}" if "MATLAB_class" in node.attrs else f"{owner}({index}).{field}"
            yield from _in_hdf5(name, node.file[reference], depth + 1)
    else:
        yield path, (node.shape[::-1], lambda: _load(node).T)


def _load(dataset: Any) -> np.ndarray:
    check_bytes(dataset.nbytes, "the unpacked array")
    spend(ENTRIES, dataset.size)
    has_variable_lengths = dataset.dtype.hasobject and "ref" not in (dataset.dtype.metadata or ())
    if dataset.external or dataset.is_virtual or has_variable_lengths:
        raise damaged(".mat")
    if dataset.chunks:
        _check_chunks(dataset)
    array = dataset[...]
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _check_chunks(dataset: Any) -> None:
    """Refuse a dataset whose chunks would unpack beyond the limits.

    HDF5 unpacks whole chunks, however small the array, and goes on past the size that a chunk should have.
    """
    chunk_bytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
    count = math.prod(math.ceil(length / step) for length, step in zip(dataset.shape, dataset.chunks, strict=True))
    spend(PARTS, count)
    spend(UNPACKED, count * chunk_bytes)
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    if filters != [known for known in (_SHUFFLE, _DEFLATE, _CHECKSUM) if known in filters]:
        raise InputError("the array is not compressed as MATLAB does it. Save it with gzip or without compression.")
    if _DEFLATE in filters:
        stored: list[Any] = []
        dataset.id.chunk_iter(stored.append)
        for chunk in stored:
            skipped, packed = dataset.id.read_direct_chunk(chunk.chunk_offset)
            is_deflated = not skipped >> filters.index(_DEFLATE) & 1
            if len(stored) > count or (is_deflated and len(_inflate(packed, chunk_bytes + 1)) > chunk_bytes):
                raise damaged(".mat")


def _inflate(packed: bytes | memoryview, most_bytes: int) -> bytes:
    return zlib.decompressobj().decompress(packed, most_bytes)


def _sparse(group: Any, shape: tuple[int, int]) -> Any:
    import scipy.sparse

    data, rows, starts = (_load(group[name]).ravel() if name in group else np.zeros(0) for name in ("data", "ir", "jc"))
    return scipy.sparse.csc_array((data, rows.astype(int), starts.astype(int)), shape=shape)


def _not_numeric() -> None:
    raise InputError("it is text, empty or an object, not numeric. Save the matrix as a variable of its own.")


def _one_file_per_variable(data: bytes) -> Iterator[bytes]:
    """Yield each variable as an uncompressed file. scipy itself would unpack it without a limit."""
    order = {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]
    for kind, body in _elements(memoryview(data)[_HEADER_BYTES:], order):
        spend(PARTS, SLOW_PART)
        if kind == _COMPRESSED:
            # The first eight bytes are the element's tag.
            body = memoryview(_inflate(body, MAX_BYTES + 9))[8:]
            check_bytes(len(body), "the unpacked file")
            spend(UNPACKED, len(body))
        # Text and opaque objects are left out, since scipy fails on some of them.
        if _check_array(body, order) not in (_TEXT_CLASS, _OPAQUE_CLASS):
            yield data[:_HEADER_BYTES] + struct.pack(f"{order}2I", _ARRAY, len(body)) + body


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while data:
        (kind, size), start = struct.unpack_from(f"{order}2I", data), 8
        # An element of up to four bytes is packed into its own tag.
        if kind >> 16:
            kind, size, start = kind & 0xFFFF, kind >> 16, 4
        require(start + size <= len(data), "an element ends beyond the data")
        yield kind, data[start : start + size]
        data = data[start + size + (0 if kind == _COMPRESSED else -(start + size) % 8) :]


def _check_array(body: memoryview, order: str, depth: int = 0) -> int:
    """Check an array and return its class. scipy trusts its shape and types, and a wrong one can crash Python."""
    DEPTH.check(depth)
    (_, flags), (_, shape), *parts = islice(_elements(body, order), 2 * PARTS.most)
    bits, _ = struct.unpack(f"{order}2I", flags)
    array_class, is_complex = bits & 0xFF, bits >> 11 & 1
    is_dense, is_nesting = array_class not in (_SPARSE_CLASS, _OPAQUE_CLASS), array_class in _NESTING_CLASSES
    lengths = np.frombuffer(shape, f"{order}u4")[: _MAX_AXES + 1].tolist() if is_dense else [1, 1]
    require(2 <= len(lengths) <= _MAX_AXES and math.prod(lengths) <= len(body), "the shape does not fit the data")
    if is_nesting:
        fields = 1
        if array_class in _STRUCT_CLASSES:
            *_, name_length, names = (part for kind, part in parts if kind != _ARRAY)
            fields = max(1, len(names) // max(1, struct.unpack(f"{order}i", name_length)[0]))
        spend(PARTS, max(len(parts), fields, fields * math.prod(lengths)))
    elif array_class == _TEXT_CLASS and depth:
        # scipy takes four bytes for each character.
        spend(UNPACKED, 4 * math.prod(lengths))
    expected_parts = (4 if array_class == _SPARSE_CLASS else 2) + is_complex
    require(is_nesting or len(parts) == expected_parts, "a part is missing or left over")
    for kind, part in parts:
        require(kind in _DATA_TYPES or (kind == _ARRAY and is_nesting), "a part has the wrong type")
        if kind == _ARRAY and part:
            _check_array(part, order, depth + 1)
    return array_class
