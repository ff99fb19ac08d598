"""A trace holds voltages against time. An instrument may round its times or drop rows, which is mended here."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import counted, quantity
from thermocircuit.measure.captures.table import PIECE_ROWS

# A simulator's run may end in this many steps that are too short for the digits of an export. They are dropped.
_MOST_SLIVERS = 16
# Missing rows are filled in, up to this share of all rows.
_MOST_MISSING = 0.005
# Beyond their rounding, the times may depart from an even grid by the first share of a step. A departure of more than
# the second share in all gets a note.
_MOST_JITTER, _NOTABLE_DEPARTURE = 0.1, 0.15
_SINGLE_PRECISION = 2e-7
# A sample is near a channel's highest or lowest value if it is within this share of the channel's span.
_NEAR_A_LIMIT = 0.04
# A channel is clipped only if it stays at a limit for more than this share of the rows.
_LEAST_CLIPPED = 0.003


@dataclass(frozen=True)
class Trace:
    label: str
    rows: int
    read: Callable[[int, int], Array]
    """Return a range of rows, each with the time in seconds and then the volts."""
    notes: tuple[str, ...] = ()
    is_even: bool = False
    titles: Sequence[str] = ()
    """The channels' titles, if the trace is that of one file."""

    @property
    def start_s(self) -> float:
        return float(self.read(0, 1)[0, 0])

    @property
    def step_s(self) -> float:
        return (float(self.read(self.rows - 1, self.rows)[0, 0]) - self.start_s) / (self.rows - 1)

    def pieces(self, overlap: int = 0) -> Iterator[tuple[int, Array]]:
        """Yield the rows in pieces, each with the number of its first row."""
        for start in range(0, self.rows - overlap, PIECE_ROWS):
            yield start, self.read(start, min(start + PIECE_ROWS + overlap, self.rows))

    def retimed(self, time_of: Callable[[Array], Array], *notes: str) -> Self:
        def read(start: int, stop: int) -> Array:
            rows = self.read(start, stop)
            return np.column_stack([time_of(rows[:, 0]), rows[:, 1:]])

        return replace(self, read=read, notes=(*self.notes, *notes))


@dataclass(frozen=True, kw_only=True)
class Record(Trace):
    """A record holds channels that were sampled together, each on a known cell."""

    cells: list[int]
    has_sync: bool = False
    """Whether time zero has been moved to a rising edge of the sync pin."""
    reach: int = 0
    """The number of rows over which the slope up to a chip boundary is taken, once the boundaries are known."""


def evened(trace: Trace) -> Trace:
    """Return the trace with exact times and no row missing, or as it is if its samples are not evenly spaced."""
    digit_s = max(_last_digit(trace.read(a, min(a + 256, trace.rows))[:, 0]) for a in (0, max(0, trace.rows - 256)))
    if trace.step_s > 0 and (even := _on_grid(trace, digit_s)):
        return even
    for start, rows in trace.pieces(overlap=1):
        if (stalls := np.flatnonzero(np.diff(rows[:, 0]) <= 0)).size:
            kept = start + int(stalls[0]) + 1
            if kept > max(2, trace.rows - _MOST_SLIVERS) and not np.ptp(trace.read(kept - 1, trace.rows)[:, 0]):
                return replace(trace, rows=kept)
            raise InputError(
                f"{trace.label}, data row {start + stalls[0] + 2}: time does not increase. Export one record, with "
                "a column titled Time that has enough digits to tell the rows apart."
            )
    return trace


def _last_digit(times: Array) -> float:
    """Return the power of ten that most of these times were rounded to."""
    powers = 10.0 ** (math.floor(math.log10(np.abs(times).max() or 1)) - np.arange(10))
    counts = times[:, None] / powers
    fits = (np.abs(counts - np.round(counts)) < 1e-5).mean(axis=0) > 0.75
    return float(powers[fits.argmax() if fits.any() else -1])


def _on_grid(trace: Trace, digit_s: float) -> Trace | None:
    """Return the trace on an even grid with its missing rows filled in, or None if its times fit no such grid."""
    step_s, origin_s = trace.step_s, trace.start_s
    # A step that is longer than rounding can explain is a gap.
    longest_s = max(1.5 * step_s, digit_s * (math.ceil(step_s / digit_s - 1e-3) + 0.5))
    gaps: dict[int, float] = {}
    for start, rows in trace.pieces(overlap=1):
        steps = np.diff(rows[:, 0])
        gaps |= {start + int(row): steps[row] for row in np.flatnonzero(steps > longest_s)}
        if len(gaps) > 1 + _MOST_MISSING * min(start + PIECE_ROWS, trace.rows):
            return None
    step_s = (step_s * (trace.rows - 1) - sum(gaps.values())) / (trace.rows - 1 - len(gaps))
    if step_s <= 0:
        return None
    # The rows on either side of each gap, and the ticks of the instrument's clock that they fall on.
    knots = np.array([0, *(row + side for row in gaps for side in (0, 1)), trace.rows - 1])
    missing = np.cumsum([0, *(round(gap_s / step_s) - 1 for gap_s in gaps.values())])
    ticks = knots + np.repeat(missing, 2)

    def departures() -> Iterator[tuple[Array, Array]]:
        for start, rows in trace.pieces():
            tick = np.interp(start + np.arange(len(rows)), knots, ticks)
            yield np.column_stack([np.ones(len(rows)), tick / ticks[-1]]), rows[:, 0] - origin_s - step_s * tick

    normal = sum((basis.T @ np.column_stack([basis, off]) for basis, off in departures()), np.zeros((2, 3)))
    line = np.linalg.solve(normal[:, :2], normal[:, 2])
    worst_s = max(np.abs(off - basis @ line).max() for basis, off in departures())
    if worst_s > 0.55 * digit_s + _MOST_JITTER * step_s + _SINGLE_PRECISION * (abs(origin_s) + step_s * ticks[-1]):
        return None
    notes = []
    if gaps:
        lack = f"{trace.label} lacks {counted(int(missing[-1]), 'row')}, the first after data row {min(gaps) + 1}"
        if missing[-1] > 1 + _MOST_MISSING * trace.rows:
            raise InputError(f"{lack}. That is too many to fill in. Export one unbroken record.")
        notes.append(f"{lack}. Filled them in from their neighbours.")
    if worst_s > _NOTABLE_DEPARTURE * step_s:
        notes.append(
            f"The times in {trace.label} have too few digits: they are off by up to {quantity(worst_s, 's')}. Took the "
            f"samples to be evenly spaced, {quantity(step_s, 's')} apart."
        )

    def read(start: int, stop: int) -> Array:
        tick = np.arange(start, stop)
        row = np.interp(tick, ticks, knots)
        rows = trace.read(int(row[0]), math.ceil(row[-1]) + 1)[:, 1:]
        if len(rows) != len(row) or (row % 1).any():
            rows = np.column_stack([np.interp(row - int(row[0]), np.arange(len(rows)), volts) for volts in rows.T])
        return np.column_stack([origin_s + line[0] + (step_s + line[1] / ticks[-1]) * tick, rows])

    return replace(trace, rows=int(ticks[-1]) + 1, read=read, notes=(*trace.notes, *notes), is_even=True)


def clipping_warning(record: Record) -> str | None:
    """Return a warning if a channel stays at its highest or lowest value more often than it comes near that value."""
    ends = np.array([(rows[:, 1:].min(axis=0), rows[:, 1:].max(axis=0)) for _, rows in record.pieces()])
    limits = np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])
    stays, near = np.zeros((2, *limits.shape))
    for _, rows in record.pieces(overlap=1):
        gaps = np.abs(rows[:, None, 1:] - limits)
        stays += np.sum((gaps[1:] == 0) & (gaps[:-1] == 0), axis=0)
        near += np.sum((gaps > 0) & (gaps < _NEAR_A_LIMIT * np.ptp(limits, axis=0)), axis=0)
    is_clipped = (stays > np.maximum(near / 2, _LEAST_CLIPPED * record.rows)) & (limits[0] < limits[1])
    if not is_clipped.any():
        return None
    shares = np.sum(stays, axis=0, where=is_clipped) / record.rows
    clipped = ", ".join(f"x{cell} for {share:.1%}" for cell, share in zip(record.cells, shares, strict=True) if share)
    return (
        f"Clipping: {record.label} is flat at {quantity(np.abs(limits[is_clipped]).min(), 'V', 2)}, on {clipped} of "
        "the time. That biases the estimate. Set more volts per division, and centre the traces."
    )
