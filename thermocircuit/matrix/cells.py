"""Convert cells of text to numbers. The decimal mark is settled once for a whole table, never cell by cell."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.limits import ENTRIES, spend
from thermocircuit.matrix.value import Locator, check_finite

_TYPOGRAPHY = str.maketrans(
    {"．": ".", "＋": "+"} | dict.fromkeys("−–‐‑‒﹣－", "-") | dict.fromkeys("\xa0\u2009\u202f'’", " ")
)
_LONGEST_NUMBER = 1000
_UNSIGNED = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED}) *(?=[+-]))?([+-]?) *({_UNSIGNED}|(?<=[+-])) ?\*?(?:im|i|j)")
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.]+(?:[eE][+-]?\d+)?(?:im|i|j)\b)")
_FRACTION = re.compile(r"([+-]?\d+)//?([1-9]\d*)")
_EXPONENT = re.compile(r"(?<=[\d.])(?:d|\*\^| ?[×x*] ?10\^)(?=[+-]?\d)")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?![\d{mark}])") for mark in ",. "}
_AMBIGUOUS = re.compile(r"[+\-−–]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b.*|\d\d?[-. ]+[A-Za-z]{3}|[A-Za-z]{3}-\d\d")
_MISSING = re.compile(r"|n/?a|<na>|null|none|missing|[-—?.]+|…|#[a-z/0]+[!?]?|#+", re.IGNORECASE)
_MARK_NAMES = {".": "point", ",": "comma"}
_WORDS = {"true": 1.0, "false": 0.0, "∞": np.inf, "-∞": -np.inf}


def number(cell: str, decimal: str = ".") -> complex | None:
    """Return the value of a cell under one decimal mark, or None if it has none."""
    # Python would read 1_2 as twelve.
    if "_" in cell or len(cell) > _LONGEST_NUMBER:
        return None
    if decimal == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    text = cell.translate(_TYPOGRAPHY).strip().lower()
    thousands = "," if decimal == "." else "."
    for mark in (thousands, " "):
        if mark in text and (grouped := _GROUPED[mark].match(text)):
            text = grouped[0].replace(mark, "") + text[grouped.end() :]
    return None if thousands in text else _parse_notation(text.replace(",", "."))


def _parse_notation(text: str) -> complex | None:
    try:
        return float(text)
    except ValueError:
        text = _EXPONENT.sub("e", text).replace("+-", "-")
    with suppress(ValueError, OverflowError):
        if parts := _COMPLEX.fullmatch(text[1:-1] if text[:1] + text[-1:] == "()" else text):
            return complex(float(parts[1] or 0), float(parts[2] + (parts[3] or "1")))
        if parts := _FRACTION.fullmatch(text):
            return int(parts[1]) / int(parts[2])
        # Accounting programs write the minus sign last.
        if re.fullmatch(r"\d*\.\d+-", text):
            return -float(text[:-1])
        if text.endswith("%"):
            digits = text[:-1].strip()
            return float(digits) / 100 if "e" in digits else float(digits + "e-2")
        return _WORDS[text] if text in _WORDS else float(text)
    return None


# Finding a table's layout asks about the same labels many times.
@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return number(cell) is not None or number(cell, ",") is not None


def is_word(cell: str) -> bool:
    """Tell whether a cell could be a label: neither a number nor a sign that one is missing."""
    return not is_number(cell) and not _MISSING.fullmatch(cell)


def is_ambiguous(cell: str) -> bool:
    """Tell whether a cell such as 1,234 or 1.234 has a different value under each decimal mark."""
    return _AMBIGUOUS.fullmatch(cell) is not None


def join_complex(line: str) -> str:
    """Close up `1 + 2i`, so that spaces only separate entries."""
    return _SPACED_IMAGINARY.sub(r"\1", line) if "i" in line or "j" in line else line


def join_pairs(text: str) -> str:
    """Write `(1,2)`, a complex number of Fortran, C++ or Octave, as `1+2j`."""
    return re.sub(r"\( *([^,()\s]+) *, *\+?([^,()\s]+) *\)", r"\1+\2j", text)


def quote(cell: str, length: int = 40) -> str:
    """Quote a cell for a message, shortened if it is long."""
    return repr(cell if len(cell) <= length else cell[: length - 3] + "...")


def numbers(cells: Sequence[str], locate: Locator, semicolons: bool = False) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the finite values of the cells, and a note if the decimal mark was a guess."""
    spend(ENTRIES, len(cells))
    decimal, notes = _decimal_mark(cells, locate, semicolons)
    values = [number(cell, decimal) for cell in cells]
    if None in values:
        index = values.index(None)
        raise InputError(f"{locate(index)} {_why_not_a_number(cells[index], decimal)}")
    array = np.array(values)
    check_finite(array, locate)
    return array, notes


def _decimal_mark(cells: Sequence[str], locate: Locator, semicolons: bool) -> tuple[str, tuple[str, ...]]:
    if not semicolons and not any("," in cell for cell in cells):
        return ".", ()
    proven = next(filter(None, map(_proven_mark, cells)), None)
    unclear = [index for index, cell in enumerate(cells) if is_ambiguous(cell)]
    commas = [index for index in unclear if "," in cells[index]]
    if proven:
        decimal, guessed = proven, [index for index in unclear if proven not in cells[index]]
    elif commas and (not semicolons or len(commas) < len(unclear)):
        raise InputError(
            f"{locate(commas[0])} is {quote(cells[commas[0]])}, where the comma may mark decimals or thousands. "
            "Save the numbers with decimal points and without thousands separators."
        )
    else:
        decimal, guessed = "," if commas else ".", unclear
    return decimal, tuple(
        f"{quote(cells[index])} in {locate(index)} was read as {number(cells[index], decimal):g}, "
        f"with a decimal {_MARK_NAMES[decimal]}."
        for index in guessed[:1]
    )


def _proven_mark(cell: str) -> str | None:
    if "," not in cell and "." not in cell:
        return None
    marks = [mark for mark in ".," if number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def _why_not_a_number(cell: str, decimal: str) -> str:
    if not cell:
        return "is empty. Write 0 if the entry is zero."
    if is_number(cell):
        return f"is {quote(cell)}, but other entries have a decimal {_MARK_NAMES[decimal]}. Use only one of the two."
    if _DATE.fullmatch(cell):
        return f"is {quote(cell)}, a date. Format the cell as a number and type it again."
    return f"is {quote(cell)}, not a number. Replace it with one."
