"""Forecast the bias of each entry of an estimate, at each of its times.

The waveforms cannot show a bias, and under coded noise their standard errors do not even say where it lies. But the
circuit's parts are known, and so is what an endless run of them would report. The gap from that to scipy's answer is
the bias. It decides how many digits of an entry are shown, and never touches the estimate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import as_correlation
from thermocircuit.design.floor import DEVICE_NOISE
from thermocircuit.measure.captures.instrument import noise_errors, rounded_period
from thermocircuit.measure.captures.measured import is_foldable
from thermocircuit.measure.captures.period import Period
from thermocircuit.measure.entries import typical_squares
from thermocircuit.measure.stated_units import MOST_CELLS_SOLVED
from thermocircuit.model.moments import Moments
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.model.stepping import steppings

_SHARE_OF_NEIGHBOURS = 0.5


@dataclass(frozen=True, eq=False)
class Bias:
    """The bias is the error that no length of run removes from the estimate at one time."""

    floor: float
    """The relative error, in the worse of the units that the estimate is judged in."""
    entries: Array
    """The size of each entry's bias, in the estimate's units."""
    circuit_floor: float | None = 0.0
    """The floor without a simulator's time steps. It is None if the circuit is too large to solve again."""


@dataclass(frozen=True, eq=False)
class BiasForecast:
    """The forecast of one design's bias, which is worked out for each time that is asked for."""

    compiled: Compiled
    is_stepped: bool
    """Whether a simulator's time steps made the waveforms."""

    def at(self, time: float) -> Bias:
        problem, readout = self.compiled.problem, as_correlation(self.compiled.readout)
        ideal = problem.ideals[time]
        gaps = [np.abs(readout.expected(moments, time) - ideal) for moments in self._moments]
        floors = [readout.floor(moments, {time: ideal}) for moments in self._moments]
        scales, unplaced = readout.entry_scales, self._unplaced_floor
        entries = _with_neighbours(np.max(gaps, axis=0) / scales) * scales if gaps else np.zeros(ideal.shape)
        if unplaced:
            entries = entries + unplaced * self._spread(time, scales)
        # In the real form, the real part and the imaginary part each appear twice.
        if problem.is_complex:
            cells = problem.dimension
            blocks = entries.reshape(2, cells, 2, cells)
            entries = np.hypot(blocks[0, :, 0] + blocks[1, :, 1], blocks[0, :, 1] + blocks[1, :, 0]) / 2
        if self._rounded_period:
            entries = np.hypot(entries, noise_errors(self.compiled, self._rounded_period, time))
        return Bias(max(floors, default=0.0) + unplaced, entries, floors[0] + unplaced if floors else None)

    @cached_property
    def _moments(self) -> list[Moments]:
        """The circuit's statistics, exact and under the steps of each version of ngspice.

        A large circuit has none, so its floor is just spread over the entries.
        """
        compiled = self.compiled
        if compiled.circuit.cells <= MOST_CELLS_SOLVED:
            ways = [None, *(steppings(compiled.plan.recipe.steps_per_chip) if self.is_stepped else ())]
            with if_it_settles():
                return [compiled.readout.moments(chip_model(compiled.circuit, stepping)) for stepping in ways]
        return []

    @cached_property
    def _rounded_period(self) -> Period | None:
        """A code's period with its converter's rounding, which repeats with the code and so does not average away."""
        compiled = self.compiled
        return (
            rounded_period(compiled) if self._moments and compiled.readout.converter and is_foldable(compiled) else None
        )

    @property
    def _unplaced_floor(self) -> float:
        """The part of the floor for which the forecast gives a size, but not the entries that it falls on."""
        compiled = self.compiled
        return compiled.floor_by_cause.get(DEVICE_NOISE, 0.0) if self._moments else compiled.plan.forecast.bias

    def _spread(self, time: float, scales: Array) -> Array:
        """Return the entries of an error as large as the answer, spread evenly over what the circuit measures."""
        ideal = self.compiled.problem.ideals[time]
        return np.maximum(np.abs(ideal), frobenius(ideal / scales) * scales / len(ideal))


def _with_neighbours(gaps: Array) -> Array:
    """Raise each gap to a share of what its row and its column suggest.

    One entry's forecast bias can vanish by chance, where that of a real board or of a vendor's model does not.
    """
    if not gaps.any():
        return gaps
    typical = gaps.max() * np.sqrt(typical_squares((gaps / gaps.max()) ** 2))
    return np.maximum(gaps, _SHARE_OF_NEIGHBOURS * typical)
