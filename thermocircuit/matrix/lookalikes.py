"""Refuse an unsupported notation by its name: source code, LaTeX, triangles and edge lists."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_number, is_word, number, quote
from thermocircuit.matrix.wanted import Square, Wanted

_SOURCES = {
    "LaTeX, which is not evaluated": r"\\begin\{|\\[pb]?matrix\b|&[^&\n]*\\\\[ \t]*$",
    "a Fortran format, but not in a Harwell-Boeing matrix's header": r"^ *\((?:\dP,?)?\d+(?:I\d+|[EDFG]\d+\.\d+)\)",
    "from a sparse matrix's print, which leaves out its size": r"^ *\(\d+, ?\d+\)[ \t]+-?[\d.][\d.e+-]* *$",
    "source code, which is not evaluated": (
        r"\w *<- *[\w.]+\(|\b(?:c|[rc]bind|matrix|array|reshape)\(\s*(?:\w?\(|\[|[-+.\de]+ *,)|\w *<<\s*[-\d]"
        r"|= *\{\s*[-\d]|\] *= *\{|= *[^\s=\[]+ *\* *\[|^ *data +\w+ */|\(/ *[-\d&]"
    ),
}
_ENDPOINT_HEADER = re.compile(
    r"(?:source|src|from|origin|start|tail|parent|sender|row|von)\w* "
    r"(?:target|tgt|dst|dest|to|end|head|child|rec|col|nach)\w*|(node|vertex|id)_?\w \1_?\w"
)
_WEIGHT_HEADER = re.compile(r"\S+ \S+ (weight|val(ue)?|rate|cost|data|entry|\w_?ij)|i j [vwx]")
_SEARCHED_CHARACTERS = 20_000
_WIDEST_EDGE_LIST = 6
_REMEDY = "Write it out as n rows of n numbers, or as a Matrix Market file."


def refuse_source(text: str) -> None:
    """Refuse LaTeX and programs, whose numbers may be in any order."""
    for kind, pattern in _SOURCES.items():
        if match := re.search(pattern, text[:_SEARCHED_CHARACTERS], re.IGNORECASE | re.MULTILINE):
            line = text.split("\n")[text.count("\n", 0, match.start())].strip()
            raise InputError(f"{quote(line)} is {kind}. Save the numbers alone, as CSV.")


def refuse_triangle(rows: list[list[str]]) -> None:
    """Refuse rows that each hold one number more, or one fewer, than the last."""
    counts = [count for row in rows if (count := sum(map(is_number, row)))]
    # A size may come before the triangle, and other data may follow it.
    for stretch in (counts, counts[1:], counts[:8]):
        if len(stretch) > 2 and list(range(1, len(stretch) + 1)) in (stretch, stretch[::-1]):
            raise InputError("this is one triangle of a matrix. Write out all n rows of n numbers, with the diagonal.")


def check_edges(rows: Sequence[Collection[object]], want: Wanted, *, may_refuse: bool = True) -> tuple[str, ...]:
    """Refuse an edge list, or warn of three rows that may be one. Without `may_refuse`, bare numbers only warn."""
    width = max(Counter(map(len, rows)).items(), key=lambda item: item[::-1], default=(0, 0))[0]
    table = [list(map(str, row)) for row in rows if len(row) == width and 1 < width <= _WIDEST_EDGE_LIST]
    if table and not any(map(is_number, table[0])):
        head, table = [cell.lower().replace(" ", "") for cell in table[0]], table[1:]
        at = int(head[0] in ("", "id", "index", "edge"))
        named = _ENDPOINT_HEADER.fullmatch(" ".join(head[at : at + 2])) or _WEIGHT_HEADER.fullmatch(" ".join(head[at:]))
        labelled = {row[0].lower() for row in table} == set(head[1:])
        if named and table and not labelled and all(_is_node(cell) for row in table for cell in row[at : at + 2]):
            raise InputError(f"this is an edge list, headed {quote(', '.join(head[at:]))}, not a matrix. {_REMEDY}")
    # A regression's columns look much like a list of edges.
    is_tall_matrix = len(table) > 3 and not isinstance(want, Square)
    if width != 3 or len(table) < 3 or want.rows or is_tall_matrix:
        return ()
    return _check_triples(table, may_refuse)


def _check_triples(table: list[list[str]], may_refuse: bool) -> tuple[str, ...]:
    """Recognise an edge list without a header: nodes recur, pairs are distinct and no weight is zero."""
    if not all(_is_node(a) and _is_node(b) and is_number(w) for a, b, w in table):
        return ()
    if all(is_word(a) and is_word(b) for a, b, _ in table):
        raise InputError(f"this is an edge list, with two names and a weight on each line, not a matrix. {_REMEDY}")
    values = [[abs(number(cell) or number(cell, ",") or 0) for cell in row] for row in table]
    pairs, weights = [(a, b) for a, b, _ in values], [w for *_, w in values]
    nodes = {node for pair in pairs for node in pair}
    symmetric = values == [list(column) for column in zip(*values, strict=True)]
    if len(set(pairs)) < len(pairs) or len(nodes) == 2 * len(pairs) or 0 in weights or symmetric:
        return ()
    numbered = min(nodes) <= 1 and max(nodes) - min(nodes) < len(nodes) and all(is_number(row[0]) for row in table)
    weighted = not any(row[2].lstrip("-").isdecimal() for row in table) or any(weight % 1 for weight in weights)
    integer_nodes = all(a.isdecimal() and b.isdecimal() for a, b, _ in table)
    no_loops = all(a != b for a, b in pairs)
    if may_refuse and numbered and (len(table) > 3 or (integer_nodes and weighted and no_loops)):
        escape = " If it is a 3×3 matrix, label its rows and columns." if len(table) == 3 else ""
        raise InputError(f"this looks like an edge list (from, to, weight), not a matrix. {_REMEDY}{escape}")
    weights_stand_out = max(weights) > max(nodes) or (no_loops and set(weights) == {1})
    is_sorted_list = numbered and pairs == sorted(pairs) and weights_stand_out
    # A Matrix Market file starts with a line that gives its size and its number of entries.
    has_size_line = weights[0] == 2 and pairs[0] == (max(nodes), max(nodes))
    listed = pairs[1:] if has_size_line else pairs
    ordered = listed in (sorted(listed), sorted(listed, key=lambda pair: pair[::-1]))
    if is_sorted_list or (weighted and (no_loops or ordered) and (integer_nodes or numbered)):
        return (f"The rows were read as a 3×3 matrix, but could be an edge list (from, to, weight). If so: {_REMEDY}",)
    return ()


def _is_node(cell: str) -> bool:
    value = number(cell)
    return is_word(cell) if value is None else value.real >= 0 and value.real % 1 == 0 == value.imag
