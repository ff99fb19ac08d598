"""S-units, integrators and a chopper make a drive whose covariance follows B, without factorising any matrix."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.common.sparse import identity_like
from thermocircuit.design.stages.stage import Demand, ShapedNoise
from thermocircuit.model.chips import Chips
from thermocircuit.model.drive import Drive, FilteredNoise
from thermocircuit.model.stationary import UnsettledError, equilibrium


class TwoStage(ShapedNoise):
    name = "two-stage"
    description = "a noise stage and a chopper"
    knobs = ("noise_speed",)
    amplifier_step_us = 16
    products_per_chip = 10
    diagram = """\
  white_sources --u--> s_unit_array --q--> chopper_array --> ou_array --> x
                       s-units and              ^ s
                       integrators             prbs"""

    def drive(self, demand: Demand) -> Drive:
        """Give the s-units the Maxwell matrix ratio·B + offset·I, so that their charge's covariance follows B."""
        mean = float(demand.covariance.trace()) / demand.covariance.shape[0]
        chip = 1 / demand.chips.per_lag
        ratio = rounded(chip / (demand.noise_speed * demand.lowest), 3)
        leak_lags = demand.leak_ratio and rounded(demand.leak_ratio * (ratio * mean + chip / 2), 2)
        cell_rate = demand.coupling.trimming_rate
        rig = TrimRig(demand.chips, cell_rate=cell_rate, chopped=True, ratio=ratio, leak_lags=leak_lags)
        drive = self.trimmed(rig, demand, mean)
        if drive.maxwell.diagonal().min() <= 0:
            raise UnsettledError
        return drive

    def trimmed(self, rig: "TrimRig", demand: Demand, mean: float) -> FilteredNoise:
        """Return the stage with its offset and gain trimmed at two rates among the slow modes of B."""
        lowest = demand.lowest
        # The modes within a unit or two of the slowest carry nearly all of the exponential.
        reach = rounded(min(max(2.5 * (mean - lowest), 0.05), 1.6 if rig.chips.per_lag == 1 else 1.2), 2)
        return rig.stage(demand.covariance, *trim(rig, rounded(lowest + reach / 8, 3), rounded(lowest + reach, 3)))

    def integrator_covariance(self, drive: Drive, chips: Chips) -> Array | None:
        assert isinstance(drive, FilteredNoise)
        return drive.output_covariance(chips)

    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        return 3.0 + 1.1 * cells + 0.2 * couplings + 0.0095 * factorisation


@dataclass(frozen=True)
class TrimRig:
    """The stage's offset and gain are trimmed on these uncoupled cells, which never see the matrix.

    Each cell has its own s-unit.
    """

    chips: Chips
    cell_rate: float | None
    """The decay rate of every cell, or None if each cell's rate is its own entry of B."""
    chopped: bool
    ratio: float
    leak_lags: float | None

    def stage(self, covariance: Array, offset: float, gain: float) -> FilteredNoise:
        return FilteredNoise(
            sigma=rounded(math.sqrt(2 * self.chips.per_lag / self.ratio), 4),
            maxwell=self.ratio * covariance + offset * identity_like(covariance),
            gain=gain,
            chopped=self.chopped,
            leak_lags=self.leak_lags,
        )

    def levels(self, wanted: Array, offset: float) -> Array:
        """Return each cell's variance at unit gain, divided by the variance that it should have."""
        rates = np.full_like(wanted, self.cell_rate) if self.cell_rate else wanted
        space = self.stage(np.diag(wanted), offset, 1.0).driving(np.diag(rates), np.eye(len(wanted)))
        covariance = equilibrium(self.chips.discretise(space)).covariance
        return covariance.diagonal()[-len(wanted) :] * rates / wanted


@lru_cache(maxsize=2**13)
def trim(rig: TrimRig, slow: float, fast: float) -> tuple[float, float]:
    """Return the offset and the gain that give two uncoupled cells, a slow and a fast one, the right variance.

    For a short chip h and a slow noise stage, the two tend to h/2 and √(2/h). Trimming them lets a chip be as long as a
    lag.
    """
    # At an offset of −edge, the slow s-unit has no capacitance.
    wanted, edge = np.array([slow, fast]), rig.ratio * slow

    def tilt(log_time: float) -> tuple[float, float]:
        levels = rig.levels(wanted, math.exp(log_time) - edge)
        return math.log(levels[0] / levels[1]), float(levels[0])

    previous = math.log(edge + 0.5 / rig.chips.per_lag)
    current, previous_tilt = previous - 0.1, tilt(previous)[0]
    # The secant method is applied to the logarithm of the slow s-unit's time constant.
    for _ in range(12):
        current_tilt, level = tilt(current)
        if abs(current_tilt) < 1e-4 * math.log(fast / slow):
            return rounded(math.exp(current) - edge, 4), rounded(level**-0.5, 5)
        step = current_tilt * (previous - current) / (current_tilt - previous_tilt)
        previous, previous_tilt, current = current, current_tilt, current + max(-1.0, min(1.0, step))
    raise UnsettledError
