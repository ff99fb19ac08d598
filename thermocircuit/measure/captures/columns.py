"""Tell which column of an instrument's table is the time, which columns are channels, and what their units are.

Titles decide where they can. Otherwise the numbers do: time rises in even steps, and a row number in steps of one.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array

PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
NODE = re.compile(r"(?<![a-z0-9])x(\d{1,9})(?!\d)", re.I)
SYNC = re.compile(r"(?<![a-z])sync(?![a-z])", re.I)
_UNIT = re.compile(r"(?:^|[(\[/_ ])(?:([munpµμ]?)(?:s|v|sec|v dc)|(m|n)(?:illi|ano)\w{1,9}|micro\w{1,9})[)\]]?$", re.I)
_VOLTS = re.compile(r"\bm?v(olt\w*)?\b", re.I)
_TIME = re.compile(r"time|second|^t\b|[(\[/_ ][munpµμ]?s(ec)?[)\]]?$", re.I)
# In a column of times, more than this share of the steps must rise.
_RISING_SHARE = 0.95
# A column counts as a straight line if it departs from one by less than this share of its span.
_MOST_BEND = 0.02


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """The column's place among the table's numeric columns."""
    title: str
    head: Array
    """The values in the first rows."""

    @property
    def has_unit(self) -> bool:
        return bool(_UNIT.search(self.title))

    @property
    def scale(self) -> float:
        """The factor that turns the values into seconds or volts."""
        unit = _UNIT.search(self.title)
        return PREFIXES[(unit[2] or "u" if unit[1] is None else unit[1]).lower()] if unit else 1.0

    @property
    def is_named(self) -> bool:
        """Whether the title names a cell or the sync pin."""
        return bool(NODE.search(self.title) or SYNC.search(self.title))

    @property
    def is_titled_as_time(self) -> bool:
        return bool(_TIME.search(self.title))

    @property
    def counts_rows(self) -> bool:
        return bool((np.diff(self.head) == 1).all())

    @property
    def is_straight(self) -> bool:
        line = np.linspace(self.head[0], self.head[-1], len(self.head))
        return bool(np.abs(self.head - line).max() < _MOST_BEND * np.ptp(line))

    def may_be_time(self, rate_is_stated: bool) -> bool:
        """Tell whether the column could be the time. A voltage that settles rises too, so rising is not enough."""
        steps = np.diff(self.head)
        if _VOLTS.search(self.title) or np.mean(steps >= 0) <= _RISING_SHARE or self.head[-1] <= self.head[0]:
            return False
        if self.is_titled_as_time or self.is_straight:
            return True
        # A simulator's times are uneven, but they rise at nearly every step.
        never_stalls = bool(np.mean(steps > 0) > _RISING_SHARE)
        return not self.is_named and (self.number == 0 or (never_stalls and not rate_is_stated))


def time_column(columns: Sequence[Column], rate_is_stated: bool) -> Column | None:
    """Return the column of times, wherever it stands. Failing that, return one that numbers the rows, or None."""

    def rank(column: Column) -> tuple[bool, bool, bool]:
        return column.is_titled_as_time, column.is_straight, not column.counts_rows

    return max((column for column in columns if column.may_be_time(rate_is_stated)), key=rank, default=None)


def channel_columns(columns: Sequence[Column], time: Column | None, expected: int) -> list[Column]:
    """Return the columns of voltages, in order. `expected` is how many cells the table should hold.

    Row numbers are left out, and so are copies of the time, which ngspice's wrdata and some oscilloscopes write beside
    every channel. An unnamed column before the time counts only if there are too few after it.
    """
    candidates = [column for column in columns if "peak detect" not in column.title.lower()]
    if time is None:
        return candidates or list(columns)

    def holds_volts(column: Column) -> bool:
        return bool((column.head != time.head).any()) and not column.counts_rows

    candidates = list(filter(holds_volts, candidates)) or list(filter(holds_volts, columns))
    after = [column for column in candidates if column.number > time.number]
    are_too_few = sum(not SYNC.search(column.title) for column in after) < expected
    before = [column for column in candidates if column.number < time.number]
    return [column for column in before if column.is_named or (are_too_few and np.ptp(column.head))] + after
