"""Read spreadsheets (.xlsx, .xlsb, .xls and .ods), through python-calamine."""

import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_ambiguous, is_number
from thermocircuit.matrix.choice import read_named
from thermocircuit.matrix.limits import ENTRIES, PARTS, spend
from thermocircuit.matrix.remarks import remark_warnings
from thermocircuit.matrix.table import MAX_SPAN, read_table, table_row
from thermocircuit.matrix.value import Matrix, check_bytes, parsing, too_large, with_notes
from thermocircuit.matrix.wanted import Wanted
from thermocircuit.matrix.zipped import stored_zip

_MAX_CELLS = 4 * MAX_SPAN**2
_MAX_FILLED = 2 * MAX_SPAN**2
# Starting a process counts as this many parts against the limit.
_PROCESS_PARTS = PARTS.most // 20
# The text that stands in for a formula counts as this many entries against the limit.
_FAULT_ENTRIES = 32
# The process gets this much memory, besides room for two copies of the workbook.
_MEMORY_BYTES = 384 * 2**20
# The process gets this much processor time, and one more second for every so many bytes of the workbook.
_PROCESSOR_S, _BYTES_PER_S = 5, 4 * 2**20
_LONGEST_WAIT_S = 300
# Text that stands in for an unreadable cell starts with this mark.
_FAULT = "#FAULT "
_TOO_LARGE = str(too_large(f"on a sheet of over {_MAX_CELLS} cells"))
_UNSAVED = "has no saved result. Open the workbook in a spreadsheet program and save it again."
_FORMULA = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*+(?:<\1v\b[^<>]*>([^<]*+))?+"
    rb"[^<]*+(?:<(?!/?(?:\w+:)?c\b)[^<]*+)*+</\1c>"
)
_ODS_FORMULA = re.compile(rb'<table:table-cell(?![^<>]*value-type)[^<>]*table:formula="[^"]*"')
_ODS_ERROR = re.compile(rb"<table:table-cell(?=[^<>]*formula)[^<>]*+>(?=<text:p>(?:#[A-Z]|Err:))")
_FILLED = re.compile(rb'<(?:\w+:)?c\b(?>[^<>]*?\br="([A-Z]{1,9})(\d{1,12})")[^<>/]*>')


def read_workbook(content: bytes | dict[str, bytes], want: Wanted) -> Matrix:
    """Read the one sheet with a table of numbers, or the sheet that the key names. A zipped book comes as its parts."""
    results: set[bytes] = set()
    binary = isinstance(content, bytes) or "xl/workbook.bin" in content
    if isinstance(content, dict):
        for part in content:
            if part.endswith(".xml"):
                content[part] = _with_faults_shown(content[part], results)
        content = stored_zip(content)
    sheets = _load_sheets(content, want.key, binary)
    readers = {name: partial(_read_sheet, rows, want) for name, rows in sheets.items()}
    widths = {name: max(map(_count_numbers, rows.values()), default=0) for name, rows in sheets.items()}
    numeric, tables = ([name for name in sheets if widths[name] > least] for least in (0, 1))
    name, matrix = read_named(readers, want, noun="sheet", numeric=numeric, matrices=tables)
    # Libraries store 0 as the result of a formula that they cannot evaluate.
    if results == {b"0"}:
        note = "Every formula has the saved result 0. If that is wrong, recalculate the workbook and save it again."
        matrix = with_notes(matrix, (note,))
    others = [
        " ".join(row) for other, rows in sheets.items() if want.key is None and other != name for row in rows.values()
    ]
    return with_notes(matrix, remark_warnings([name, *others]))


def _load_sheets(book: bytes, key: str | None, binary: bool) -> dict[str, dict[int, list[str]]]:
    """Return the cells of each sheet, by row number."""
    spend(PARTS, _PROCESS_PARTS)
    memory_bytes, processor_s = _MEMORY_BYTES + 2 * len(book), _PROCESSOR_S + len(book) // _BYTES_PER_S
    request = {
        "process": {"memory_bytes": memory_bytes, "processor_s": processor_s},
        "sheets": {"most_cells": _MAX_CELLS, "most_filled": _MAX_FILLED, "key": key},
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), json.dumps(request)]
    with parsing("spreadsheet", "encrypted, truncated"):
        process = subprocess.run(command, input=book, capture_output=True, timeout=_LONGEST_WAIT_S)
        if process.returncode < 0 or re.search(b"MemoryError|limit exceeded", process.stderr):
            raise InputError(
                f"the spreadsheet takes more than {memory_bytes >> 20} MiB or {processor_s} s to read, so it is too "
                "large or corrupt. Save the matrix alone, as CSV."
            )
        check_bytes(len(process.stdout), "the unpacked workbook")
        sheets = json.loads(process.stdout)
    return {
        name: _cells(sheet[0], sheet[1], binary) if sheet else {1: [_FAULT + _TOO_LARGE]}
        for name, sheet in sheets.items()
    }


def _read_sheet(rows: dict[int, list[str]], want: Wanted) -> Matrix:
    for fault in (cell for row in rows.values() for cell in row if cell.startswith(_FAULT)):
        raise InputError(fault.removeprefix(_FAULT))
    return read_table((table_row(row, f"sheet row {number}") for number, row in rows.items()), want)


def _with_faults_shown(xml: bytes, results: set[bytes]) -> bytes:
    """Turn errors and formulas without a result into text. calamine gives them as empty cells, like a margin."""

    def shown(cell: re.Match[bytes]) -> bytes:
        if cell[3] or b't="str"' in cell[2]:
            results.add(cell[3])
            return cell[0]
        spend(ENTRIES, _FAULT_ENTRIES)
        where = b"".join(re.findall(rb'\br="(\w+)"', cell[2])).decode()
        return f'<c r="{where}" t="str"><v>{_FAULT}the formula in cell {where} {_UNSAVED}</v></c>'.encode()

    letters, height = b"A", 1
    for cell in _FILLED.finditer(xml):
        if (len(cell[1]), cell[1]) > (len(letters), letters):
            letters = cell[1]
        height = max(height, int(cell[2]))
    width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
    # calamine would allocate every cell of so large a sheet, or abort.
    if width * height > _MAX_CELLS:
        return f'<sheetData><row><c t="str"><v>{_FAULT}{_TOO_LARGE}</v></c></row></sheetData>'.encode()
    unsaved = f' office:value-type="string" office:string-value="{_FAULT}a formula {_UNSAVED}"'.encode()
    spend(ENTRIES, _FAULT_ENTRIES * sum(1 for _ in _ODS_FORMULA.finditer(xml)))
    xml = _ODS_FORMULA.sub(rb"\g<0>" + unsaved, xml)
    xml = _ODS_ERROR.sub(b'<table:table-cell office:value-type="string">', xml)
    return _FORMULA.sub(shown, xml).replace(b' t="e"', b' t="str"')


def _cells(first: int, rows: list[list[object]], binary: bool) -> dict[int, list[str]]:
    # If the last row and column were truly blank, the sheet would not reach them.
    if binary and rows and {*rows[-1], *(row[-1] for row in rows)} == {""}:
        return {1: [f"{_FAULT}the last row and column hold errors or formulas without results. Save the sheet as CSV."]}
    return {at: list(map(_text, row)) for at, row in enumerate(rows, first + 1) if set(row) != {""}}


def _count_numbers(row: list[str]) -> int:
    """Count a row's numbers. A fault counts as two, so that its sheet is a candidate and the fault is reported."""
    return sum(2 if cell.startswith(_FAULT) else is_number(cell) for cell in row)


def _text(value: object) -> str:
    # A stored 1.234 can never mean 1234, so a zero is added to make that clear.
    if isinstance(value, float):
        return f"{value}0" if is_ambiguous(repr(value)) else repr(value).removesuffix(".0")
    return str(value)
