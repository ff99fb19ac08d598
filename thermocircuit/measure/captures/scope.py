"""Turn an instrument's tables into records: times in seconds, and a channel in volts for each cell."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile, gettempdir

import numpy as np

from thermocircuit.common.errors import InputError
from thermocircuit.common.files import writing
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import counted
from thermocircuit.measure.captures.columns import NODE, PREFIXES, SYNC, Column, channel_columns, time_column
from thermocircuit.measure.captures.table import PIECE_ROWS, Table
from thermocircuit.measure.captures.trace import Record, Trace, evened

_CHANNEL = re.compile(r"\bch ?(\d{1,9})\b", re.I)
# The threshold is low, because the sync channel may be on the cells' range, where a logic level clips.
_SYNC_THRESHOLD_V = 0.7
_VALUE = r"[^\d\n]{0,12}?(?:ch\d:)?(\d+\.?\d*(?:e[-+]?\d+)?) ?"
_RATE = re.compile(rf"sampl(?:e|ing)[ _]?(?:rate|frequency){_VALUE}([kmg]?)", re.I)
_INTERVAL = re.compile(rf"(?:sampl(?:e|ing)|time)[ _]?(?:interval|period){_VALUE}([munpµμ]?)", re.I)
_LONGEST_TITLE = 1000
# This many ordered pairs mark a peak-detect record. Noise keeps one order for so long once in 10¹⁴ times.
_FEWEST_PAIRS = 48
_PEAK_DETECT = "{} holds peak-detect pairs. Took the middle of each, which blurs the waveform; sample mode is better."


@contextmanager
def read_scope(
    paths: list[Path], cells: int, *, pooled: bool, periodic: bool, rate_hz: float | None = None
) -> Iterator[list[Record]]:
    """Read the files as records, which can be used until the context ends.

    If the files are `pooled`, each is a record of its own. Otherwise they are the channels of one record or, under a
    `periodic` pattern, perhaps of several. `rate_hz` is the sample rate of a file that states none.
    """
    with writing(Path(gettempdir())), ExitStack() as stack:
        tables = [Table(path, stack.enter_context(TemporaryFile())) for path in paths]
        files = [evened(_channels(table, cells if pooled else cells // len(paths), rate_hz)) for table in tables]
        groups = [[file] for file in files] if pooled or (periodic and _are_separate(files)) else [files]
        records = [_joined(group, cells, may_lack_cells=periodic and len(groups) > 1) for group in groups]
        if missing := set(range(cells)).difference(*(record.cells for record in records)):
            raise InputError(f"No file has a column titled x{min(missing)}. The cells count from x0 to x{cells - 1}.")
        yield records


def _are_separate(files: list[Trace]) -> bool:
    """Tell whether each file is a capture of its own, which names its cells, and not one channel of a record."""
    if not all(any(map(NODE.search, file.titles)) for file in files):
        return False
    return any(len(file.titles) > 1 or not _same_times(file, files[0]) for file in files)


def _same_times(trace: Trace, other: Trace) -> bool:
    rows = min(trace.rows, other.rows)
    gaps = [trace.read(row, row + 1)[0, 0] - other.read(row, row + 1)[0, 0] for row in (0, rows // 2, rows - 1)]
    return bool(np.abs(gaps).max() <= other.step_s / 2)


def _channels(table: Table, expected: int, rate_hz: float | None) -> Trace:
    """Return the table's times in seconds and its channels in volts. It should hold `expected` cells."""
    head, titles = table.read(0, PIECE_ROWS), _titles(table)
    columns = [Column(number, title, head[:, number]) for number, title in enumerate(titles)]
    units = np.array([column.scale for column in columns])
    start_s, interval_s = _stated_timing(table)
    if rate_hz and not interval_s:
        interval_s = 1 / rate_hz
    times = time_column(columns, rate_is_stated=bool(interval_s))
    clock = times.number if times else None
    channels = [column.number for column in channel_columns(columns, times, expected)]
    if clock is None and not interval_s:
        raise InputError(
            f"{table.path} has no column of rising times, and states no sample rate. Export it with times, or add a "
            "first line such as `# Sample rate: 10 MHz`."
        )
    if clock is not None and interval_s and not (head[:, clock] % 1).any() and not columns[clock].has_unit:
        # Whole numbers without a unit count the rows.
        units[clock] = interval_s
        # If they do not rise by one, they are sigrok's times in an unnamed unit, and the stated rate is used instead.
        clock = clock if np.median(np.diff(head[:, clock])) == 1 else None
    elif clock is not None:
        start_s = 0.0

    lows, highs = channels, channels
    if len(channels) == 2 * expected and _are_min_max_pairs(head[:, channels[::2]], head[:, channels[1::2]]):
        lows, highs = channels[::2], channels[1::2]
    paired = 2 if _are_min_max_pairs(head[:-1:2, channels], head[1::2, channels]) else 1

    def read(start: int, stop: int) -> Array:
        rows = table.read(paired * start, paired * stop) * units
        time = interval_s * np.arange(paired * start, paired * stop) if clock is None else rows[:, clock]
        volts = (rows[:, lows] + rows[:, highs]) / 2
        return np.column_stack([start_s + time[::paired], (volts[::paired] + volts[paired - 1 :: paired]) / 2])

    notes = table.notes(has_times=clock is not None)
    if paired == 2 or lows != highs:
        notes += (_PEAK_DETECT.format(table.path),)
    return Trace(str(table.path), table.rows // paired, read, notes, titles=[titles[c] for c in lows])


def _titles(table: Table) -> list[str]:
    width = table.columns[-1] + 1
    headers = [row for row in table.headings[-2:] if len(row) >= width and not row[0].startswith(("#1", "; "))]
    titles = [" ".join(row[column] for row in headers).strip() for column in table.columns]
    # A channel's settings stand to the left of its time and its volts.
    for row in table.beside:
        for field, name in enumerate(row[:-1]):
            volts = bisect_right(table.columns, field) + 1
            if name in ("Source", "Label") and volts < len(titles):
                titles[volts] = f"{row[field + 1]} {titles[volts]}"[-_LONGEST_TITLE:]
    return titles


def _stated_timing(table: Table) -> tuple[float, float]:
    """Return the first row's time and the time between rows, as the preamble states them, or else zeros."""
    last = table.headings[-2:]
    try:
        # Rigol writes the titles Start and Increment, with their values in the line below.
        if len(last) == 2 and [name.lower() for name in last[0][-2:]] == ["start", "increment"]:
            return float(last[1][-2]), float(last[1][-1])
    except (ValueError, IndexError):
        pass
    text = "\n".join(" ".join(row).replace(",", ".") for row in table.preamble)
    if (rate := _RATE.search(text)) and float(rate[1]):
        return 0.0, 1 / float(rate[1]) / {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[rate[2].lower()]
    interval = _INTERVAL.search(text)
    return 0.0, float(interval[1]) * PREFIXES[interval[2].lower()] if interval else 0.0


def _are_min_max_pairs(first: Array, second: Array) -> bool:
    """Tell whether two arrays hold the least and the greatest value of each interval, in either order."""
    spans = second - first
    is_ordered = (spans >= 0).all() or (spans <= 0).all()
    is_long = np.count_nonzero(spans.any(axis=1)) >= _FEWEST_PAIRS
    # Pairs that lie much further apart than the signal moves are two separate levels, not one signal's extremes.
    return bool(is_ordered and is_long and np.abs(spans).mean() < 2 * first.std(axis=0).mean())


def _joined(traces: list[Trace], cells: int, may_lack_cells: bool) -> Record:
    """Join traces that were sampled together into one record. A sync pin's edge becomes its time zero."""
    titles = [title for trace in traces for title in trace.titles]
    first, rows = traces[0], min(trace.rows for trace in traces)
    for trace in traces[1:]:
        if not _same_times(trace, first):
            refusal = (
                f"{trace.label} and {first.label} were not sampled at the same times. Stop the instrument, and "
                "save every channel of that one record."
            )
            raise InputError(" ".join([refusal, *trace.notes, *first.notes]))
    label = first.label if len(traces) == 1 else f"the capture in {first.label} and {len(traces) - 1} more"
    notes = [note for trace in traces for note in trace.notes]
    channels = _channel_of_each_cell(label, titles, cells, may_lack_cells)
    numbers = [int(match[1]) for title in titles if not NODE.search(title) and (match := _CHANNEL.search(title))]
    if len(traces) == len(set(numbers)) == cells and numbers != sorted(numbers):
        channels = dict(enumerate(np.argsort(numbers).tolist()))
        listed = ", ".join(traces[index].label for index in channels.values())
        notes.append(f"The files name their channels, so the cells are {listed}. Titles x0, x1, … would overrule that.")

    def read(chosen: list[int], start: int, stop: int) -> Array:
        pieces = [trace.read(start, stop) for trace in traces]
        return np.column_stack([pieces[0][:, 0], np.hstack([piece[:, 1:] for piece in pieces])[:, chosen]])

    chosen = list(channels.values())
    record = Record(label, rows, partial(read, chosen), tuple(notes), is_even=first.is_even, cells=list(channels))
    sync = [channel for channel, title in enumerate(titles) if SYNC.search(title)]
    if sync and (edge_s := _rising_edge_s(replace(record, read=partial(read, sync[:1])))) is not None:
        return replace(record.retimed(lambda time: time - edge_s), has_sync=True)
    return record


def _rising_edge_s(sync: Trace) -> float | None:
    for _, rows in sync.pieces(overlap=1):
        is_high = rows[:, 1] > _SYNC_THRESHOLD_V
        if (edges := np.flatnonzero(is_high[1:] & ~is_high[:-1])).size:
            return float(rows[edges[0] + 1, 0])
    return None


def _channel_of_each_cell(label: str, titles: list[str], cells: int, may_lack_cells: bool) -> dict[int, int]:
    named = {int(match[1]): channel for channel, title in enumerate(titles) if (match := NODE.search(title))}
    channels = {cell: named[cell] for cell in range(cells) if cell in named}
    if len(channels) == cells or (channels and may_lack_cells):
        return channels
    if named:
        missing = next(cell for cell in range(cells) if cell not in named)
        raise InputError(f"{label} has no column titled x{missing}. The cells count from x0 to x{cells - 1}.")
    unnamed = [channel for channel, title in enumerate(titles) if not SYNC.search(title)]
    if len(unnamed) == cells:
        return dict(enumerate(unnamed))
    raise InputError(
        f"{label} has {counted(len(unnamed), 'voltage column')}, and the circuit has {counted(cells, 'cell')}. "
        f"Give exactly {cells}, in order, in one file or a file each; or title them x0 to x{cells - 1}. Separate "
        "records of the same channels need --records."
    )
