"""s-units, integrators and a chopper: a drive that follows B, with nothing factorised."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.model.drive import Drive, FilteredNoise
from thermocircuit.model.statespace import discretise
from thermocircuit.model.stationary import UnsettledError, equilibrium
from thermocircuit.stages.stage import Demand, NoiseStage


class TwoStage(NoiseStage):
    name = "two-stage"
    has_s_units = is_chopped = True
    diagram = """\
  white_sources --u--> s_unit_array --q--> chopper_array --> ou_array --> x
                       s-units and              ^ s
                       integrators             prbs"""

    def drive(self, demand: Demand) -> Drive:
        """The s-units' Maxwell matrix is ratio·B + offset·I, so their charge has a covariance that follows B."""
        mean = float(np.trace(demand.covariance)) / len(demand.covariance)
        chip = 1 / demand.chips_per_lag
        ratio = rounded(chip / (demand.noise_speed * demand.lowest), 3)
        leak_lags = demand.leak_ratio and rounded(demand.leak_ratio * (ratio * mean + chip / 2), 2)
        # In a capacitive array B does not tell a mode's speed, so the stage is trimmed on slow cells.
        cell_rate = 0.1 if demand.is_capacitive else None
        bench = Bench(demand.chips_per_lag, demand.ramps, cell_rate, self.is_chopped, ratio, leak_lags)
        drive = bench.stage(demand.covariance, *self.offset_and_gain(bench, demand.lowest, mean))
        if drive.maxwell.diagonal().min() <= 0:
            raise UnsettledError
        return drive

    def offset_and_gain(self, bench: "Bench", lowest: float, mean: float) -> tuple[float, float]:
        # The modes within a unit or two of the slowest carry nearly all of the exponential.
        reach = rounded(min(max(2.5 * (mean - lowest), 0.05), 1.6 if bench.chips_per_lag == 1 else 1.2), 2)
        return trim(bench, rounded(lowest + reach / 8, 3), rounded(lowest + reach, 3))

    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        return 3.0 + 1.1 * cells + 0.2 * couplings + 0.0095 * factorisation


@dataclass(frozen=True)
class Bench:
    """Lone cells, each with its own s-unit, on which the stage's two scalars are trimmed. They never see the matrix."""

    chips_per_lag: int
    ramps: bool
    cell_rate: float | None
    """None if each cell's decay rate is its own entry of B."""
    chopped: bool
    ratio: float
    leak_lags: float | None

    def stage(self, covariance: Array, offset: float, gain: float) -> FilteredNoise:
        return FilteredNoise(
            sigma=rounded(math.sqrt(2 * self.chips_per_lag / self.ratio), 4),
            maxwell=self.ratio * covariance + offset * np.eye(len(covariance)),
            gain=gain,
            chopped=self.chopped,
            leak_lags=self.leak_lags,
        )

    def levels(self, wanted: Array, offset: float) -> Array:
        """The cells' variances at unit gain, over what they should be."""
        rates = np.full_like(wanted, self.cell_rate) if self.cell_rate else wanted
        space = self.stage(np.diag(wanted), offset, 1.0).driving(np.diag(rates), np.eye(len(wanted)))
        covariance = equilibrium(discretise(space, self.chips_per_lag, self.ramps)).covariance
        return covariance.diagonal()[-len(wanted) :] * rates / wanted


@lru_cache(maxsize=1024)
def trim(bench: Bench, slow: float, fast: float) -> tuple[float, float]:
    """The offset and the gain that give two lone cells, a slow and a fast one, the right variance.

    For short chips and a slow noise stage they tend to h/2 and √(2/h). Trimming them lets a chip be as long as a lag.
    """
    wanted, edge = np.array([slow, fast]), bench.ratio * slow  # at offset = −edge the slow s-unit has no capacitance

    def tilt(log_time: float) -> tuple[float, float]:
        levels = bench.levels(wanted, math.exp(log_time) - edge)
        return math.log(levels[0] / levels[1]), float(levels[0])

    previous = math.log(edge + 0.5 / bench.chips_per_lag)
    current, previous_tilt = previous - 0.1, tilt(previous)[0]
    for _ in range(12):  # the secant method, on the logarithm of the slow s-unit's time constant
        current_tilt, level = tilt(current)
        if abs(current_tilt) < 1e-4 * math.log(fast / slow):
            return rounded(math.exp(current) - edge, 4), rounded(level**-0.5, 5)
        step = current_tilt * (previous - current) / (current_tilt - previous_tilt)
        previous, previous_tilt, current = current, current_tilt, current + max(-1.0, min(1.0, step))
    raise UnsettledError
