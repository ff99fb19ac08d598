"""Limit the work that one file may cause. Readers spend from the limits before they unpack, visit or convert.

The totals cover the file and everything packed in it, so that nesting and repetition gain nothing.
"""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from thermocircuit.common.errors import InputError
from thermocircuit.matrix.value import MAX_BYTES


class Limit(NamedTuple):
    most: int
    noun: str

    def check(self, count: int) -> None:
        if count > self.most:
            raise InputError(f"the file holds more than {self.most:,} {self.noun}. Save the matrix alone, as .npy.")


UNPACKED = Limit(MAX_BYTES, "bytes once it is unpacked")
PARTS = Limit(50_000, "parts, such as members, variables and fields")
ENTRIES = Limit(8 * 2**20, "entries")
REMARKS = Limit(3_000_000, "characters of text around the entries")
DEPTH = Limit(32, "levels of nesting")
# A part counts this many times if a library has to open it.
SLOW_PART = 5

_spent: ContextVar[Counter[Limit]] = ContextVar("spent")


@contextmanager
def budget() -> Iterator[None]:
    """Start the totals for one file."""
    token = _spent.set(Counter())
    try:
        yield
    finally:
        _spent.reset(token)


def spend(limit: Limit, amount: int = 1) -> None:
    """Add to the current file's total, and refuse the file once that passes the limit."""
    spent = _spent.get(Counter())
    spent[limit] += max(amount, 0)
    limit.check(spent[limit])


class MeteredStream(io.BytesIO):
    """A stream for a library that loops over a file's records. Each read counts as `cost(size)` parts."""

    def __init__(self, data: bytes, cost: Callable[[int], int] = lambda size: 1) -> None:
        super().__init__(data)
        self._cost = cost

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        spend(PARTS, self._cost(len(data)))
        return data
