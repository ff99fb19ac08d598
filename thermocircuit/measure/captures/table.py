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
from thermocircuit.common.units import counted, printable
from thermocircuit.measure.captures.preamble import REMARKS, is_number, is_reading, is_whole_row, last_readings

PIECE_ROWS = 2**15
_PIECE_CHARACTERS = 2**20
_HEAD_LINES = 400
_MOST_COLUMNS = 8192
_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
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
        self._damage: str | None = None
        self._incomplete_row: str | None = None
        with reading(path), path.open(encoding=_encoding(path), errors="replace") as file:
            pieces = _pieces(file)
            lines = next(pieces, [])
            filled = [index for index, line in enumerate(lines) if not _BLANK.fullmatch(line)][:_HEAD_LINES]
            head = [lines[index] for index in filled]
            self._delimiter = next((mark for mark in ";\t," if any(mark in line for line in head[-3:])), " ")
            fields = [_fields(line, self._delimiter) for line in head]
            first, self.columns = _numeric_part(path, fields)
            self.preamble = [row for row in fields[:first] if row]
            """The fields of the lines before the first row that is read."""
            left_out = last_readings(fields[:first], self.columns)
            self._note_damage({filled[index] + 1: head[index] for index in left_out}, filled[first] + 1)
            self.headings = [row for index, row in enumerate(fields[:first]) if row and index not in left_out]
            """The preamble without any damaged rows of readings, so that it ends in the columns' titles."""
            self.beside = fields[min([first, *left_out]) :]
            """The fields of the first lines of numbers, among which Tektronix puts its settings."""
            number = filled[first] + 1
            for piece in chain([lines[filled[first] :]], pieces):
                values = self._numbers(piece, number)
                with writing(Path(gettempdir())):
                    spool.write(values.tobytes())
                    spool.flush()
                self.rows, number = self.rows + len(values), number + len(piece)

    def read(self, start: int, stop: int) -> Array:
        row_bytes = 8 * len(self.columns)
        self._spool.seek(start * row_bytes)
        return np.frombuffer(self._spool.read((stop - start) * row_bytes)).reshape(-1, len(self.columns))

    def notes(self, has_times: bool) -> tuple[str, ...]:
        """Return a warning if rows were left out. A row with one value is no fault where that value is its time."""
        if has_times:
            return (self._damage,) if self._damage else ()
        if not (fault := self._damage or self._incomplete_row):
            return ()
        return (f"{fault} The file has no times, so the later rows are taken too early. Mend it, or export it again.",)

    def _note_damage(self, lines: dict[int, str], first_read: int) -> None:
        """Note the first fault among the rows, by their lines' numbers, that come before the first row that is read."""
        outcome = f"Left out {counted(len(lines), 'row')} before line {first_read}."
        for number, line in lines.items():
            fields = _fields(line, self._delimiter)
            if self._has_one_value(line, fields):
                self._incomplete_row = self._incomplete_row or f"{self._fault(number, line)} {outcome}"
            elif not is_whole_row(fields, self.columns) and not (len(fields) == 1 and is_number(fields[0])):
                self._damage = self._damage or f"{self._fault(number, line)} {outcome}"

    def _numbers(self, lines: list[str], first_number: int) -> Array:
        columns, delimiter = self.columns, self._delimiter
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
        # Read line by line, which is slower, to pass over empty rows and remarks and to name a bad row.
        rows = []
        for number, line in enumerate(lines, first_number):
            fields = _fields(line, delimiter)
            row = [float(fields[i]) for i in columns if i < len(fields) and is_number(fields[i])]
            if len(row) == len(columns) and np.isfinite(row).all():
                rows.append(row)
            elif fields and not (self._has_one_value(line, fields) or line.startswith(REMARKS)):
                raise InputError(
                    f"{self._fault(number, line)} The file may be cut off, or a channel over range; export it again."
                )
            elif is_reading(fields, columns):
                # A spreadsheet's #N/A begins as a remark does, but its row is a reading with a value missing.
                self._incomplete_row = self._incomplete_row or f"{self._fault(number, line)} Left out such rows."
        return np.array(rows, float)

    def _has_one_value(self, line: str, fields: list[str]) -> bool:
        """Tell whether all cells of a row but one are empty, as where an instrument gives a time and no reading."""
        return sum(map(bool, fields)) == 1 and (len(fields) > 1 or line.rstrip(" ").endswith(self._delimiter))

    def _fault(self, number: int, line: str) -> str:
        found = printable(line.strip(), 60)
        return f"{self.path}, line {number}: expected {len(self.columns)} finite numbers, found {found!r}."


def _numeric_part(path: Path, lines: list[list[str]]) -> tuple[int, tuple[int, ...]]:
    """Return the index of the first line of numbers, and the indices of the fields that hold numbers."""
    numeric = [tuple(i for i, field in enumerate(fields) if is_number(field)) for fields in lines]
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
