"""Sums from a waveform that the user simulated or measured."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from thermocircuit.compiled import Compiled
from thermocircuit.errors import InputError
from thermocircuit.files import reading
from thermocircuit.numeric import Array
from thermocircuit.settings import MIN_DURATION_LAGS
from thermocircuit.statistics.sums import Sums, even_edges
from thermocircuit.statistics.totals import BUCKETS
from thermocircuit.units import quantity
from thermocircuit.waveforms.checks import Probes, reduce_recording
from thermocircuit.waveforms.raw import is_raw, read_raw
from thermocircuit.waveforms.recording import Grid
from thermocircuit.waveforms.scope import read_scope


def reduce_file(path: Path, compiled: Compiled) -> Sums:
    probes, circuit = Probes.of(compiled, checks_steps=False), compiled.circuit
    with reading(path):
        from_simulator = is_raw(path)
    recording = read_raw(path, str(path)) if from_simulator else read_scope(path, circuit.cells)
    if missing := [node for node in probes.cells if node not in recording.names]:
        raise InputError(f"{path} lacks {', '.join(missing[:4])}. Check that it belongs to this netlist.")
    pieces = recording.pieces()
    head = next(pieces)
    start_s, stop_s = head[0, 0], max([head[-1, 0], *(rows[-1, 0] for rows in pieces)])

    design_v = probes.peak_rms * probes.volts_per_unit
    if not from_simulator and (level_v := float(np.median(np.abs(head[:2000, 1:])))) > 10 * design_v:
        raise InputError(
            f"{path} holds voltages of about {level_v:.3g} V, and the design's RMS is {design_v:.3g} V. Check the "
            "probes' gain, and put any unit in the columns' titles, as in `CH1 (mV)`."
        )
    phase_s, notes = (0.0, []) if from_simulator else _chip_phase(path, head, compiled)
    # The circuit may have been switched on at time zero or, if the record starts earlier, when the record does.
    settled_s = max(start_s, min(start_s, 0) + compiled.plan.burn_in_lags * circuit.lag_s)
    first_s = phase_s + probes.period_s * math.ceil((settled_s - phase_s) / probes.period_s - 1e-6)
    pairs = Grid(first_s, probes.period_s).count_until(stop_s) - probes.readout.lag_samples
    lags = pairs / probes.readout.samples_per_lag
    if lags < MIN_DURATION_LAGS:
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


def _chip_phase(path: Path, rows: Array, compiled: Compiled) -> tuple[float, list[str]]:
    """Where the chip boundaries lie on the instrument's time axis. Sampling between them biases the estimate."""
    time, chip_s, period_s = rows[:, 0], compiled.circuit.chip_s, compiled.sample_period_s
    steps = np.diff(time)
    step_s = float(steps.mean())
    if step_s > 1.01 * period_s:
        raise InputError(
            f"{path} has a sample every {quantity(step_s, 's')}, and the design needs one every "
            f"{quantity(period_s, 's')} or sooner. Record it faster, with time in seconds."
        )
    if np.ptp(steps) > 0.5 * step_s:  # a simulator's own steps, which fall on the boundaries
        return 0.0, []
    if chip_s / step_s > 2.5:
        # The drive jumps at each boundary, so that is where the waveform has its corners.
        corners = np.sum(np.diff(rows[:, 1:], 2, axis=0) ** 2, axis=1)
        rhythm = np.sum(corners * np.exp(2j * np.pi * time[1:-1] / chip_s))
        phase_s = float(np.angle(rhythm)) / (2 * np.pi) * chip_s
        if abs(rhythm) > 0.2 * corners.sum() and abs(phase_s) > 0.02 * chip_s:
            return phase_s, [f"The chip boundaries lie {quantity(phase_s, 's')} off time zero; sampled them there."]
    is_locked = abs(period_s / step_s - round(period_s / step_s)) < 1e-4
    offset = abs(time[0] / step_s - round(time[0] / step_s))
    if is_locked and offset > 0.02 and chip_s / step_s <= 2.5:
        return float(time[0]), ["The samples are off time zero's grid. They were taken to lie on chip boundaries."]
    if not is_locked and chip_s / step_s < 10:
        return 0.0, [
            "The samples are few and out of step with the chips, and interpolating them lowers the estimate. Clock the "
            "instrument from the chip clock, or take ten samples or more per chip."
        ]
    return 0.0, []
