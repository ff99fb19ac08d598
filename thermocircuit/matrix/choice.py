"""Choose which of a file's arrays, variables or sheets is the matrix."""

import re
from collections.abc import Callable, Mapping, Sequence

from thermocircuit.common.errors import InputError
from thermocircuit.common.units import listed
from thermocircuit.matrix.remarks import remark_warnings
from thermocircuit.matrix.value import Matrix, naming_errors, with_notes
from thermocircuit.matrix.wanted import Readers, Wanted, without_key

_MOST_LISTED = 12


def read_stored(shapes: Mapping[str, Sequence[int]], read: Callable[[str], Matrix], want: Wanted, noun: str) -> Matrix:
    """Read the one likely array, or the one at or under the key. `shapes` has () for anything but numbers."""
    candidates, key = shapes, want.key
    if key and key not in shapes:
        nested = {name: shape for name, shape in shapes.items() if re.match(rf"{re.escape(key)}[.({{]", name)}
        candidates, want = (nested, without_key(want)) if want.likely(nested) else (shapes, want)
    likely = want.likely(candidates)
    # A variable of its own is preferred to those in structs, and SuiteSparse's matrix to its right-hand side.
    if want.rows is None:
        likely = [name for name in likely if name == "Problem.A" or noun != "variable" or name.isidentifier()] or likely
    name = _choose(list(shapes), likely, want, noun)
    with naming_errors(f"{noun} {name!r}"):
        want.check(shapes[name] or (want.rows or 1,))
        matrix = with_notes(read(name), remark_warnings((other for other in shapes if other != name), indexed=True))
    return _with_choice_noted(matrix, name, len(candidates), want)


def read_named(
    readers: Readers, want: Wanted, *, noun: str, numeric: list[str], matrices: list[str]
) -> tuple[str, Matrix]:
    """Return the chosen part's name and matrix, in a format that stores no shapes.

    `numeric` names the parts that hold numbers, and `matrices` the two-dimensional ones.
    """
    candidates = {name: readers[name] for name in numeric if want.key is None}
    likely = want.likely_by_reading(candidates, matrices) if len(candidates) > 1 else numeric
    name = _choose(list(readers), likely, want, noun)
    with naming_errors(f"{noun} {name!r}"):
        return name, _with_choice_noted(readers[name](), name, len(numeric), want)


def _choose(names: Sequence[str], likely: Sequence[str], want: Wanted, noun: str) -> str:
    """Return the name given as the key, or else the only likely one, or else the only one."""
    if not names:
        raise InputError(f"the file holds no {noun}. Save the matrix in it again.")
    if want.key is not None:
        if want.key not in names:
            raise InputError(f"there is no {noun} {want.key!r}. Give {want.option} one of: {_listing(names)}.")
        return want.key
    candidates = likely or names
    if len(candidates) > 1:
        raise InputError(f"the file holds several {noun}s. Choose with {want.option}: {_listing(candidates)}.")
    return candidates[0]


def _with_choice_noted(matrix: Matrix, name: str, candidates: int, want: Wanted) -> Matrix:
    """Warn if a square array was taken for right-hand sides: the intended array may have had the wrong shape."""
    if want.key is not None or candidates < 2 or matrix.values.shape != (want.rows, want.rows):
        return matrix
    return with_notes(matrix, [f"The square {name!r} was taken as the right-hand sides, since nothing else fits."])


def refuse_key(want: Wanted) -> None:
    """Refuse a key for a format that holds one unnamed matrix."""
    if want.key is not None:
        raise InputError(
            f"the file holds one unnamed matrix, so there is no {want.key!r} to choose. Leave out {want.option}."
        )


def _listing(names: Sequence[str]) -> str:
    return listed([repr(name) for name in names], _MOST_LISTED)
