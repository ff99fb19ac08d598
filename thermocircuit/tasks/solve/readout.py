"""Read the voltages at which the array settles, under one right-hand side after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.source import Signals
from thermocircuit.common.numeric import Array, relative_error
from thermocircuit.design.estimators.estimator import Estimator
from thermocircuit.design.readout import Readout, Strided
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.moments import Moments
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import UnsettledError
from thermocircuit.tasks.solve.sources import HeldLevels

STRIDES_PER_SIDE = 4


class Settled(Estimator):
    name = "settled"
    description = "once they have settled"


@dataclass(frozen=True, eq=False, kw_only=True)
class Settling(Strided):
    right_sides: Array
    """The cells' drive, with a column for each right-hand side, in real form."""
    unknown_cells: Array
    column_factors: Array
    """The factor that turns the value of each of the `unknown_cells` into its entry of x."""

    @property
    def side_scales(self) -> Array:
        """The divisor of each right-hand side, which makes the sources' largest level one unit."""
        peaks = np.abs(self.right_sides).max(axis=0)
        return np.where(peaks > 0, peaks, 1.0)

    @property
    def levels(self) -> Array:
        return self.right_sides / self.side_scales

    @property
    def held_lags(self) -> int:
        return STRIDES_PER_SIDE * self.stride_lags

    def signals(self, plain: Signals) -> HeldLevels:
        return HeldLevels(**vars(plain), levels=self.levels, held_chips=self.held_lags)

    @property
    def input_bytes(self) -> bytes:
        return self.right_sides.tobytes()

    @property
    def entry_scale(self) -> Array:
        """What one unit of the circuit stands for in each entry of x."""
        return math.exp(self.shift) * np.outer(self.column_factors, self.side_scales)

    def state(self, units: Array) -> Array:
        """Convert readings to the solution of the array's equations. Without a drive it is zero, whatever was read."""
        return math.exp(self.shift) * units * np.abs(self.right_sides).max(axis=0)

    def solution(self, units: Array) -> Array:
        return self.column_factors[:, None] * self.state(units)[self.unknown_cells]

    def readings(self, model: ChipModel) -> Callable[["Settling"], Array]:
        """Return a function that forecasts this circuit's readings at the end of each right-hand side of a readout."""
        (kept, gathered), step = self._while_held(model), model.mean

        def read(readout: Settling) -> Array:
            state, voltages = np.zeros(len(kept)), []
            for push in (gathered @ (step.noise @ readout.levels + step.offset[:, None])).T:
                state = kept @ state + push
                voltages.append(state[model.span("x")])
            return self.converter.convert(np.transpose(voltages)) if self.converter else np.transpose(voltages)

        return read

    def expected(self, moments: Moments, time: float = 1.0) -> Array:
        return self.solution(self.readings(moments.model)(self))

    def floor(self, moments: Moments, ideals: dict[float, Array]) -> float:
        """Return the forecast relative error, in the user's units or in the circuit's, whichever is worse."""
        expected, ideal = self.expected(moments), ideals[1.0]
        return float(np.max([relative_error(expected / unit, ideal / unit) for unit in (1, self.entry_scale)]))

    def forecast(self, moments: Moments, ideals: dict[float, Array]) -> Forecast:
        model = moments.model
        if not math.isfinite(bias := self.floor(moments, ideals)):
            raise UnsettledError
        # The level is a third of the most that any right-hand side could give, since a residual may point anywhere.
        gathered = self._while_held(model)[1][model.span("x")]
        peaks = np.abs(gathered @ model.mean.noise).sum(axis=1) + np.abs(gathered @ model.mean.offset)
        return Forecast(
            bias=bias,
            peak_rms=float(peaks.max()) / 3,
            settling_lags=moments.settling_lags,
            leftover=0.0,
        )

    def _while_held(self, model: ChipModel) -> tuple[Array, Array]:
        """Return two matrices for the time that one right-hand side is held.

        The first gives what is left of the earlier state, and the second sums what each chip adds.
        """
        transition = model.mean.transition
        kept = np.linalg.matrix_power(transition, self.held_lags - 1)
        return kept, np.linalg.solve(np.eye(len(kept)) - transition, np.eye(len(kept)) - kept)


def as_settling(readout: Readout) -> Settling:
    assert isinstance(readout, Settling)
    return readout
