"""Join prints that a console wraps into blocks of columns, as MATLAB, Octave, R and pandas do."""

import re
from itertools import pairwise, takewhile

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_number, join_complex

Line = tuple[int, str]
"""A line's number in the file, and its text."""

_HEADING = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and|to) +\d+)?:?\s*")


def join_numbered(lines: list[Line]) -> list[Line]:
    """Put the blocks under `Columns 1 through 8` and so on side by side."""
    heads = {index: int(match[1]) for index, (_, text) in enumerate(lines) if (match := _HEADING.fullmatch(text))}
    if not any("Columns 1 " in lines[index][1] for index in heads):
        return lines
    blocks, rest, column = [], [], 1
    for start, end in pairwise([*heads, len(lines)]):
        if heads[start] != column:
            raise InputError(f"line {lines[start][0]} should start column {column}. Copy the whole display again.")
        blocks.append(list(takewhile(lambda line: is_number(line[1].split()[0]), lines[start + 1 : end])))
        rest += lines[start + 1 + len(blocks[-1]) : end]
        column += sum(len(join_complex(text).split()) for _, text in blocks[-1][:1])
    if len(set(map(len, blocks))) > 1:
        raise InputError("the blocks of columns differ in their number of rows. Copy the whole display again.")
    joined = [(parts[0][0], " ".join(text for _, text in parts)) for parts in zip(*blocks, strict=True)]
    return lines[: min(heads)] + joined + rest


def join_aligned(lines: list[Line]) -> list[Line]:
    """Join blocks whose columns end under their names, and quote the labels, which may hold spaces."""
    texts = [text.rstrip(" \\") for _, text in lines]
    heads = [
        index
        for index, (text, below) in enumerate(pairwise(texts))
        if (label := re.match(r" *\S+", below)) and text[: label.end() + 1].isspace() and len(text) == len(below)
    ]
    blocks, rest = [], []
    for start, end in pairwise([*heads, len(lines)]):
        size = next((index for index in range(start, end) if len(texts[index]) != len(texts[start])), end) - start
        block = texts[start : start + size]
        ends = sorted(set.intersection(*({word.end() for word in re.finditer(r"\S+", text)} for text in block)))
        head, *rows = ([text[left:right].strip() for left, right in pairwise([0, *ends])] for text in block)
        table = [["", *head], *([*row[0].rsplit(None, 1), *row[1:]] for row in rows)]
        if any(len(row) != len(ends) + 1 or not all(map(is_number, row[1:])) for row in table[1:]):
            return lines
        blocks.append(table)
        rest += lines[start + size : end]
    if len({tuple(row[0] for row in table) for table in blocks}) != 1:
        return lines
    cells = ([parts[0][0], *(cell for part in parts for cell in part[1:])] for parts in zip(*blocks, strict=True))
    quoted = (" ".join('"' + cell.replace('"', "") + '"' for cell in row) for row in cells)
    return lines[: heads[0]] + [(line[0], text) for line, text in zip(lines[heads[0] :], quoted, strict=False)] + rest
