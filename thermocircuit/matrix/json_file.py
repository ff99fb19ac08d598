"""Read a matrix from JSON: lists of rows at any depth of keys, and the forms that pandas writes."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.cells import is_word
from thermocircuit.matrix.choice import read_named, refuse_key
from thermocircuit.matrix.layout import Row
from thermocircuit.matrix.limits import DEPTH, PARTS, REMARKS, Limit, spend
from thermocircuit.matrix.lookalikes import check_edges
from thermocircuit.matrix.remarks import remark_warnings
from thermocircuit.matrix.table import read_grid
from thermocircuit.matrix.value import Matrix, with_notes
from thermocircuit.matrix.wanted import Square, Wanted

JsonObject = dict[str, Any]
"""An object whose keys are the user's own."""
_Leaves = dict[tuple[str, ...], Any]
"""The values in a document, by their paths of keys."""

_STRING_OR_LAST_COMMA = re.compile(r'("[^"\\]*+(?:\\.[^"\\]*+)*+"?)|,(?=\s*[\]}])')
# A list may have this many rows, unless the caller wants a taller matrix.
_MOST_ROWS = 50_000
# A setting with one of these values changes nothing, as in "transposed": false and "scale": 1.
_NEUTRAL_SETTINGS = (None, False, "1", "1.0")


def read_json(text: str, want: Wanted) -> Matrix | None:
    """Read the one matrix in a document, or the one at a dotted path of keys. Return None if the text is not JSON."""
    if not re.match(r"\s*(\[|\{\s*[^\s{])", text):
        return None
    without_trailing_commas = _STRING_OR_LAST_COMMA.sub(lambda match: match[1] or " ", text)
    # Numbers stay text, so that they are read like the cells of any other table.
    try:
        document = json.loads(
            without_trailing_commas, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_mapping
        )
    except json.JSONDecodeError as error:
        if not re.match(r"[\s\[]*\{", text):
            return None
        remedy = "Correct it there." if text.isascii() else "Correct it there, or save the file as UTF-8 if it is not."
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"the JSON is truncated or invalid at {where}. {remedy}") from None
    return _read_document(document, want)


def _read_document(document: Any, want: Wanted) -> Matrix:
    leaves = dict(_leaves(document, (), want))
    if () in leaves:
        refuse_key(want)
        return _read_node(document, want)
    nodes = {".".join(path): node for path, node in leaves.items() if isinstance(node, list | dict)}
    likely = [name for name, node in nodes.items() if isinstance(node, dict) or not _is_flat(node)]
    readers = {name: partial(_read_node, node, want) for name, node in nodes.items()}
    numeric = [name for name, node in nodes.items() if not _is_words(node)]
    name, matrix = read_named(readers, want, noun="array", numeric=numeric, matrices=likely)
    beside = {path: node for path, node in leaves.items() if ".".join(path) != name}
    return with_notes(matrix, remark_warnings([name]) + _neighbour_warnings(beside))


def _neighbour_warnings(beside: _Leaves) -> tuple[str, ...]:
    """Return warnings about the settings and the lists of labels beside a matrix."""
    remarks, orders, notes = [], dict[frozenset[str], list[str]](), []
    for path, node in beside.items():
        name = ".".join(path).removesuffix(".value").rpartition(".")[2]
        items = node if isinstance(node, list) and (len(node) == 1 or _is_words(node)) else [node]
        REMARKS.check(len(name) * len(items))
        remarks += [
            f"{name}: {item}" for item in items if not isinstance(item, list | dict) and item not in _NEUTRAL_SETTINGS
        ]
        if _is_words(node) and orders.setdefault(frozenset(node), node) != node:
            notes = [f"{name!r} and another list have the same labels in different orders. Nothing was reordered."]
    return (*remark_warnings(remarks), *notes)


def _mapping(pairs: list[tuple[str, Any]]) -> JsonObject:
    mapping: JsonObject = {}
    for name, value in pairs:
        if name in mapping:
            raise InputError(f"the key {name!r} appears twice in one object. Remove or rename one.")
        mapping[name] = value
    return mapping


def _leaves(node: Any, path: tuple[str, ...], want: Wanted) -> Iterator[tuple[tuple[str, ...], Any]]:
    spend(PARTS)
    spend(REMARKS, sum(map(len, path)))
    if not isinstance(node, dict) or _is_split(node) or _is_columns(node, want):
        yield path, node
    elif len(path) < DEPTH.most:
        for name, child in node.items():
            # Beside "data", pandas describes its columns under "schema".
            if name != "schema" or "data" not in node:
                yield from _leaves(child, (*path, name), want)


def _is_flat(node: Any) -> bool:
    items = node.values() if isinstance(node, dict) else node
    return isinstance(node, list | dict) and not any(isinstance(item, list | dict) for item in items)


def _is_words(node: Any) -> bool:
    return isinstance(node, list) and all(isinstance(item, str) and is_word(item) for item in node)


def _is_split(node: JsonObject) -> bool:
    """Tell whether the object is a table in pandas' `orient="split"`."""
    data = node.get("data")
    # A Series has no columns, so its index is looked for instead.
    labels = node.get("index" if "columns" not in node and _is_flat(data or 0) else "columns")
    return isinstance(data, list) and isinstance(labels, list)


def _is_columns(node: JsonObject, want: Wanted) -> bool:
    """Tell whether the object's keys are the labels of one table, and not the names of several arrays."""
    children = list(node.values())
    if want.rows is None:
        lengths = {len(child) if _is_flat(child) else 0 for child in children}
        is_rectangle = len(lengths) == 1 and min(lengths) > 1 and want.key not in node
        return lengths == {len(node)} or (is_rectangle and not isinstance(want, Square))
    if all(isinstance(child, dict) and _is_flat(child) and child.keys() == children[0].keys() for child in children):
        return bool(node) and want.key not in node
    return _is_flat(node) and not any(is_word(str(child)) for child in children if child is not None)


def _check_rows(count: int, want: Wanted) -> None:
    Limit(max(_MOST_ROWS, want.most_rows), "rows").check(count)


def _read_node(node: Any, want: Wanted) -> Matrix:
    _check_rows(len(node), want)
    if isinstance(node, list):
        records = node and all(isinstance(row, dict) for row in node)
        return _read_records(node, want) if records else _read_rows(node, want)
    if _is_split(node):
        data, down = node["data"], node.get("index")
        _check_rows(len(data), want)
        across = node.get("columns", [node["name"]] if node.get("name") else None)
        if not _is_flat(data):
            check_edges([row for row in (across, *data) if isinstance(row, list)], want, may_refuse=False)
        beside: _Leaves = {(name,): item for name, item in node.items() if name not in ("data", "index", "columns")}
        return with_notes(_read_rows(data, want, down=down, across=across), _neighbour_warnings(beside))
    return _read_rows(list(node.values()), want, down=list(node)) if _is_flat(node) else _read_columns(node, want)


def _read_rows(rows: list[Any], want: Wanted, down: Any = None, across: Any = None) -> Matrix:
    if _is_flat(rows):
        rows = [[item] for item in rows] if want.rows else [rows]
    for index, row in enumerate(rows):
        if not isinstance(row, list):
            raise InputError(f"row {index + 1} is not a list. Give a list of rows, each a list of numbers.")
        if any(isinstance(item, list) for item in row):
            raise InputError("this is a stack of matrices. Give one matrix at a time.")
    matrix = read_grid([Row(["null" if item is None else str(item) for item in row]) for row in rows], want)
    if down is None and across is None:
        return matrix
    for name, labels, count in (("index", down, len(rows)), ("columns", across, len(rows[0]))):
        if labels is not None and (not isinstance(labels, list) or len(labels) != count):
            raise InputError(f"{name!r} does not hold {count} labels. Give one for each row of 'data'.")
    return want.labelled(matrix.values.reshape(len(rows), -1), down, across)


def _read_records(records: list[JsonObject], want: Wanted) -> Matrix:
    names, down = list(records[0]), None
    check_edges([names, *(record.values() for record in records)], want, may_refuse=False)
    if not isinstance(want, Square) or len(names) == len(records) + 1:
        label = next((name for name in names if name == "index" or _is_words([records[0][name]])), None)
        if label is not None:
            names.remove(label)
            down = [record.pop(label, "") for record in records]
    if any(record.keys() != records[0].keys() for record in records):
        raise InputError("the rows do not all have the same keys. Give every row an entry for every column.")
    return _read_rows([[record[name] for name in names] for record in records], want, down=down, across=names)


def _read_columns(node: JsonObject, want: Wanted) -> Matrix:
    columns = [child if isinstance(child, dict) else dict(enumerate(child)) for child in node.values()]
    down = list(columns[0])
    _check_rows(len(down), want)
    rows = [[column.get(name, "") for column in columns] for name in down]
    check_edges([list(node), *rows], want, may_refuse=False)
    matrix = _read_rows(rows, want, down=down if down and isinstance(down[0], str) else None, across=list(node))
    if len(down) != len(node) or (matrix.values == matrix.values.T).all():
        return matrix
    note = "The outer keys were taken as columns, as pandas writes them. If they are rows, save a list of rows."
    return with_notes(matrix, (note,))
