"""Sums from a waveform that the user simulated or measured."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermocircuit.captures.clock import on_chip_clock
from thermocircuit.captures.scope import read_scope
from thermocircuit.common.errors import InputError
from thermocircuit.common.files import reading
from thermocircuit.common.units import quantity
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.problem.settings import MIN_DURATION_LAGS
from thermocircuit.simulators.raw import is_raw, read_raw
from thermocircuit.simulators.recording import Grid, Recording
from thermocircuit.statistics.checks import Probes, reduce_recording
from thermocircuit.statistics.sums import Sums, even_edges
from thermocircuit.statistics.totals import BUCKETS

_PIECE_ROWS = 2**15


def reduce_file(path: Path, compiled: Compiled) -> Sums:
    probes, circuit = Probes.of(compiled, checks_steps=False), compiled.circuit
    with reading(path):
        from_simulator = is_raw(path)
    recording, notes = (read_raw(path, str(path)), []) if from_simulator else _from_instrument(path, probes)
    if missing := [node for node in probes.cells if node not in recording.names]:
        raise InputError(f"{path} lacks {', '.join(missing[:4])}. Check that it belongs to this netlist.")
    pieces = recording.pieces()
    head = next(pieces)
    start_s, stop_s = head[0, 0], max([head[-1, 0], *(rows[-1, 0] for rows in pieces)])

    # The circuit may have been switched on at time zero or, if the record starts earlier, when the record does.
    settled_s = max(start_s, min(start_s, 0) + compiled.plan.burn_in_lags * circuit.lag_s)
    first_s = probes.period_s * math.ceil(settled_s / probes.period_s - 1e-6)
    pairs = Grid(first_s, probes.period_s).count_until(stop_s) - probes.readout.tail_samples
    if period_lags := compiled.plan.period_lags:
        pairs -= pairs % (period_lags * probes.readout.samples_per_lag)
    lags = pairs / probes.readout.samples_per_lag
    if lags < (period_lags or MIN_DURATION_LAGS):
        raise InputError(
            f"{path} is too short: it spans {quantity(stop_s - start_s, 's')}, and the design asks for "
            f"{quantity(compiled.plan.total_lags * circuit.lag_s, 's')}. Record for longer, with time in seconds."
        )
    if lags < 0.99 * compiled.plan.duration_lags:
        notes.append(
            f"The waveform holds {lags:,.0f} of the {compiled.plan.duration_lags:,} lags that the design asks for, so "
            "the tolerance is not promised."
        )
    sums = reduce_recording(recording, probes, first_s, even_edges(pairs, min(BUCKETS, pairs)))
    return replace(sums, notes=(*sums.notes, *notes))


def _from_instrument(path: Path, probes: Probes) -> tuple[Recording, list[str]]:
    table = read_scope(path, len(probes.cells))
    design_v = probes.peak_rms * probes.volts_per_unit
    if (level_v := float(np.median(np.abs(table[:2000, 1:])))) > 10 * design_v:
        raise InputError(
            f"{path} holds voltages of about {level_v:.3g} V, and the design's RMS is {design_v:.3g} V. Check the "
            "probes' gain, and put any unit in the columns' titles, as in `CH1 (mV)`."
        )
    if (step_s := float(np.diff(table[:, 0]).mean())) > 1.01 * probes.period_s:
        raise InputError(
            f"{path} has a sample every {quantity(step_s, 's')}, and the design needs one every "
            f"{quantity(probes.period_s, 's')} or sooner. Record it faster, with time in seconds."
        )
    table[:, 0], notes = on_chip_clock(table[:, 0], table[:, 1:], probes.chip_s, probes.period_s)
    pieces = [table[start : start + _PIECE_ROWS] for start in range(0, len(table), _PIECE_ROWS)]
    return Recording(str(path), ("time", *probes.cells), lambda: iter(pieces)), notes
