"""Which of a file's arrays, variables or sheets is the matrix."""

import re
from collections.abc import Callable, Mapping, Sequence

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.remarks import doubts
from thermocircuit.matrix.value import Matrix, noted, within
from thermocircuit.matrix.wanted import Readers, Wanted, keyless

Stored = tuple[Sequence[int], Callable[[], Matrix]]  # a shape, which is () for anything but numbers, and its reader


def read_stored(arrays: Mapping[str, Stored], want: Wanted, noun: str) -> Matrix:
    """The one likely array among those of known shapes, or the one at or under the key."""
    shapes, key = {name: shape for name, (shape, _) in arrays.items()}, want.key
    if key and key not in arrays:
        under = {name: shape for name, shape in shapes.items() if re.match(rf"{re.escape(key)}[.({{]", name)}
        shapes, want = (under, keyless(want)) if want.likely(under) else (shapes, want)
    likely = want.likely(shapes)
    if want.rows is None:  # a variable of its own comes before those in structs, and SuiteSparse's matrix before its b
        likely = [name for name in likely if name == "Problem.A" or noun != "variable" or name.isidentifier()] or likely
    name = _choose(list(arrays), likely, want, noun)
    shape, read = arrays[name]
    with within(f"{noun} {name!r}"):
        want.check(shape or (want.rows or 1,))
        matrix = noted(read(), doubts((other for other in arrays if other != name), indexed=True))
    return _with_choice_noted(matrix, name, len(shapes), want)


def read_named(
    readers: Readers, numeric: list[str], matrices: list[str], want: Wanted, noun: str
) -> tuple[str, Matrix]:
    """The same, with its name, where no shapes are stored. Some parts are `numeric`, and some look like `matrices`."""
    rivals = {name: readers[name] for name in numeric if want.key is None}
    name = _choose(list(readers), want.sift(rivals, matrices) if len(rivals) > 1 else numeric, want, noun)
    with within(f"{noun} {name!r}"):
        return name, _with_choice_noted(readers[name](), name, len(numeric), want)


def _choose(names: Sequence[str], likely: Sequence[str], want: Wanted, noun: str) -> str:
    """The name given as the key, or else the only likely one, or else the only one."""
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


def _with_choice_noted(matrix: Matrix, name: str, rivals: int, want: Wanted) -> Matrix:
    """Say so if a square array was taken for right-hand sides, because the ones that were meant may not have fitted."""
    if want.key is not None or rivals < 2 or matrix.values.shape != (want.rows, want.rows):
        return matrix
    return noted(matrix, [f"The square {name!r} was taken as the right-hand sides, since nothing else fits."])


def refuse_key(want: Wanted) -> None:
    """A key that selects nothing is a mistake, perhaps of file."""
    if want.key is not None:
        raise InputError(
            f"the file holds one unnamed matrix, so there is no {want.key!r} to choose. Leave out {want.option}."
        )


def _listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
