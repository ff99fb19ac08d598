"""This script reads a workbook on its standard input, and prints the sheets as JSON.

It has a process of its own, with limited memory and processor time, because calamine expands whatever repeats,
shared strings and positions a file states, and aborts on some damaged files. It imports nothing of the package.
"""

import io
import json
import sys
from contextlib import suppress

import python_calamine as calamine


def _limit_process(memory_bytes: int, processor_s: int) -> None:
    # Windows has no such limits.
    with suppress(ImportError):
        import resource

        limits = {resource.RLIMIT_AS: memory_bytes, resource.RLIMIT_CPU: processor_s, resource.RLIMIT_CORE: 0}
        for kind, most in limits.items():
            # This fails if a lower limit is already in force.
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))


def _print_sheets(most_cells: int, most_filled: int, key: str | None) -> None:
    """Print each sheet as its first row's index and its rows, or as null if it is too large or not asked for."""
    book = calamine.load_workbook(io.BytesIO(sys.stdin.buffer.read()))
    sheets: dict[str, object] = {}
    for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet):
        sheets[name] = None
        if key in (None, name) and (sheet := book.get_sheet_by_name(name)).height * sheet.width <= most_cells:
            rows = sheet.to_python()
            filled = sum(len(row) - row.count("") for row in rows)
            if filled <= most_filled:
                sheets[name] = ((sheet.start or [0])[0], rows)
                most_cells, most_filled = most_cells - sheet.height * sheet.width, most_filled - filled
    print(json.dumps(sheets, default=str))


if __name__ == "__main__":
    request = json.loads(sys.argv[1])
    _limit_process(**request["process"])
    _print_sheets(**request["sheets"])
