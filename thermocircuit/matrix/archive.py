"""Compressed files and archives, unpacked within the limit on size."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from importlib import import_module
from pathlib import PurePosixPath

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.choice import choose
from thermocircuit.matrix.numpy_files import read_npz
from thermocircuit.matrix.value import MAX_BYTES, Matrix, check_bytes, parsing, within
from thermocircuit.matrix.workbook import read_workbook

Reader = Callable[[bytes, str | None, str], Matrix]  # takes the content, the key and the name

_PACKERS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9][1\x17]", "lzma": rb"\xfd7zXZ"}
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CLUTTER = re.compile(r"(^|/)(\.[^/]|__MACOSX|readme|licen[sc]e)", re.IGNORECASE)


def read_packed(data: bytes, key: str | None, name: str, read: Reader) -> Matrix | None:
    """The matrix that `read` finds inside, or None if the file is not packed."""
    for packer, signature in _PACKERS.items():
        if re.match(signature, data):
            with parsing("compressed"), import_module(packer).open(io.BytesIO(data)) as stream:
                data = stream.read(MAX_BYTES + 1)
            check_bytes(len(data), "the unpacked file")
            return read(data, key, PurePosixPath(name).stem)
    if data[257:263] in (b"ustar\0", b"ustar "):
        with parsing(".tar"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
            files = {member.name: member for member in tar if member.isfile()}
            name, key = _choose_member(list(files), key)
            check_bytes(files[name].size, "the unpacked file")
            data = (tar.extractfile(files[name]) or io.BytesIO()).read()
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with parsing(".zip, .npz or .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [member for member in archive.namelist() if not member.endswith("/")]
            if any(member.endswith(".pkl") for member in names):
                raise InputError("this holds a pickle, which could run code and is never loaded. Use numpy.save.")
            if _WORKBOOKS & set(names):  # zipfile never unpacks more than the directory claims
                check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
                return read_workbook({member: archive.read(member) for member in names}, key)
            if any(member.endswith(".npy") for member in names):
                return read_npz(archive, data, key)
            name, key = _choose_member(names, key)
            check_bytes(archive.getinfo(name).file_size, "the unpacked file")
            data = archive.read(name)
    else:
        return None
    with within(f"member {name!r}"):
        return read(data, key, name)


def _choose_member(names: list[str], key: str | None) -> tuple[str, str | None]:
    """The member, and the key if it is left for that member. SuiteSparse ships x/x.mtx beside x/x_b.mtx."""
    likely = [name for name in names if not _CLUTTER.search(name)]
    likely = [name for name in likely if re.search(r"([^/]+)/\1\.(mtx|rb)$", name)] or likely
    if len(likely) == 1 and key not in names:
        return likely[0], key
    return choose(names, likely, key, "member"), None
