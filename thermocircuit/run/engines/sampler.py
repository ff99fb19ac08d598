"""Step a chip model through a segment, for many independent chains at once."""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.playback import ONCE, Playback
from thermocircuit.circuit.source import Waveform
from thermocircuit.circuit.starts.start import DrawStates
from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import CORNER_CELLS
from thermocircuit.design.readout import Readout
from thermocircuit.measure.segments import Segment
from thermocircuit.measure.sums import Accumulator, Sums
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import Step
from thermocircuit.spice.simulators.process import end_if_called_off

PIECE_NUMBERS = 2**19
_TINY = 1e-25
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class StepMap:
    """A `Step` for row vectors, held as the products that it needs: (columns written, columns read, matrix)."""

    from_state: list[tuple[slice, slice, Array]]
    from_noise: list[tuple[slice, slice, Array]]
    offset: Array
    inputs: int

    @classmethod
    def of(cls, step: Step, blocks: Blocks, precision: type) -> "StepMap":
        def products(matrix: Array) -> list[tuple[slice, slice, Array]]:
            if not blocks.apply_to(matrix):
                return [(_ALL, _ALL, _flushed(matrix.T, precision))] if matrix.any() else []
            return [
                (blocks.span(row), blocks.span(column), _flushed(block.T, precision))
                for (row, column), block in blocks.split(matrix).items()
            ]

        return cls(products(step.transition), products(step.noise), step.offset.astype(precision), step.noise.shape[1])

    def drive(self, noise: Array) -> Array:
        """Return what the noise adds over each chip. A whole piece of the run is done in one product."""
        flat = noise.reshape(-1, noise.shape[2])
        result = np.empty((len(flat), len(self.offset)), noise.dtype)
        result[:] = self.offset
        _accumulate(result, flat, self.from_noise)
        return result.reshape(*noise.shape[:2], -1)


def _flushed(block: Array, precision: type) -> Array:
    """Return the block with its tiny entries set to zero, since subnormal numbers would slow every product greatly."""
    return np.ascontiguousarray(np.where(np.abs(block) < _TINY, 0, block), precision)


def _accumulate(result: Array, source: Array, products: list[tuple[slice, slice, Array]]) -> None:
    for written, read, matrix in products:
        # For a small circuit, taking the slices would cost as much as the product.
        if written == _ALL:
            result += source.dot(matrix)
        else:
            result[:, written] += source[:, read] @ matrix if matrix.ndim == 2 else source[:, read] * matrix


@dataclass(frozen=True, eq=False)
class Sampler:
    """Everything that is needed to step one segment and sum its samples. It can be pickled, and sent to a worker."""

    mean: StepMap
    chopped: StepMap | None
    start: DrawStates | None
    readout: Readout
    cells: slice
    integrators: slice | None
    volts_per_unit: float
    chips_per_sample: int
    burn_in_lags: int
    chain_lags: int
    waveform: Waveform | None
    """The sources' values, if they are fixed and not random."""
    playback: Playback = ONCE

    def run(self, segment: Segment) -> Sums:
        rng, per_lag, width = segment.rng(), self.readout.samples_per_lag, len(self.mean.offset)
        # Blocks are stretches of time, and each has to stay long against the circuit's memory.
        chains = max(1, int(segment.lags) // (self.chain_lags * max(1, segment.blocks // 8)))
        if segment.unbroken or self.waveform:
            chains = 1
        pairs = math.ceil(round(segment.lags * per_lag) / chains)
        accumulator = Accumulator(self.readout, segment.block_edges(pairs), self.playback)
        state = self.first_state(rng, chains)

        skipped = self.burn_in_lags * per_lag * self.chips_per_sample
        total = self.playback.last_play_chip + skipped + (pairs + self.readout.tail_samples) * self.chips_per_sample
        piece = max(16, PIECE_NUMBERS // (chains * width))
        for done in range(0, total, piece):
            chips, first_chip = min(piece, total - done), done + segment.start_lags * per_lag * self.chips_per_sample
            if self.waveform:
                noise, signs = self.waveform(first_chip, chips)
                states = self._stepped(state, noise[:, None], signs[:, None, None])
            else:
                states = self.advance(state, chips, rng)
            state = states[-1]
            first = skipped - done if done < skipped else -done % self.chips_per_sample
            samples = states[first :: self.chips_per_sample]
            noise_volts = None
            if self.integrators:
                noise_volts = self.volts_per_unit * samples[:, :, self.integrators][:, :, :CORNER_CELLS]
            accumulator.add(np.ascontiguousarray(samples[:, :, self.cells]), noise_volts)
        return accumulator.sums()

    def first_state(self, rng: np.random.Generator, chains: int) -> Array:
        state = self.start(rng, chains) if self.start else np.zeros((chains, len(self.mean.offset)))
        return state.astype(self.mean.offset.dtype)

    def advance(self, state: Array, chips: int, rng: np.random.Generator, push: Array | None = None) -> Array:
        """Return the states after each of the next chips. `push` is added to the state once per chip."""
        noise = rng.standard_normal((chips, len(state), self.mean.inputs), dtype=state.dtype)
        signs = 2 * rng.integers(0, 2, (chips, len(state), 1)) - 1 if self.chopped else np.zeros(0)
        return self._stepped(state, noise, signs.astype(state.dtype), push)

    def _stepped(self, state: Array, noise: Array, signs: Array, push: Array | None = None) -> Array:
        end_if_called_off()
        states = self.mean.drive(noise)
        if push is not None:
            states += push
        if self.chopped:
            switched = self.chopped.drive(noise)
        for chip in range(len(noise)):
            _accumulate(states[chip], state, self.mean.from_state)
            if self.chopped:
                _accumulate(switched[chip], state, self.chopped.from_state)
                states[chip] += signs[chip] * switched[chip]
            state = states[chip]
        return states
