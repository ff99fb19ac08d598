"""Unpack compressed files and archives, within the limit on size."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import PurePosixPath

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.choice import read_named
from thermocircuit.matrix.limits import PARTS, SLOW_PART, UNPACKED, MeteredStream, spend
from thermocircuit.matrix.numpy_files import read_npz
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, damaged, parsing
from thermocircuit.matrix.wanted import Wanted, without_key
from thermocircuit.matrix.workbook import read_workbook
from thermocircuit.matrix.zipped import read_member

Reader = Callable[[bytes, Wanted, str], Matrix]
"""A function that reads a matrix from a file's content, what is wanted of it, and its name."""

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9][1\x17]", "lzma": rb"\xfd7zXZ"}
_ZIP_KINDS = ".zip, .npz or .xlsx"
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NOT_DATA = re.compile(r"(^|/)(\.[^/]|__MACOSX|readme|licen[sc]e)", re.IGNORECASE)


def read_packed(data: bytes, want: Wanted, name: str, read: Reader) -> Matrix | None:
    """Return the matrix that `read` finds inside, or None if the file is not packed."""
    for module, signature in _COMPRESSIONS.items():
        if re.match(signature, data):
            # Several streams may follow one another, and each counts as a part.
            spend(PARTS, data.count(data[:3]))
            with parsing("compressed"), import_module(module).open(MeteredStream(data)) as stream:
                data = stream.read(MAX_BYTES + 1)
            check_bytes(len(data), "the unpacked file")
            spend(UNPACKED, len(data))
            return read(data, want, PurePosixPath(name).stem)
    if data[257:263] in (b"ustar\0", b"ustar "):
        return _read_tar(data, want, read)
    return _read_zip(data, want, read) if data.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None


def _read_tar(data: bytes, want: Wanted, read: Reader) -> Matrix:
    # tarfile's time for an extended header can grow with the square of its length.
    headers = MeteredStream(data, cost=lambda size: SLOW_PART * (size // tarfile.BLOCKSIZE) ** 2)
    with parsing(".tar"), tarfile.open(fileobj=headers, mode="r:") as tar:
        members = {member.name: member for member in tar if member.isfile()}
        tar.fileobj = io.BytesIO(data)

        def unpack(name: str) -> bytes:
            check_bytes(members[name].size, "the unpacked file")
            # Only a sparse member grows when it is unpacked. Any other lies in the data as it is.
            if members[name].issparse():
                spend(UNPACKED, members[name].size)
            return (tar.extractfile(members[name]) or io.BytesIO()).read()

        return _read_chosen(list(members), unpack, want, read)


def _read_zip(data: bytes, want: Wanted, read: Reader) -> Matrix:
    # This signature starts each entry of the zip file's directory.
    spend(PARTS, SLOW_PART * data.count(b"PK\x01\x02"))
    with parsing(_ZIP_KINDS), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # If the members add up to more than the file, they overlap.
        if sum(member.compress_size for member in archive.infolist()) > len(data):
            raise damaged(_ZIP_KINDS)
        names = list(dict.fromkeys(name for name in archive.namelist() if not name.endswith("/")))
        if any(name.endswith(".pkl") for name in names):
            raise InputError("this holds a pickle, which could run code and is never loaded. Use numpy.save.")
        if _WORKBOOKS & set(names):
            check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
            return read_workbook({name: read_member(archive, name) for name in names}, want)
        if any(name.endswith(".npy") for name in names):
            return read_npz(archive, want)
        return _read_chosen(names, partial(read_member, archive), want, read)


def _read_chosen(names: list[str], unpack: Callable[[str], bytes], want: Wanted, read: Reader) -> Matrix:
    """Return the matrix in the member that is wanted. If there is only one member, the key chooses within it."""
    likely = [name for name in names if not _NOT_DATA.search(name)]
    main = [name for name in likely if _is_suitesparse_matrix(name)] or likely
    has_one = len(likely if want.rows else main) == 1 and want.key not in names
    outer, inner = (without_key(want), want) if has_one else (want, without_key(want))

    @cache
    def member(name: str) -> Matrix:
        return read(unpack(name), inner, name)

    readers = {name: partial(member, name) for name in names}
    return read_named(readers, outer, noun="member", numeric=likely, matrices=main)[1]


def _is_suitesparse_matrix(name: str) -> bool:
    """Tell whether a member is SuiteSparse's main matrix, x/x.mtx, and not an extra such as x/x_b.mtx."""
    path = PurePosixPath(name)
    return path.suffix in (".mtx", ".rb") and path.parent.name.endswith(path.stem)
