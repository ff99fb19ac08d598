"""An input stage lies between the sources and the OU array."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.design.couplings.coupling import Coupling
from thermocircuit.design.rates import BalancedRates
from thermocircuit.model.chips import Chips
from thermocircuit.model.drive import Drive


@dataclass(frozen=True, eq=False)
class Demand:
    """A demand asks a stage for a drive whose spectral density is twice `covariance`.

    It also carries the drift of the array that is to be driven, and the recipe's scalars.
    """

    drift: Array
    covariance: Array
    lowest: float
    """The smallest eigenvalue of the covariance."""
    coupling: Coupling
    chips: Chips
    noise_speed: float
    squarings: int
    leak_ratio: float | None


class InputStage(Variant):
    """An input stage turns the sources into a drive. By default each source feeds one cell, through a weight."""

    description: str
    """The words that complete "the cells are driven by ..." in a plan."""
    diagram: str
    digital_step: str | None = None
    flaw: str | None = None
    """If the stage cannot give the answer, this is the name of its error in the error budget."""
    knobs: tuple[str, ...] = ()
    """The recipe's scalars that only this stage has."""
    narrowest_margin = 0.5
    """The narrowest margin that the search tries.

    A narrower one would lower the noise, but lengthen the memory and raise the sensitivity to the parts.
    """
    amplifier_step_us = 6
    """The microseconds that one cell's amplifiers add to a step of ngspice."""
    products_per_chip = 4
    """The number of products of d×d matrices that the linear engine takes for each chip."""

    def first_margins(self, rates: BalancedRates, usual: float) -> tuple[float, ...]:
        """Return the margins from which the search starts.

        A very non-normal matrix may have a usable equilibrium only at a wide margin.
        """
        return (usual, 2.0, 6.0) if rates.lowest_real - rates.lowest_symmetric > 1 else (usual,)

    def expected_covariance(self, cells: int) -> Array | None:
        """Return ⟨x xᵀ⟩ if it is the same for every matrix, and otherwise None."""
        return None

    def integrator_covariance(self, drive: Drive, chips: Chips) -> Array | None:
        """Return the covariance of the integrators' outputs q, if a run should check it."""
        return None

    def warning(self, floor: float) -> str | None:
        return None

    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        """Return the microseconds that ngspice takes for one step of the whole ideal circuit.

        The four terms are a fixed cost, the evaluation of each cell and of each coupling, and the factorisation of the
        circuit's matrix. Their coefficients are fitted, as design/plan/cost.py describes.
        """
        return 1.8 + 0.45 * cells + 0.03 * couplings + 0.004 * factorisation


class NoiseStage(InputStage):
    """An input stage that drives the array with noise. The option `--noise` chooses one."""

    diagram = "  white_sources --u--> noise_mixer --> ou_array --> x"
    estimators: tuple[str, ...] = ("regression",)
    """The estimators that find the exponential under this noise."""

    @property
    def planned_as(self) -> str:
        """The name of the stage whose forecast is used to choose this stage's scalars."""
        return self.name

    def slowest_rate(self, rates: BalancedRates) -> float:
        """Return the decay rate that the shift has to lift above zero."""
        return rates.lowest_real

    def array_drift(self, demand: Demand) -> Array:
        return demand.drift

    @abstractmethod
    def drive(self, demand: Demand) -> Drive:
        """Return the equations of the stage that meets this demand."""


class ShapedNoise(NoiseStage):
    """Shaped noise has a covariance that follows B = (F + Fᵀ)/2, so that ⟨x xᵀ⟩ = I.

    B then has to be positive definite. It is not enough for F to be stable.
    """

    estimators = ("autocovariance", "regression")
    narrowest_margin = 0.0

    def slowest_rate(self, rates: BalancedRates) -> float:
        return rates.lowest_symmetric

    def first_margins(self, rates: BalancedRates, usual: float) -> tuple[float, ...]:
        return (usual,)

    def expected_covariance(self, cells: int) -> Array | None:
        return np.eye(cells)
