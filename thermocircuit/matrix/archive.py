"""Compressed files and archives, unpacked within the limit on size."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import PurePosixPath

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.choice import read_named
from thermocircuit.matrix.numpy_files import read_npz
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, parsing
from thermocircuit.matrix.wanted import Wanted, keyless
from thermocircuit.matrix.workbook import read_workbook

Reader = Callable[[bytes, Wanted, str], Matrix]  # takes the content, what is wanted, and the name

_PACKERS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9][1\x17]", "lzma": rb"\xfd7zXZ"}
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CLUTTER = re.compile(r"(^|/)(\.[^/]|__MACOSX|readme|licen[sc]e)", re.IGNORECASE)


def read_packed(data: bytes, want: Wanted, name: str, read: Reader) -> Matrix | None:
    """The matrix that `read` finds inside, or None if the file is not packed."""
    for packer, signature in _PACKERS.items():
        if re.match(signature, data):
            with parsing("compressed"), import_module(packer).open(io.BytesIO(data)) as stream:
                data = stream.read(MAX_BYTES + 1)
            check_bytes(len(data), "the unpacked file")
            return read(data, want, PurePosixPath(name).stem)
    if data[257:263] in (b"ustar\0", b"ustar "):
        with parsing(".tar"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
            sizes = {member.name: member.size for member in tar if member.isfile()}
            return _read_member(sizes, lambda name: (tar.extractfile(name) or io.BytesIO()).read(), want, read)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with parsing(".zip, .npz or .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [member for member in archive.namelist() if not member.endswith("/")]
            if any(member.endswith(".pkl") for member in names):
                raise InputError("this holds a pickle, which could run code and is never loaded. Use numpy.save.")
            if _WORKBOOKS & set(names):  # zipfile never unpacks more than the directory claims
                check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
                return read_workbook({member: archive.read(member) for member in names}, want)
            if any(member.endswith(".npy") for member in names):
                return read_npz(archive, data, want)
            return _read_member({name: archive.getinfo(name).file_size for name in names}, archive.read, want, read)
    return None


def _read_member(sizes: dict[str, int], unpack: Callable[[str], bytes], want: Wanted, read: Reader) -> Matrix:
    """The key is left for the member if there is only one. SuiteSparse ships x/x.mtx beside x/x_b.mtx."""

    likely = [name for name in sizes if not _CLUTTER.search(name)]
    main = [name for name in likely if re.search(r"([^/]+)/\1\.(mtx|rb)$", name)] or likely
    handed_on = len(likely if want.rows else main) == 1 and want.key not in sizes
    outer, inner = (keyless(want), want) if handed_on else (want, keyless(want))

    def member(name: str) -> Matrix:
        check_bytes(sizes[name], "the unpacked file")
        return read(unpack(name), inner, name)

    return read_named({name: partial(member, name) for name in sizes}, likely, main, outer, "member")[1]
