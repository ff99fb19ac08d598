"""Open the waveforms that the user simulated or measured, and find the stretch of them that can be averaged."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from thermocircuit.circuit.playback import ONCE, Playback
from thermocircuit.common.errors import InputError
from thermocircuit.common.files import same_file
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.settings import MIN_DURATION_LAGS
from thermocircuit.measure.captures.clock import at_boundaries, has_simulator_steps, on_chip_clock
from thermocircuit.measure.captures.period import PatternError, Period, fold
from thermocircuit.measure.captures.scope import read_scope
from thermocircuit.measure.captures.trace import Record, clipping_warning
from thermocircuit.measure.sums import even_edges
from thermocircuit.measure.totals import BUCKETS
from thermocircuit.spice.netlist.supplies import Supply
from thermocircuit.spice.waveforms.raw import is_raw, read_raw
from thermocircuit.spice.waveforms.recording import Grid, Recording

_MOST_FOLDED_CELLS = 16
_MOST_FOLDED_CHIPS = 2**17
# A record may miss the sample period and the length that the design asks for by this share.
_SLACK = 0.01


@dataclass(frozen=True)
class Capture:
    """A recording of the user's, with the stretch of it that is averaged: `pairs` samples from `first_s` on."""

    recording: Recording
    first_s: float
    pairs: int
    has_probes: bool = False
    """Whether the waveforms came as a table, whose channels may have offsets and gains of their own."""
    is_stepped: bool = True
    """Whether a simulator's time steps made the waveforms. An evenly sampled table is taken for a real circuit's."""
    notes: tuple[str, ...] = ()
    period: Period | None = None
    """The period of a code that the records were folded into, if they were. The recording then plays that period."""
    playback: Playback = ONCE
    """The way that the recording plays the sources. Folding has already subtracted an auto-zeroed record's plays."""
    is_distorted: bool = False
    """True if the capture is clipped, or follows another pattern. The probes and the parts are then not blamed."""
    supplies: tuple[Supply, ...] = ()
    """The netlist's supplies, whose currents a simulator's file may hold."""

    @property
    def block_edges(self) -> list[int]:
        return even_edges(self.pairs, min(BUCKETS, self.pairs))

    def corrected(self, compiled: Compiled, offsets: Array, gains: Array | float) -> "Capture":
        """Return the capture with each cell's offset, which is in units, and its gain taken out."""
        recording = self.recording
        columns = [recording.names.index(node) for node in compiled.readout_nodes]
        shifts, divisors = np.zeros(len(recording.names)), np.ones(len(recording.names))
        shifts[columns], divisors[columns] = offsets * compiled.circuit.cell_volts, gains

        def read() -> Iterator[Array]:
            return ((rows - shifts) / divisors for rows in recording.read())

        period = self.period.corrected(offsets, gains) if self.period else None
        return replace(self, recording=replace(recording, read=read), period=period)


@contextmanager
def open_captures(paths: list[Path], compiled: Compiled, pooled: bool = False) -> Iterator[list[Capture]]:
    """Yield one capture, or one for each of the `pooled` records unless they fold into one period."""
    if not paths or any(same_file(a, b) for a, b in combinations(paths, 2)):
        raise InputError("Give one waveform file, or a different file for each channel or record.")
    is_averaged = bool(compiled.readout.summed_lags)
    if pooled and not is_averaged:
        raise InputError("--records pools averages, and this circuit's answer is not one. Analyze each file alone.")
    if raw_files := list(filter(is_raw, paths)):
        if len(paths) > 1 and not (pooled and raw_files == paths):
            raise InputError(f"{raw_files[0]} is a simulator's raw file, which holds every cell. Give it alone.")
        yield _with_length_note([_settled_capture(read_raw(path, str(path)), compiled) for path in paths], compiled)
        return
    periodic, rate_hz = is_foldable(compiled), compiled.hardware.sample_rate_hz
    with read_scope(paths, compiled.circuit.cells, pooled=pooled, periodic=periodic, rate_hz=rate_hz) as records:
        for record in records:
            if record.step_s > (1 + _SLACK) * compiled.sample_period_s:
                raise InputError(
                    f"{record.label} has a sample every {quantity(record.step_s, 's')}, and the design needs one every "
                    f"{quantity(compiled.sample_period_s, 's')} or sooner. Record it faster, with time in seconds."
                )
        clipping = [note for each in records if is_averaged and (note := clipping_warning(each))]
        # An instrument's record may start anywhere in the pattern, and two plays have to be told apart.
        needs_placing = compiled.plan.playback.plays > 1 and records[0].is_even
        if periodic and (compiled.circuit.logic or len(records) > 1 or needs_placing):
            captures = [_folded(records, compiled, clipping)]
        else:
            captures = _with_length_note([_streamed(record, compiled) for record in records], compiled)
        if clipping:
            captures = [replace(each, notes=(*clipping, *each.notes), is_distorted=True) for each in captures]
        is_stepped = has_simulator_steps(records[0], compiled.circuit.chip_s)
        yield [replace(each, is_stepped=is_stepped) for each in captures]


def is_foldable(compiled: Compiled) -> bool:
    """Tell whether the answer is an average over the period of a code, and that period is small enough to hold."""
    code, is_averaged = compiled.plan.code, bool(compiled.readout.summed_lags)
    is_small = code is not None and code.period_chips <= _MOST_FOLDED_CHIPS
    return is_averaged and is_small and compiled.circuit.cells <= _MOST_FOLDED_CELLS


def _streamed(record: Record, compiled: Compiled) -> Capture:
    """Return a capture that samples the record once at each boundary, as the record is read."""
    timed, names = on_chip_clock(record, compiled), ("time", *compiled.readout_nodes)
    recording = Recording(timed.label, names, lambda: at_boundaries(timed, compiled.sample_period_s))
    return replace(_settled_capture(recording, compiled), has_probes=True, notes=timed.notes)


def _folded(records: list[Record], compiled: Compiled, clipping: list[str]) -> Capture:
    """Return the records folded into one period. A lone record that does not follow the pattern is streamed instead."""
    try:
        period = fold(records, compiled)
    except PatternError as error:
        if len(records) > 1:
            raise InputError(" ".join([*clipping, str(error)])) from None
        capture = _streamed(records[0], compiled)
        note = f"{error} Took one sample to a chip, with any offsets and hum."
        return replace(capture, notes=(note, *capture.notes), is_distorted=True)
    chips, circuit = len(period.earlier), compiled.circuit
    played = np.arange(chips + compiled.readout.tail_samples + 1)
    rows = np.column_stack([played * circuit.chip_s, period.earlier[played % chips] * circuit.cell_volts])
    recording = Recording(records[0].label, ("time", *compiled.readout_nodes), lambda: iter([rows]))
    return Capture(recording, first_s=0.0, pairs=chips, has_probes=True, notes=period.notes, period=period)


def _settled_capture(recording: Recording, compiled: Compiled) -> Capture:
    """Return the stretch of the recording that follows the burn-in, cut to whole periods if there is a code."""
    plan, readout, lag_s, period_s = compiled.plan, compiled.readout, compiled.circuit.lag_s, compiled.sample_period_s
    if missing := [node for node in compiled.readout_nodes if node not in recording.names]:
        raise InputError(f"{recording.label} lacks {', '.join(missing[:4])}. Check that it belongs to this netlist.")
    pieces = recording.pieces()
    head = next(pieces)
    start_s, stop_s = head[0, 0], max([head[-1, 0], *(rows[-1, 0] for rows in pieces)])

    # The circuit may have been switched on at time zero or, if the record starts earlier, when the record does.
    settled_s = max(start_s, min(start_s, 0) + plan.burn_in_lags * lag_s)
    earliest = math.ceil(settled_s / period_s - 1e-6)
    first, count = plan.playback.window(earliest, Grid(period_s * earliest, period_s).count_until(stop_s))
    first_s, pairs = period_s * first, count - readout.tail_samples
    if plan.period_lags:
        pairs -= pairs % round(plan.period_lags * readout.samples_per_lag)
    lags = pairs / readout.samples_per_lag
    if lags < (plan.period_lags or MIN_DURATION_LAGS):
        raise InputError(
            f"{recording.label} is too short: it spans {quantity(stop_s - start_s, 's')}, and the design asks for "
            f"{quantity(plan.total_lags * lag_s, 's')}. Record for longer, with time in seconds."
        )
    return Capture(recording, first_s, pairs, playback=plan.playback)


def _with_length_note(captures: list[Capture], compiled: Compiled) -> list[Capture]:
    lags = sum(capture.pairs for capture in captures) / compiled.readout.samples_per_lag
    if lags >= (1 - _SLACK) * compiled.plan.duration_lags:
        return captures
    note = (
        f"The waveform holds {lags:,.0f} of the {compiled.plan.duration_lags:,} lags that the design asks for, so the "
        "tolerance is not promised."
    )
    return [replace(capture, notes=(*capture.notes, note)) for capture in captures]
