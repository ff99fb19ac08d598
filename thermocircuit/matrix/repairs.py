"""Repair a table that is not square as written. Each repair returns new rows, and the text that it left out."""

import re
from collections import Counter
from dataclasses import replace

from thermocircuit.matrix.cells import is_number, is_word
from thermocircuit.matrix.layout import Row

_LONGEST_HEADER = 2**16
_NOTES = re.compile(r"(note|comment|remark|description|total|sum)s?", re.IGNORECASE)


def with_labels_first(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Move the labels to the front, wherever they are, and leave out columns of notes and a row of totals."""
    rows = rows[:-1] if rows[-1].cells[0].lower() in ("total", "sum") else rows
    longest = max((len(row.cells) for row in rows), default=0)
    heads = [row.cells for row in rows[:8] if len(row.cells) == longest and not any(map(is_number, row.cells))]
    notes = {at for cells in heads for at, cell in enumerate(cells) if at and _NOTES.fullmatch(cell)}
    places = [frozenset(at for at, cell in enumerate(row.cells) if is_number(cell)) - notes for row in rows]
    counts = Counter(places)
    entries = max(counts, key=lambda place: (counts[place] if place else 0, len(place)), default=frozenset())
    body = [index for index, place in enumerate(places) if place == entries]
    width = max((len(rows[index].cells) for index in body), default=0)
    if len(entries) in (0, width) or any(len(row.cells) == width for row in rows[body[-1] + 1 :]):
        # A full row below the numbers may hold symbols for entries, so nothing is moved.
        return rows, []
    grid = {index: rows[index].cells + [""] * width for index in body}
    texts = {at: [grid[index][at] for index in body] for at in range(width) if at not in entries}
    header = rows[body[0] - 1].cells if body[0] and len(entries) <= len(rows[body[0] - 1].cells) <= width + 1 else []
    if header:
        # R writes no cell for the corner.
        if set(header[: len(entries)]) == set(texts.get(0, ())):
            header = ["", *header]
        header = grid[body[0] - 1] = header + [""] * width
    names = [at for at, cells in texts.items() if len(set(cells)) == len(body) and all(map(is_word, cells[1:]))]
    names = sorted(set(names) - notes, key=lambda at: (not set(texts[at]) <= set(header), at))
    if not names and any(texts.get(0, ())):
        names = [0]
    kept, dropped = [*names[:1], *sorted(entries)], [at for at in texts if at not in names[:1]]
    left_out = [" ".join(grid[index][at] for at in dropped).strip() for index in body]
    left_out += [" ".join(header[at] for at in dropped if header and at not in notes).strip()]
    if not names or not set(header) & set(texts[names[0]]):
        # A header that shares no name with the labels may be a title.
        left_out.append(" ".join(header).strip())
    moved = {index: replace(rows[index], cells=[cells[at] for at in kept]) for index, cells in grid.items()}
    return [moved.get(index, row) for index, row in enumerate(rows)], left_out


def with_whole_labels(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Join the words of labels that were split at their spaces, as in `New York` and `Stage 1`."""
    starts = [max((at + 1 for at, cell in enumerate(row.cells) if not is_number(cell)), default=0) for row in rows]
    body = [index for index, row in enumerate(rows) if 0 < starts[index] < len(row.cells) - 1]
    header = " ".join(rows[body[0] - 1].cells) if body and body[0] else ""
    stems = Counter(tuple(rows[index].cells[: starts[index]]) for index in body)
    joined = list(rows)
    for index in body:
        cells, start = rows[index].cells, starts[index]
        numbered = stems[tuple(cells[:start])] > 1 or f" {' '.join(cells[: start + 1])} " in f" {header} "
        if numbered and cells[start].isdecimal():
            start += 1
        joined[index] = replace(rows[index], cells=[" ".join(cells[:start]), *cells[start:]])
    labels = sorted((joined[index].cells[0] for index in body), key=len, reverse=True)
    may_hold_labels = 0 < sum(map(len, set(labels))) <= len(header) <= _LONGEST_HEADER
    if may_hold_labels and len(names := re.findall("|".join(map(re.escape, labels)), header)) == len(body):
        joined[body[0] - 1] = replace(rows[body[0] - 1], cells=["", *names])
    return joined, [header]
