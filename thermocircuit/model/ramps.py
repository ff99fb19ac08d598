"""Model chips over which the sources ramp, as TRNOISE sources do."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.chips import Chips
from thermocircuit.model.statespace import StateSpace, Step


class RampedChips(Chips):
    """Each source moves in a straight line from its last value, the knot, to a new one."""

    own_banks = ("knot",)

    def covariance_at_jumps(self, space: StateSpace) -> None:
        return None

    def _generator(self, space: StateSpace, position: int) -> Array:
        generator, (value, slope) = super()._generator(space, position), _value_and_slope(space)
        generator[value, slope] = np.eye(space.cells)
        return generator

    def _step(self, chip_map: Array, space: StateSpace) -> Step:
        """Return the step with the knot as part of the state. The slope is the new knot minus the last one."""
        without_ramp, (value, slope) = super()._step(chip_map, space), _value_and_slope(space)
        into_state = chip_map[: value.start, slope]
        # This block is the identity, or zero in the part of the map that the chopper's sign multiplies.
        into_knot = chip_map[value, slope].round()
        return Step(
            np.block(
                [[np.zeros((space.cells, value.stop))], [without_ramp.noise - into_state, without_ramp.transition]]
            ),
            np.vstack([into_knot, into_state]),
            np.concatenate([np.zeros(space.cells), without_ramp.offset]),
        )


def _value_and_slope(space: StateSpace) -> tuple[slice, slice]:
    blocks = Blocks(space.cells)
    return blocks.span(len(space.banks)), blocks.span(len(space.banks) + 1)
