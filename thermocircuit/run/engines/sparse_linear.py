"""For cells that share their codes, the linear engine steps the circuit's equations with sparse solves."""

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.circuit.playback import Playback
from thermocircuit.circuit.source import Waveform
from thermocircuit.common.sparse import Sparse, as_sparse
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.readout import Readout
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Accumulator, Sums
from thermocircuit.model.drive import FilteredNoise
from thermocircuit.model.sparse_circuit import SparseCircuit
from thermocircuit.model.stepping import Stepping, steppings
from thermocircuit.run.keys import equations_key
from thermocircuit.spice.simulators.process import end_if_called_off
from thermocircuit.tasks.reach.planning import FINER, SparseRates

_CHIPS_AT_ONCE = 32
_BURN_INS_PER_SEGMENT = 30


class SparseLinearRunner:
    def __init__(self, compiled: Compiled) -> None:
        problem, plan = compiled.problem, compiled.plan
        equations = problem.equations(SparseRates(problem.rates), plan.recipe)
        assert isinstance(equations.drive, FilteredNoise) and plan.code
        self._noise = replace(equations.drive, maxwell=as_sparse(equations.drive.maxwell))
        self._drift, self._compiled = as_sparse(equations.drift), compiled
        self.identity = equations_key(compiled, (hashlib.sha256(repr(plan.code.colours).encode()).hexdigest(),))
        self.shortest_segment_lags = self.longest_segment_lags = math.ceil(_BURN_INS_PER_SEGMENT * plan.burn_in_lags)

    @staticmethod
    def describe_steps(compiled: Compiled) -> str:
        return "in short trapezoidal steps, with sparse solves"

    @staticmethod
    def sampling_s(compiled: Compiled) -> tuple[float, float]:
        """Return the time of the first sample and the time between samples. Each is read at the start of a chip."""
        return compiled.plan.burn_in_lags * compiled.circuit.lag_s, compiled.sample_period_s

    def job(self, segment: Segment) -> "_SegmentJob":
        compiled, plan = self._compiled, self._compiled.plan
        playback = compiled.segment_playback(segment.start_lags, plan.burn_in_lags + segment.lags + plan.tail_lags)
        waveform = compiled.circuit.source.fixed_waveform(replace(compiled.signals, playback=playback))
        assert waveform
        stepping = steppings(FINER * plan.recipe.steps_per_chip)[0]
        return _SegmentJob(self._noise, self._drift, stepping, compiled.readout, waveform, playback, segment)


@dataclass(frozen=True, eq=False)
class _SegmentJob:
    noise: FilteredNoise
    drift: Sparse
    stepping: Stepping
    readout: Readout
    waveform: Waveform
    playback: Playback
    segment: Segment

    def __call__(self) -> Sums:
        # A code is sampled at every chip, so the samples per lag are also the chips per lag.
        playback, per_lag = self.playback, self.readout.samples_per_lag
        circuit = SparseCircuit(self.noise, self.drift, per_lag, self.stepping)
        accumulator = Accumulator(self.readout, self.segment.block_edges(self.segment.lags * per_lag), playback)
        n = x = np.zeros(self.drift.shape[0])
        chips = playback.plays * playback.play_chips
        for start in range(0, chips, _CHIPS_AT_ONCE):
            end_if_called_off()
            samples = []
            values = self.waveform(playback.first_chip + start, min(_CHIPS_AT_ONCE, chips - start))
            for sources, sign in zip(*values, strict=True):
                samples.append(x)
                n, x = circuit.after_chip(n, x, sources, sign)
            accumulator.add(np.array(samples)[max(playback.burn_in_chips - start, 0) :, None])
        return accumulator.sums()
