"""Zip archives, which hold both .npz and .xlsx files."""

import io
import zipfile

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.excel import read_excel
from thermocircuit.matrix.numpy_files import read_npz
from thermocircuit.matrix.value import Matrix, check_bytes, parsing


def read_archive(data: bytes, key: str | None) -> Matrix:
    """The matrix in an archive. zipfile never unpacks more than the directory claims, so that claim is checked."""
    with parsing(".npz or .xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            check_bytes(sum(member.file_size for member in archive.infolist()), "the unpacked workbook")
            return read_excel(data, key)
        if any(name.endswith(".pkl") for name in names):
            raise InputError("this holds a pickle, which could run code and is never loaded. Use numpy.save.")
        if names and not any(name.endswith(".npy") for name in names):
            raise InputError("this archive is neither .npz nor .xlsx. Unpack it, or save the sheet as .xlsx or CSV.")
        return read_npz(archive, key)
