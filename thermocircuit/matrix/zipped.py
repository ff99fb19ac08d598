"""Unpack the members of a zip file, no further than the sizes that its directory states."""

import bz2
import io
import lzma
import zlib
from copy import copy
from typing import IO
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZIP_STORED, ZipFile

from thermocircuit.matrix.limits import UNPACKED, spend
from thermocircuit.matrix.value import check_bytes

# With any other method, zipfile unpacks far more than a read asks for.
_STREAMED = (ZIP_STORED, ZIP_DEFLATED)


def open_member(archive: ZipFile, name: str) -> IO[bytes]:
    """Open a member as a stream. Every read from it must state a size."""
    if archive.getinfo(name).compress_type in _STREAMED:
        return archive.open(name)
    return io.BytesIO(read_member(archive, name))


def read_member(archive: ZipFile, name: str) -> bytes:
    """Return a member's content. Raise ValueError or one of zipfile's errors if it is not as the directory states."""
    member = archive.getinfo(name)
    check_bytes(member.file_size, "the unpacked file")
    spend(UNPACKED, member.file_size)
    if member.compress_type in _STREAMED:
        return archive.open(member).read(member.file_size + 1)
    stored = copy(member)
    stored.compress_type, stored.file_size = ZIP_STORED, member.compress_size
    # The checksum is that of the unpacked bytes, so it is checked below instead.
    del stored.CRC
    packed = archive.read(stored)
    if member.compress_type == ZIP_BZIP2:
        data = bz2.BZ2Decompressor().decompress(packed, member.file_size + 1)
    else:
        # An LZMA member has four bytes of zip's own, then five of properties. The .lzma format wants a length next.
        data = lzma.LZMADecompressor().decompress(packed[4:9] + b"\xff" * 8 + packed[9:], member.file_size)
    if len(data) != member.file_size or zlib.crc32(data) != member.CRC:
        raise ValueError(name)
    return data


def stored_zip(members: dict[str, bytes]) -> bytes:
    """Return a zip file without compression, which is safe to hand to a library."""
    stream = io.BytesIO()
    with ZipFile(stream, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()
