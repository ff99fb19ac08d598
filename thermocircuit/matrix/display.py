"""A matrix copied from the command window of MATLAB or Octave: scaled by a factor, and wrapped into blocks."""

import re
from dataclasses import replace

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.delimited import Line, join_complex
from thermocircuit.matrix.layout import Row
from thermocircuit.matrix.table import bounded, read_grid
from thermocircuit.matrix.value import Matrix, checked_values

_FACTOR = re.compile(r"\s*(?:\w+ *= *)?(\d+(?:\.\d*)?(?:[eE][+-]?\d+)?)\s*\*\s*")
_BLOCK = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and) \d+)?:?\s*")
_PROMPT = re.compile(r"\s*(>>.*|\w+ =)\s*")


def is_display(lines: list[Line]) -> bool:
    """Whether the text has a common factor or a first block of columns."""
    return any(_FACTOR.fullmatch(text) or (_BLOCK.fullmatch(text) and "Columns 1 " in text) for _, text in lines[:20])


def read_display(lines: list[Line]) -> Matrix:
    """Put the blocks side by side and apply the factor."""
    factor: float | None = None
    blocks: list[list[Row]] = [[]]
    for number, text in lines:
        if (scale := _FACTOR.fullmatch(text)) and factor is None and not blocks[0]:
            factor = float(scale[1])
        elif heading := _BLOCK.fullmatch(text):
            expected = 1 + sum(len(block[0].cells) for block in blocks if block)
            if int(heading[1]) != expected:
                raise InputError(f"line {number} should start column {expected}. Copy the whole display again.")
            blocks += [[]] if blocks[-1] else []
        elif not _PROMPT.fullmatch(text) and (factor is not None or blocks[0] or not text.strip()[0].isalpha()):
            blocks[-1].append(Row(join_complex(text).split(), f"line {number}"))
    if len({len(block) for block in blocks}) > 1:
        raise InputError("the blocks of columns differ in their number of rows. Copy the whole display again.")
    rows = (
        Row([cell for part in parts for cell in part.cells], parts[0].origin) for parts in zip(*blocks, strict=True)
    )
    matrix = read_grid(bounded(rows))
    with np.errstate(all="ignore"):
        return matrix if factor is None else replace(matrix, values=checked_values(matrix.values * factor))
