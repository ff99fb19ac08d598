"""Tries at finding a square in a table. Each gives new rows, and the text that it left out."""

import re
from collections import Counter
from dataclasses import replace

from thermocircuit.matrix.cells import is_number, is_word
from thermocircuit.matrix.layout import Row

Repaired = tuple[list[Row], list[str]]

_NOTES = re.compile(r"(note|comment|remark|description|unit|source|status)s?", re.IGNORECASE)


def as_they_stand(rows: list[Row]) -> Repaired:
    """The first try."""
    return rows, []


def with_labels_first(rows: list[Row]) -> Repaired:
    """Move the column of labels to the front, wherever it is, and leave out the other columns of text."""
    notes = {at for row in rows[:8] for at, cell in enumerate(row.cells) if at and _NOTES.fullmatch(cell)}
    places = [tuple(at for at, cell in enumerate(row.cells) if is_number(cell) and at not in notes) for row in rows]
    entries = max(Counter(filter(None, places)).items(), key=lambda item: (item[1], len(item[0])), default=((), 0))[0]
    body = [index for index, place in enumerate(places) if place == entries]
    width = max((len(rows[index].cells) for index in body), default=0)
    grid = {index: row.cells + [""] * width for index, row in enumerate(rows) if index in body}
    below = [row for index, row in enumerate(rows) if body and index > body[0] and index not in body]
    if len(entries) < 2 or any(len(row.cells) == width for row in below):  # that may be a row of symbols
        return rows, []
    header: list[str] = []
    if body[0] and len(entries) <= len(rows[body[0] - 1].cells) <= width + 1:
        header = rows[body[0] - 1].cells
        short = set(header[: len(entries)]) == {grid[index][0] for index in body}  # R writes no corner
        header = grid[body[0] - 1] = [""] * short + header + [""] * width
    texts = {at: [grid[index][at] for index in body] for at in range(width) if at not in entries}
    names = [at for at, cells in texts.items() if len(set(cells)) == len(body) and all(map(is_word, cells[1:]))]
    names = [at for at in names if not (header and _NOTES.fullmatch(header[at]))]
    names.sort(key=lambda at: not set(texts[at]) <= set(header))
    kept = [*(names or [0] * (0 in texts))[:1], *entries]
    left_out = [" ".join(cell for at, cell in enumerate(cells) if at not in kept).strip() for cells in grid.values()]
    left_out += [" ".join(header).strip()] * (
        not set(header) & set(texts[names[0]] if names else ())
    )  # perhaps a title
    return [
        replace(row, cells=[grid[index][at] for at in kept]) if index in grid else row for index, row in enumerate(rows)
    ], left_out


def with_whole_labels(rows: list[Row]) -> Repaired:
    """Join the words of labels that were split at their spaces, as in `New York` and `Stage 1`."""
    starts = [max((at + 1 for at, cell in enumerate(row.cells) if not is_number(cell)), default=0) for row in rows]
    body = [index for index, row in enumerate(rows) if 0 < starts[index] < len(row.cells) - 1]
    header = " ".join(rows[body[0] - 1].cells) if body and body[0] else ""
    stems = Counter(tuple(rows[index].cells[: starts[index]]) for index in body)
    joined = list(rows)
    for index in body:
        cells, start = rows[index].cells, starts[index]
        numbered = stems[tuple(cells[:start])] > 1 or f" {' '.join(cells[: start + 1])} " in f" {header} "
        start += numbered and cells[start].isdecimal()
        joined[index] = replace(rows[index], cells=[" ".join(cells[:start]), *cells[start:]])
    labels = sorted((joined[index].cells[0] for index in body), key=len, reverse=True)
    if header and len(names := re.findall("|".join(map(re.escape, labels)), header)) == len(body):
        joined[body[0] - 1] = replace(rows[body[0] - 1], cells=["", *names])
    return joined, [header]
