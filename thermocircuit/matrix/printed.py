"""Read matrices in brackets, as numpy, PyTorch, MATLAB, Julia and Mathematica print them. Nothing is evaluated."""

import re
from collections.abc import Iterator
from functools import partial

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import join_complex, quote
from thermocircuit.matrix.choice import read_named, refuse_key
from thermocircuit.matrix.layout import Row
from thermocircuit.matrix.limits import PARTS, spend
from thermocircuit.matrix.lookalikes import refuse_source
from thermocircuit.matrix.remarks import refuse_factors, remark_warnings
from thermocircuit.matrix.table import elided_print, limited_rows, most_cells, read_grid
from thermocircuit.matrix.value import Matrix, with_notes
from thermocircuit.matrix.wanted import Wanted

_OPENING = re.compile(
    r"^[ \t]*(?:Out\[\d+\]: *|>>>? *)?(?:(?P<name>[A-Za-z_][\w.]{0,63})[ \t]*[=:]\s*)?"
    r"(?:(?:\w+\.){0,8}(?:array|asarray|matrix|tensor)\(\s*)?"
    r"(?!\[\d+,\])(?=\[\s*(?:[\[\]\d+\-−–.(]|nan|inf|true|false))",
    re.MULTILINE | re.IGNORECASE,
)
_CLOSING = re.compile(r"(?:,\s*(?:dtype|shape|device|requires_grad)=(?:\([^()]*\)|[\w.:'\"<>]+))*+(?:,?\s*\))?[ \t;,]*")
_BRACKET = re.compile(r"[\[\]]")
_INNER = re.compile(r"\[([^\[\]]*)\]")
_SECOND_ROW = re.compile(r"[^;\n\]]*+[;\n\]]\D*+\d")
_GAP = re.compile(r"\s*,\s*|\s+")
_CONTINUATION = re.compile(r"\.\.\.[ \t]*\n")
# A flat list that is continued on the lines below.
_WRAPPED = re.compile(r"\n?(?:(?:[^;\n]*,|[^;\n]{50,}[^,;\n])\n)+[^;\n]*\n?")
# numpy pads complex numbers to align them, as in `1. +2.j`.
_PADDED_IMAGINARY = re.compile(r"(?<=[\d.]) +(?=[+-][\d.]+ *(?:e[+-]?\d+)?j)")


def read_printed(text: str, want: Wanted) -> Matrix | None:
    """Read the one matrix in the text, or the one that the key names.

    Return None if no line opens a list of numbers.
    """
    if "[" not in text or not _OPENING.search(text):
        return None
    prose: list[str] = []
    literals = list(_literals(text, prose))
    refuse_factors(line for line in prose if "=" not in line)
    return with_notes(_read_chosen(literals, want), remark_warnings(prose))


def _read_chosen(literals: list[tuple[str, str]], want: Wanted) -> Matrix:
    named = {name: body for name, body in literals if name}
    if len(named) == len(literals):
        squares = [name for name, body in literals if _SECOND_ROW.match(body.strip())]
        readers = {name: partial(_read_literal, body, want) for name, body in named.items()}
        return read_named(readers, want, noun="variable", numeric=list(named), matrices=squares)[1]
    refuse_key(want)
    if len(literals) == 1:
        return _read_literal(literals[0][1], want)
    if named or any("[" in body or ";" in body for _, body in literals):
        raise InputError("the file holds several matrices without distinct names. Keep one of them.")
    return read_grid(limited_rows((_row(body, want) for _, body in literals), want), want)


def _literals(text: str, prose: list[str]) -> Iterator[tuple[str, str]]:
    """Yield each name, with what is inside its outermost brackets. The lines around them are added to `prose`."""
    position = 0
    names: set[str] = set()
    while opening := _OPENING.search(text, position):
        spend(PARTS)
        prose += _check_prose(text[position : opening.start()], names)
        end = _matching_bracket(text, opening.end())
        yield opening["name"] or "", text[opening.end() + 1 : end - 1]
        names |= {opening["name"]} - {None}
        closing = _CLOSING.match(text, end)
        position = closing.end() if closing else end
        if text[position : position + 1].strip():
            raise _expression(text[position:].partition("\n")[0])
    prose += _check_prose(text[position:], names)


def _matching_bracket(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    line = text.count("\n", 0, start) + 1
    raise InputError(f"the bracket on line {line} is never closed, so the file seems truncated. Copy all of it again.")


def _check_prose(text: str, names: set[str]) -> list[str]:
    """Return the lines around a matrix, such as titles and unrelated statements. Refuse any that could change it."""
    lines = list(filter(None, map(str.strip, text.split("\n"))))
    for line in lines:
        target = re.match(r"(\w+)\s*(?:[(\[.]|[-+*/@]?=)", line)
        if (
            re.match(r"(?!\*\*|--)[-+*/\d.\[\]]", line)
            or ("=" in line and "[" in line)
            or (target and target[1] in names)
        ):
            refuse_source(line)
            raise _expression(line)
    return lines


def _expression(text: str) -> InputError:
    return InputError(f"{quote(text.strip())} stands outside the brackets and is not evaluated. Give only the numbers.")


def _read_literal(body: str, want: Wanted) -> Matrix:
    if "[" not in body:
        body = _CONTINUATION.sub(" ", body)
    if "..." in body or "…" in body:
        raise elided_print()
    body = _PADDED_IMAGINARY.sub("", body) if "[" in body or (want.rows and ";" not in body) else body
    if "[" not in body:
        rows = limited_rows((_row(line[0], want) for line in re.finditer(r"[^;\s][^;\n]*", body)), want)
        if sum(len(row.cells) for row in rows) == want.rows and _WRAPPED.fullmatch(body):
            rows = [_row(body, want)]
        return read_grid(rows, want)
    if re.match(r"\s*\[\s*\[", body):
        raise InputError("this is a stack of matrices. Give one matrix at a time.")
    if stray := _INNER.sub("", body).strip(",; \t\n"):
        raise _expression(stray)
    return read_grid(limited_rows((_row(inner[1], want) for inner in _INNER.finditer(body)), want), want)


def _row(text: str, want: Wanted) -> Row:
    text = join_complex(re.sub(r"(?<=[\d.]) +(?=j)", "", text)).strip().removesuffix(",").rstrip()
    return Row(_GAP.split(text, most_cells(want)) if text else [])
