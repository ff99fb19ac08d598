"""Find the cells' means and short-lag covariances, both as measured and as a circuit's parts imply them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.model.coded_moments import with_offsets_scaled
from thermocircuit.model.moments import Moments
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stepping import Stepping
from thermocircuit.spice.waveforms.recording import Grid

_LAGS = 3
# A longer code is as good as white noise.
_LONGEST_CODE_CHIPS = 2**17


class Survey:
    """A survey holds the measured means and covariances of the samples that the estimate averages.

    The samples are closed into a ring, which is exact for whole periods of a code.
    """

    # A circuit that diverged is reported later, with the sums.
    @np.errstate(all="ignore")
    def __init__(self, capture: Capture, compiled: Compiled) -> None:
        self.capture, self.compiled = capture, compiled
        recording, edges = capture.recording, capture.block_edges
        columns = [recording.names.index(node) for node in compiled.readout_nodes]
        grid, cells, count = Grid(capture.first_s, compiled.sample_period_s), len(columns), capture.pairs
        products, blocks = np.zeros((_LAGS, cells, cells)), np.zeros((2, len(edges) - 1, cells))
        head = tail = np.zeros((0, cells))
        taken, combined = 0, capture.playback.combiner()

        def add(samples: Array) -> Array:
            usable = max(0, len(samples) - _LAGS + 1)
            for k in range(_LAGS):
                products[k] += samples[k : k + usable].T @ samples[:usable]
            return samples[usable:]

        for rows in recording.pieces():
            samples = combined(grid.sample(rows, columns))[: count - taken] / compiled.circuit.cell_volts
            block = np.searchsorted(edges, taken + np.arange(len(samples)), side="right") - 1
            np.add.at(blocks[0], block, samples)
            np.add.at(blocks[1], block, samples**2)
            head, tail = np.vstack([head, samples])[: _LAGS - 1], add(np.vstack([tail, samples]))
            taken += len(samples)
        add(np.vstack([tail, head]))
        self.mean = blocks[0].sum(axis=0) / count
        self.lagged = products / count - np.outer(self.mean, self.mean)
        """The covariance of x(t + k samples) with x(t), for k = 0, 1, …, in units."""
        blocks[1] -= 2 * self.mean * blocks[0]
        errors = (blocks / np.diff(edges)[:, None]).std(axis=1, ddof=1) / np.sqrt(len(edges) - 1)
        # These are standard errors. Whole periods of a code have no sampling error.
        self.mean_errors, self.variance_errors = np.zeros_like(errors) if compiled.plan.code else errors

    @cached_property
    def expected(self) -> tuple[Array, Array]:
        """The mean and the covariances that the design implies."""
        return implied(self.compiled, self.compiled.nominal)


def implied(
    compiled: Compiled, circuit: Circuit, stepping: Stepping | None = None, *, white: bool = False
) -> tuple[Array, Array]:
    """Return the mean that a circuit implies, and its covariances up to three samples apart.

    A code's correlation with itself is counted, unless the drive is taken as `white`.
    """
    model, code, per_lag = chip_model(circuit, stepping), compiled.plan.code, compiled.readout.samples_per_lag
    if white or not code or code.period_chips > _LONGEST_CODE_CHIPS:
        moments = Moments(with_offsets_scaled(model, compiled.plan.playback.offset_share), per_lag)
        return moments.mean, moments.up_to(_LAGS)
    x = one_period(compiled, model)
    mean = x.mean(axis=0)
    later = [np.roll(x, -k * model.chips_per_lag // per_lag, axis=0) for k in range(_LAGS + 1)]
    return mean, np.array(later).transpose(0, 2, 1) @ (x - mean) / len(x)


def one_period(compiled: Compiled, model: ChipModel) -> Array:
    """Return the samples of x that are averaged, over one period of the code."""
    return compiled.plan.playback.combined(settled_plays(compiled, model))


def settled_plays(compiled: Compiled, model: ChipModel) -> Array:
    """Return x as [play, chip, cell], at the chip boundaries of one period of each play, once it has settled."""
    assert compiled.plan.code
    chips = compiled.plan.code.period_chips
    playback = compiled.plan.playback.of_segment(0, chips + 2 * compiled.plan.burn_in_lags * model.chips_per_lag)
    signals = replace(compiled.signals, playback=playback)
    volts, signs = compiled.circuit.source.values(signals, 0, playback.plays * playback.play_chips)
    x = waveform(model, volts / signals.rms_v, signs)
    return x.reshape(playback.plays, playback.play_chips, -1)[:, -chips:]


def waveform(model: ChipModel, sources: Array, signs: Array) -> Array:
    """Return the cells' voltages x at the end of each chip, starting from rest."""
    mean, chopped = model.mean, model.chopped
    states, transitions = sources @ mean.noise.T + mean.offset, dict.fromkeys((1, -1), mean.transition.copy())
    if chopped:
        states += signs[:, None] * (sources @ chopped.noise.T + chopped.offset)
        transitions = {sign: mean.transition + sign * chopped.transition for sign in transitions}
    for before, state, sign in zip(states, states[1:], signs[1:].tolist(), strict=False):
        state += transitions[sign].dot(before)
    return states[:, model.span("x")]
