"""Spreadsheets (.xlsx, .xlsb, .xls and .ods), through the optional python-calamine."""

import io
import re
import zipfile
from typing import Any

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_ambiguous, is_number
from thermocircuit.matrix.choice import choose
from thermocircuit.matrix.remarks import doubts
from thermocircuit.matrix.table import MAX_SPAN, read_table, table_row
from thermocircuit.matrix.value import Matrix, noted, optional, parsing, too_large, within

_MAX_CELLS = 4 * MAX_SPAN**2
_FAULT = "#FAULT "  # starts the text that stands in for what cannot be read
_TOO_LARGE = str(too_large(f"on a sheet of over {_MAX_CELLS} cells"))
_UNSAVED = "has no saved result. Open the workbook in a spreadsheet program and save it again."
_FORMULA = re.compile(
    rb"<((?:\w+:)?)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*(?:<\1v\b[^<>]*>([^<]*))?.*?</\1c>", re.S
)
_ODS_FORMULA = re.compile(rb'<table:table-cell(?![^<>]*value-type)[^<>]*table:formula="[^"]*"')
_FILLED = re.compile(rb'[<:]c\b[^<>]*?\br="([A-Z]+)(\d+)"[^<>/]*>')


def read_workbook(content: bytes | dict[str, bytes], key: str | None) -> Matrix:
    """The matrix on the one sheet with a table of numbers, or on the sheet `key`. A zipped book comes as its parts."""
    calamine = optional("python_calamine", "spreadsheets", "python-calamine", "save the sheet as CSV")
    stream, results = io.BytesIO(content if isinstance(content, bytes) else b""), set[bytes]()
    if isinstance(content, dict):
        with zipfile.ZipFile(stream, "w") as archive:
            for part, data in content.items():
                archive.writestr(part, _with_faults_shown(data, results) if part.endswith(".xml") else data)
    with parsing("spreadsheet", "encrypted, truncated"):
        book = calamine.load_workbook(io.BytesIO(stream.getvalue()))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        sheets = {name: _cells(book.get_sheet_by_name(name)) for name in names if key in (None, name)}
    name = choose(names, [name for name, rows in sheets.items() if any(map(_has_numbers, rows.values()))], key, "sheet")
    with within(f"sheet {name!r}"):
        for fault in (cell for row in sheets[name].values() for cell in row if cell.startswith(_FAULT)):
            raise InputError(fault.removeprefix(_FAULT))
        matrix = read_table(table_row(row, f"sheet row {number}") for number, row in sheets[name].items())
    if results == {b"0"}:  # what libraries store for a formula that they cannot evaluate
        note = "Every formula has the saved result 0. If that is wrong, recalculate the workbook and save it again."
        matrix = noted(matrix, (note,))
    others = [" ".join(row) for other, rows in sheets.items() if other != name for row in rows.values()]
    return noted(matrix, doubts([name, *others]))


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
    return _FORMULA.sub(shown, xml).replace(b' t="e"', b' t="str"')


def _cells(sheet: Any) -> dict[int, list[str]]:
    if sheet.height * sheet.width > _MAX_CELLS:
        return {1: [_FAULT + _TOO_LARGE]}
    rows = enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.start else 1)
    return {number: list(map(_text, row)) for number, row in rows if row.count("") < len(row)}


def _has_numbers(row: list[str]) -> bool:
    return sum(is_number(cell) + 2 * cell.startswith(_FAULT) for cell in row) > 1


def _text(value: object) -> str:
    if isinstance(value, float):  # a stored 1.234 can never mean 1234
        return f"{value}0" if is_ambiguous(repr(value)) else repr(value).removesuffix(".0")
    return str(value)
