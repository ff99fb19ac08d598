"""MATLAB's binary .mat files, versions 4 to 7."""

import io
import struct
import warnings
import zlib

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.choice import choose, is_likely
from thermocircuit.matrix.labels import labelled
from thermocircuit.matrix.objects import densify
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, check_shape, damaged, parsing, within

_HEADER_BYTES = 128
_COMPRESSED = 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_NOT_NUMBERS = {"cell", "struct", "object", "char", "function", "opaque", "unknown"}


def is_version_4(data: bytes) -> bool:
    """This version has no signature, but starts with a type code, a shape, a flag and the length of a name."""
    headers = [struct.unpack_from(f"{order}5I", data) for order in "<>"] if len(data) > 20 else []
    return any(code < 1053 and imaginary < 2 and 1 < length < 256 for code, _, _, imaginary, length in headers)


def read_mat(data: bytes, key: str | None) -> Matrix:
    """The one matrix in the file, or the variable named `key`."""
    import scipy.io

    with parsing(".mat"), warnings.catch_warnings(action="ignore"):
        files = [data] if is_version_4(data) else _one_file_per_variable(data)
        variables = {
            name: (shape, kind, file)
            for file in files
            for name, shape, kind in scipy.io.whosmat(io.BytesIO(file))
            if not name.startswith("__")
        }
        likely = [name for name, (shape, kind, _) in variables.items() if is_likely(shape) and kind not in _NOT_NUMBERS]
        name = choose(list(variables), likely, key, "variable")
        shape, kind, file = variables[name]
        with within(f"variable {name!r}"):
            if kind in _NOT_NUMBERS:
                raise InputError(f"its class is {kind}, not numeric. Save the matrix as a variable of its own.")
            check_shape(shape)
            if not is_version_4(data):
                _check_parts(file)
            value = scipy.io.loadmat(io.BytesIO(file), variable_names=[name])[name]
            return labelled(densify(value) if hasattr(value, "toarray") else value)


def _byte_order(data: bytes) -> str:
    return {b"IM": "<", b"MI": ">"}[data[_HEADER_BYTES - 2 : _HEADER_BYTES]]


def _one_file_per_variable(data: bytes) -> list[bytes]:
    """Unpack here, within the limit on size, because scipy would unpack whatever a file claims."""
    order, position, room, files = _byte_order(data), _HEADER_BYTES, MAX_BYTES, []
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, position)
        element = data[position : position + 8 + size]
        if size == 0 or len(element) < 8 + size:
            raise damaged(".mat")
        if kind == _COMPRESSED:
            element = zlib.decompressobj().decompress(element[8:], room + 1)
        room -= _HEADER_BYTES + len(element)
        check_bytes(MAX_BYTES - room, "the unpacked file")
        files.append(data[:_HEADER_BYTES] + element)
        position += 8 + size
    return files


def _check_parts(file: bytes) -> None:
    """scipy trusts the type code of each part of an array, and a wrong one can crash the interpreter."""
    order, position = _byte_order(file), _HEADER_BYTES + 8
    while position < len(file):
        kind, size = struct.unpack_from(f"{order}2I", file, position)
        if kind >> 16:  # up to four bytes, packed into the tag itself
            kind, size = kind & 0xFFFF, 0
        if kind not in _NUMBER_TYPES or position + 8 + size > len(file):
            raise damaged(".mat")
        position += 8 + size + -size % 8
