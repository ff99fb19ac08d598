"""Which of a file's arrays, variables or sheets is the matrix."""

import re
from collections.abc import Callable, Mapping, Sequence

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.remarks import doubts
from thermocircuit.matrix.value import Matrix, check_shape, noted, within

Stored = tuple[Sequence[int], Callable[[], Matrix]]  # a shape, which is () for anything but numbers, and its reader


def read_stored(arrays: Mapping[str, Stored], key: str | None, noun: str) -> Matrix:
    """The one matrix among named arrays, or the one at or under `key`. Scalars and vectors do not compete with it."""
    likely = [name for name, (shape, _) in arrays.items() if sum(length > 1 for length in shape) > 1]
    if key and key not in arrays and (under := [name for name in likely if re.match(rf"{re.escape(key)}[.({{]", name)]):
        likely, key = under, None
    # A variable of its own comes before those inside structs, and SuiteSparse's matrix before its right-hand sides.
    likely = [name for name in likely if name == "Problem.A" or noun != "variable" or name.isidentifier()] or likely
    name = choose(list(arrays), likely, key, noun)
    shape, read = arrays[name]
    with within(f"{noun} {name!r}"):
        check_shape(shape)
        return noted(read(), doubts((other for other in arrays if other != name), indexed=True))


def choose(names: Sequence[str], likely: Sequence[str], key: str | None, noun: str) -> str:
    """The name given as `key`, or else the only likely one, or else the only one."""
    if not names:
        raise InputError(f"the file holds no {noun}. Save the matrix in it again.")
    if key is not None:
        if key not in names:
            raise InputError(f"there is no {noun} {key!r}. Give --key one of: {_listing(names)}.")
        return key
    candidates = likely or names
    if len(candidates) > 1:
        raise InputError(f"the file holds several {noun}s. Choose with --key: {_listing(candidates)}.")
    return candidates[0]


def refuse_key(key: str | None) -> None:
    """A key that selects nothing is a mistake, perhaps of file."""
    if key is not None:
        raise InputError(f"the file holds one unnamed matrix, so there is no {key!r} to choose. Leave out --key.")


def _listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
