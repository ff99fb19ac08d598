"""Read an instrument's text file, which has a preamble and then rows of numbers. The rows are kept on disk."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import gettempdir
from typing import IO, TextIO

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import reading, writing
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import printable

PIECE_ROWS = 2**15
_PIECE_CHARACTERS = 2**20
_HEAD_LINES = 400
_MOST_COLUMNS = 8192
_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_REMARKS = ("#", "; ", "FRAME-")
# A line with no numbers, or a time alone, where the axis outlasts the record.
_BLANK = re.compile(r'[\s,;"]*|[-+\d.eE]+(?: ?[,;\t]){2}[\s,;"]*|(?:[,;\t] ?){2,}[-+\d.eE]+\s*')
# Fields are split at spaces, but a title keeps its unit, as in "x0 (mV)".
_SPACED_FIELD = re.compile(r"[^\s(\[\d.+-]\S*\s+[(\[]\w{1,3}[)\]](?!\S)|\S+")
# sigrok 0.5 writes each value a second time, on a line of this form.
_ECHO = re.compile(r"^\w+: -?[\d.]+ \w?V DC$", re.MULTILINE)


class Table:
    """The numbers of an instrument's text file, which are spooled to a scratch file, and the preamble above them."""

    def __init__(self, path: Path, spool: IO[bytes]) -> None:
        self.path, self._spool, self.rows = path, spool, 0
        with reading(path), path.open(encoding=_encoding(path), errors="replace") as file:
            pieces = _pieces(file)
            lines = next(pieces, [])
            filled = [index for index, line in enumerate(lines) if not _BLANK.fullmatch(line)][:_HEAD_LINES]
            head = [lines[index] for index in filled]
            delimiter = next((mark for mark in ";\t," if any(mark in line for line in head[-3:])), " ")
            fields = [_fields(line, delimiter) for line in head]
            first, self.columns = _numeric_part(path, fields)
            self.preamble = [row for row in fields[:first] if row]
            self.beside = fields[first:]
            """The fields of the first lines of numbers, among which Tektronix puts its settings."""
            number = filled[first] + 1
            for piece in chain([lines[filled[first] :]], pieces):
                values = _numbers(path, piece, number, self.columns, delimiter)
                with writing(Path(gettempdir())):
                    spool.write(values.tobytes())
                    spool.flush()
                self.rows, number = self.rows + len(values), number + len(piece)

    def read(self, start: int, stop: int) -> Array:
        row_bytes = 8 * len(self.columns)
        self._spool.seek(start * row_bytes)
        return np.frombuffer(self._spool.read((stop - start) * row_bytes)).reshape(-1, len(self.columns))


def _numeric_part(path: Path, lines: list[list[str]]) -> tuple[int, tuple[int, ...]]:
    """Return the index of the first line of numbers, and the indices of the fields that hold numbers."""
    numeric = [tuple(i for i, field in enumerate(fields) if _is_number(field)) for fields in lines]
    columns = max(counts := Counter(filter(None, numeric[len(lines) // 2 :])), key=counts.__getitem__, default=())
    if len(columns) > _MOST_COLUMNS:
        raise InputError(f"{path} has more than {_MOST_COLUMNS:,} columns. Export one row for each time.")
    is_data = [bool(row) and set(row) >= set(columns) and row[-1:] == columns[-1:] for row in numeric]
    for first in range(len(lines) - 2):
        if all(is_data[first : first + 3]):
            return first, columns
    raise InputError(
        f"{path} is neither a simulator's raw file nor a table of numbers. Give a raw file, or export the "
        "waveforms as CSV."
    )


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**14)
    for name in _ENCODINGS:
        try:
            text = codecs.getincrementaldecoder(name)().decode(head)
        except UnicodeDecodeError:
            continue
        if "\0" not in text and re.search("[\r\n]", text):
            return name
    return "cp1252"


def _pieces(file: TextIO) -> Iterator[list[str]]:
    while text := file.read(_PIECE_CHARACTERS) + file.readline(_PIECE_CHARACTERS):
        text = _ECHO.sub("", text) if ": " in text else text
        yield text.replace("−", "-").replace("\ufeff", "").removesuffix("\x1a").removesuffix("\n").split("\n")


def _fields(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _SPACED_FIELD.findall(line)
    try:
        fields = [field.strip() for field in next(csv.reader([line], delimiter=delimiter))]
    except (csv.Error, StopIteration):
        return []
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _is_number(field: str) -> bool:
    try:
        float(field.replace(",", "."))
    except ValueError:
        return False
    return True


def _numbers(path: Path, lines: list[str], first_number: int, columns: tuple[int, ...], delimiter: str) -> Array:
    if delimiter != ",":
        lines = [line.replace(",", ".") for line in lines]
    try:
        if any(line.strip() for line in lines):
            separator = None if delimiter == " " else delimiter
            values = np.loadtxt(lines, delimiter=separator, usecols=columns, quotechar='"', comments=None, ndmin=2)
            if np.isfinite(values).all():
                return values
    except ValueError:
        pass
    # The slow way passes over empty rows and remarks, and can name a bad row.
    rows = []
    for number, line in enumerate(lines, first_number):
        fields = _fields(line, delimiter)
        row = [float(fields[i]) for i in columns if i < len(fields) and _is_number(fields[i])]
        if len(row) == len(columns) and np.isfinite(row).all():
            rows.append(row)
        elif sum(map(bool, fields)) == 1 and (len(fields) > 1 or line.rstrip(" ").endswith(delimiter)):
            # The line holds a time and no reading.
            continue
        elif fields and not line.startswith(_REMARKS):
            raise InputError(
                f"{path}, line {number}: expected {len(columns)} finite numbers, found "
                f"{printable(line.strip(), 60)!r}. The file may be cut off, or a channel over range; export it again."
            )
    return np.array(rows, float)
