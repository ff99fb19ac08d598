"""Spreadsheets (.xlsx, .xlsb, .xls and .ods), through python-calamine."""

import io
import json
import re
import subprocess
import sys
import zipfile
from functools import partial

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_ambiguous, is_number
from thermocircuit.matrix.choice import read_named
from thermocircuit.matrix.remarks import doubts
from thermocircuit.matrix.table import MAX_SPAN, read_table, table_row
from thermocircuit.matrix.value import Matrix, noted, parsing, too_large
from thermocircuit.matrix.wanted import Wanted

_MAX_CELLS = 4 * MAX_SPAN**2
_FAULT = "#FAULT "  # starts the text that stands in for what cannot be read
_TOO_LARGE = str(too_large(f"on a sheet of over {_MAX_CELLS} cells"))
_UNSAVED = "has no saved result. Open the workbook in a spreadsheet program and save it again."
_FORMULA = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*(?:<\1v\b[^<>]*>([^<]*))?.*?</\1c>", re.S
)
_ODS_FORMULA = re.compile(rb'<table:table-cell(?![^<>]*value-type)[^<>]*table:formula="[^"]*"')
_ODS_ERROR = re.compile(rb"<table:table-cell[^<>]*formula[^<>]*>(?=<text:p>(?:#[A-Z]|Err:))")
_FILLED = re.compile(rb'[<:]c\b[^<>]*?\br="([A-Z]+)(\d+)"[^<>/]*>')
# A process of its own, because calamine aborts on some damaged files.
_DUMP = f"""
import io, json, sys, python_calamine as calamine
book, sheets = calamine.load_workbook(io.BytesIO(sys.stdin.buffer.read())), {{}}
for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet):
    sheet = book.get_sheet_by_name(name) if sys.argv[1:] in ([], [name]) else None
    fits = sheet is not None and sheet.height * sheet.width <= {_MAX_CELLS}
    sheets[name] = ((sheet.start or [0])[0], sheet.to_python()) if fits else (0, [[{_FAULT + _TOO_LARGE!r}]])
print(json.dumps(sheets, default=str))
"""


def read_workbook(content: bytes | dict[str, bytes], want: Wanted) -> Matrix:
    """The matrix on the one sheet with a table of numbers, or on the sheet `key`. A zipped book comes as its parts."""
    stream, results = io.BytesIO(content if isinstance(content, bytes) else b""), set[bytes]()
    if isinstance(content, dict):
        with zipfile.ZipFile(stream, "w") as archive:
            for part, data in content.items():
                archive.writestr(part, _with_faults_shown(data, results) if part.endswith(".xml") else data)
    with parsing("spreadsheet", "encrypted, truncated"):
        command = [sys.executable, "-P", "-c", _DUMP, *filter(None, [want.key])]
        dump = json.loads(subprocess.run(command, input=stream.getvalue(), capture_output=True, timeout=300).stdout)
    binary = isinstance(content, bytes) or "xl/workbook.bin" in content
    sheets = {name: _cells(first, rows, binary) for name, (first, rows) in dump.items()}
    readers = {name: partial(_read_sheet, rows, want) for name, rows in sheets.items()}
    widths = {name: max(map(_count_numbers, rows.values()), default=0) for name, rows in sheets.items()}
    numeric, tables = ([name for name in sheets if widths[name] > least] for least in (0, 1))
    name, matrix = read_named(readers, numeric, tables, want, "sheet")
    if results == {b"0"}:  # what libraries store for a formula that they cannot evaluate
        note = "Every formula has the saved result 0. If that is wrong, recalculate the workbook and save it again."
        matrix = noted(matrix, (note,))
    others = [
        " ".join(row) for other, rows in sheets.items() if want.key is None and other != name for row in rows.values()
    ]
    return noted(matrix, doubts([name, *others]))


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
        where = b"".join(re.findall(rb'\br="(\w+)"', cell[2])).decode()
        return f'<c r="{where}" t="str"><v>{_FAULT}the formula in cell {where} {_UNSAVED}</v></c>'.encode()

    filled = _FILLED.findall(xml) or [(b"A", b"1")]
    letters = max((at for at, _ in filled), key=lambda at: (len(at), at))
    width = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
    if width * max(int(row) for _, row in filled) > _MAX_CELLS:  # calamine would allocate them all, or abort
        return f'<sheetData><row><c t="str"><v>{_FAULT}{_TOO_LARGE}</v></c></row></sheetData>'.encode()
    unsaved = f' office:value-type="string" office:string-value="{_FAULT}a formula {_UNSAVED}"'.encode()
    xml = _ODS_FORMULA.sub(rb"\g<0>" + unsaved, xml)
    xml = _ODS_ERROR.sub(b'<table:table-cell office:value-type="string">', xml)
    return _FORMULA.sub(shown, xml).replace(b' t="e"', b' t="str"')


def _cells(first: int, rows: list[list[object]], binary: bool) -> dict[int, list[str]]:
    if binary and rows and {*rows[-1], *(row[-1] for row in rows)} == {""}:  # the sheet would not reach them if blank
        return {1: [f"{_FAULT}the last row and column hold errors or formulas without results. Save the sheet as CSV."]}
    return {at: list(map(_text, row)) for at, row in enumerate(rows, first + 1) if set(row) != {""}}


def _count_numbers(row: list[str]) -> int:
    return sum(is_number(cell) + 2 * cell.startswith(_FAULT) for cell in row)


def _text(value: object) -> str:
    if isinstance(value, float):  # a stored 1.234 can never mean 1234
        return f"{value}0" if is_ambiguous(repr(value)) else repr(value).removesuffix(".0")
    return str(value)
