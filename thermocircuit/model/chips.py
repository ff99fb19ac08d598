"""Turn a circuit's differential equations into its map from one chip boundary to the next."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import ChipModel, StateSpace, Step
from thermocircuit.model.stationary import equilibrium
from thermocircuit.model.stepping import Stepping, integrate

# With more chips than this, a narrower precision is not used.
_MOST_ROUGH_CHIPS_PER_LAG = 8


@dataclass(frozen=True)
class Chips:
    """Each source holds its value for a chip."""

    per_lag: int

    own_banks: ClassVar[tuple[str, ...]] = ()
    """The banks of state that the sources add to those of the circuit."""

    def discretise(
        self, space: StateSpace, stepping: Stepping | None = None, precision: type = np.float64
    ) -> ChipModel:
        """Return the map over one chip. It is exact, unless `stepping` gives the steps by which ngspice integrates.

        A narrower `precision` is used only for a chopped circuit with long chips, whose memory lasts only a few chips.
        """
        may_round = len(space.drift) == 2 and self.per_lag <= _MOST_ROUGH_CHIPS_PER_LAG and stepping is None
        blocks = Blocks(space.cells, precision if may_round else np.float64)

        def propagate(generator: Array) -> Array:
            return blocks.expm(generator) if stepping is None else integrate(generator, stepping, blocks)

        generators = [self._generator(space, position) for position in range(len(space.drift))]
        maps = [propagate(generators[0])]
        if len(generators) == 2:
            # Behind an ideal chopper, the other position is the same circuit with x negated.
            mirrored = np.array_equal(_negate_readout(generators[0], space), generators[1])
            maps.append(_negate_readout(maps[0], space) if mirrored else propagate(generators[1]))
        return ChipModel(
            mean=self._step((maps[0] + maps[-1]) / 2, space),
            chopped=self._step((maps[0] - maps[1]) / 2, space) if len(maps) == 2 else None,
            banks=(*self.own_banks, *space.banks),
            chips_per_lag=self.per_lag,
        )

    def covariance_at_jumps(self, space: StateSpace) -> Array | None:
        """Return the state's covariance at the moments when the sources jump, or None if they never jump."""
        return equilibrium(self.discretise(space)).covariance

    def _generator(self, space: StateSpace, position: int) -> Array:
        """Return the matrix of the equations over a chip of length 1, on the state (z, u, [slope of u], [1])."""
        (states, cells), chip_lags = space.inputs.shape[1:], 1 / self.per_lag
        has_offset = bool(space.offset.any())
        size = states + cells * (1 + len(self.own_banks)) + int(has_offset)
        generator = np.zeros((size, size))
        generator[:states, :states] = chip_lags * space.drift[position]
        generator[:states, states : states + cells] = chip_lags * space.inputs[position]
        if has_offset:
            generator[:states, -1] = chip_lags * space.offset[position]
        return generator

    def _step(self, chip_map: Array, space: StateSpace) -> Step:
        states, cells = space.inputs.shape[1:]
        offset = chip_map[:states, -1] if space.offset.any() else np.zeros(states)
        return Step(chip_map[:states, :states], chip_map[:states, states : states + cells], offset)


def _negate_readout(matrix: Array, space: StateSpace) -> Array:
    readout = Blocks(space.cells).span(len(space.banks) - 1)
    result = matrix.copy()
    result[readout] *= -1
    result[:, readout] *= -1
    return result
