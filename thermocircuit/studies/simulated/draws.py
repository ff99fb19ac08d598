"""Find out whether another seed gives a circuit other parts.

A kit's text does not tell: a corner without mismatch holds the same random functions, times a switch that is zero.
"""

from dataclasses import replace

import numpy as np

from thermocircuit.design.compiled import Compiled
from thermocircuit.export.netlist import Netlist
from thermocircuit.run.engines import ENGINES
from thermocircuit.run.harness import Harness, Workers
from thermocircuit.tasks.task import task_of

_TRIED_LAGS = 16


def draws_devices(netlist: Netlist, compiled: Compiled, workers: Workers) -> bool:
    """Simulate one short stretch of noise with two seeds' devices, and return whether the waveforms differ."""
    if not netlist.deck.has_random_devices:
        return False
    segment = next(task_of(compiled).rounds.segments(compiled, _TRIED_LAGS, _TRIED_LAGS))
    waveforms = []
    for seed in (compiled.settings.seed, compiled.settings.seed + 1):
        runner = ENGINES[compiled.settings.engine].runner(
            netlist, replace(compiled, settings=replace(compiled.settings, seed=seed))
        )
        harness = Harness(runner, workers, checkpoints=None, reuse=False, done=lambda lags: None)
        [sums] = harness.simulate([segment])
        waveforms.append(sums.waveform)
    return not np.array_equal(waveforms[0], waveforms[1])
