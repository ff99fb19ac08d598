"""Which of a file's arrays, variables or sheets is the matrix."""

from collections.abc import Sequence

from thermocircuit.common.errors import InputError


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


def is_likely(shape: Sequence[int]) -> bool:
    """Scalars and vectors saved beside a matrix do not compete with it."""
    return sum(length > 1 for length in shape) > 1


def refuse_key(key: str | None) -> None:
    """A key that selects nothing is a mistake, perhaps of file."""
    if key is not None:
        raise InputError(f"the file holds one unnamed matrix, so there is no {key!r} to choose. Leave out --key.")


def _listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
