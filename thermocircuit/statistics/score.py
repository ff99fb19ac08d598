"""From the segments of a run to its measurement."""

from collections.abc import Iterable

import numpy as np

from thermocircuit.compiler.compiled import Compiled
from thermocircuit.statistics.averages import from_averages
from thermocircuit.statistics.draws import from_draws
from thermocircuit.statistics.measurement import Measurement
from thermocircuit.statistics.solution import from_settling
from thermocircuit.statistics.sums import Sums
from thermocircuit.statistics.totals import Totals


def score(compiled: Compiled, segments: Iterable[Sums], has_steps: bool = True) -> Measurement:
    """`has_steps` says whether a simulator's finite steps made the waveforms."""
    if not compiled.readout.stride_lags:
        return from_averages(compiled, segments, has_steps)
    totals, units = Totals(compiled.circuit.cells, 0), []
    for sums in segments:
        list(totals.merge(sums))
        units.append(sums.draws)
    return (from_draws if compiled.circuit.source.is_noisy else from_settling)(compiled, totals, np.concatenate(units))
