"""Read a matrix from text of any kind. The readers are asked in turn, and each returns None for another notation."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermocircuit.common.encoding import decode
from thermocircuit.common.errors import InputError
from thermocircuit.matrix.boeing import read_boeing
from thermocircuit.matrix.cells import is_number, join_pairs
from thermocircuit.matrix.choice import refuse_key
from thermocircuit.matrix.delimited import read_delimited
from thermocircuit.matrix.json_file import read_json
from thermocircuit.matrix.limits import Limit
from thermocircuit.matrix.lookalikes import refuse_source
from thermocircuit.matrix.market import read_market
from thermocircuit.matrix.octave import read_octave
from thermocircuit.matrix.printed import read_printed
from thermocircuit.matrix.remarks import comment_text, leading_factor, remark_warnings
from thermocircuit.matrix.value import MAX_DIMENSION, Matrix, checked_values, too_large, with_notes
from thermocircuit.matrix.wanted import Wanted

_MAX_SEPARATORS = 8 * MAX_DIMENSION**2
_LINES = Limit(2**21 + 2**16, "lines")
_BRACKETS = Limit(2**21, "opening brackets")
_COMMAS = Limit(2**22, "commas")
_WORDS = Limit(5 * 2**20, "words")
_PIECE_CHARACTERS = 2**20
_FREE_CHARACTERS, _CHARACTERS_PER_CELL = 2**23, 64
# A common factor is looked for among this many first lines.
_HEAD_LINES = 20
# Characters of zero width, and the codes for a terminal's colours.
_INVISIBLE = re.compile(r"[\u200b\u200e\u200f\u2060]|\x1b\[[\d;]*m")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
# A spreadsheet's error values are cells, in any of its languages.
_HASH = r"#(?!N/A|(?:N/[BD]|NV)\b|[¡¿]?[A-ZÀ-ÞА-Я/0]+[!?]|#+(?:[,;\t]|$))"
_COMMENT_LINE = re.compile(rf'\s*(?:{_HASH}|%(?![,;]|\t.*\t)|//|!|```|"# )')
_COMMENT_END = re.compile(rf"(?<=[\d.,;\[\]ij)])[ \t]+(?:{_HASH}(?!\d)|//|[%!] *[^\W\d])")
_PROMPT = re.compile(r"\s*(>> [^\[]*|\w+ =\s*)")
# A flat list, such as `(1, 2)` or `b = 1, 2`.
_FLAT = re.compile(r"(?=[({]|\w+ *[=:])(\w+ *[=:] *)?[({]?([-+.\d][-+.,\deE ]*)[)}]?;?")
_PAIRS = re.compile(r"(?:\s*\([^(),]+,[^(),]+\)[,;]?)++\s*")


def read_text(data: bytes, want: Wanted, name: str) -> Matrix:
    """Read the matrix in a text file. Only a Matrix Market file without its banner is judged by its suffix."""
    text, guessed = decode(data)
    _check_size(text)
    text = _INVISIBLE.sub("", text)
    if _CONTROL.search(text):
        raise InputError("this is not text, nor an intact .npy, .npz, .mat or .xlsx file. Save it as one of those.")
    if not text or text.isspace():
        raise InputError("the file is empty. Give n rows of n numbers.")
    matrix = _read_notation(text, want, Path(name).suffix.lower())
    labels = (matrix.row_labels or ()) + (matrix.column_labels or ())
    # The code page can change labels, but never numbers.
    if guessed and not "".join(labels).isascii():
        note = "The file is not UTF-8, so its labels were read as Windows-1252. Save it as UTF-8 if they look wrong."
        return with_notes(matrix, (note,))
    return matrix


def _check_size(text: str) -> None:
    """Refuse text with more pieces than the largest matrix has, before each becomes a Python object."""
    separators = sum(map(text.count, ',;|"\t\n'))
    if separators > _MAX_SEPARATORS:
        raise too_large(f"over {_MAX_SEPARATORS} cells")
    _LINES.check(text.count("\n"))
    _BRACKETS.check(sum(map(text.count, "[{(")))
    _COMMAS.check(text.count(","))
    words = 0
    for start in range(0, len(text), _PIECE_CHARACTERS):
        words += len(text[start : start + _PIECE_CHARACTERS].split())
        _WORDS.check(words)
    most = _FREE_CHARACTERS + _CHARACTERS_PER_CELL * max(words, separators)
    Limit(most, "characters, which is too many for its number of cells").check(len(text))


def _read_notation(text: str, want: Wanted, suffix: str) -> Matrix:
    if suffix == ".mtx" or re.match(r"\s*%+MatrixMarket", text, re.IGNORECASE):
        refuse_key(want)
        return read_market(text, want)
    if matrix := read_boeing(text, want) or read_octave(text, want):
        return matrix

    written = text.split("\n")
    lines = [_without_comment(line) for line in written]
    comments = [comment_text(line[len(kept) :]) for line, kept in zip(written, lines, strict=True) if line != kept]
    for index, line in enumerate(lines[:_HEAD_LINES]):
        if want.key is None and (factor := leading_factor(line)) is not None:
            matrix = _read_lines([*lines[:index], "", *lines[index + 1 :]], want)
            with np.errstate(all="ignore"):
                scaled = replace(matrix, values=checked_values(matrix.values * factor))
            return with_notes(scaled, remark_warnings(comments))
        count = sum(map(is_number, re.split(r"[\s,;\[\]]+", line.strip(), maxsplit=3)[:3]))
        # Stop where the entries begin.
        if "[[" in line or count > 1 or (want.rows and is_number(line)):
            break
    return with_notes(_read_lines(lines, want), remark_warnings(comments))


def _read_lines(lines: list[str], want: Wanted) -> Matrix:
    text = "\n".join(lines)
    if want.rows and (flat := _FLAT.fullmatch(text.strip())) and not re.search(r"\d,\d", text):
        text = f"{flat[1] or ''}[{flat[2]}]"
    if matrix := read_json(text, want):
        return matrix
    if re.search(r"\{\s*\{", text):
        refuse_source(text)
        text = text.replace("{", "[").replace("}", "]")
    elif re.fullmatch(r"[-+.\d]+,? +[-+.\d][^;\n]*;[^\n]*", text.strip()):
        # These are MATLAB's rows, without the brackets.
        text = f"[{text}]"
    elif re.fullmatch(r"\s*\[1\] .++(?:\n *\[\d+\] .++)*+\s*", text):
        # R prints a vector like this.
        text = "[" + " ".join(re.sub(r"\[\d+\]", "", text).split()) + "]"
    if matrix := read_printed(text, want):
        return matrix
    refuse_source(text)
    refuse_key(want)
    lines = [join_pairs(line) if _PAIRS.fullmatch(line) else line for line in lines]
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip() and not _PROMPT.fullmatch(line)]
    return with_notes(read_delimited(filled, want), remark_warnings(filter(_PROMPT.fullmatch, lines)))


def _without_comment(line: str) -> str:
    if _COMMENT_LINE.match(line):
        return ""
    comment = any(mark in line for mark in "#%/!") and _COMMENT_END.search(line, line.rfind('"') + 1)
    return line[: comment.start()] if comment else line
