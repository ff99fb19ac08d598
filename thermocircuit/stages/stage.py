"""What the rest of the package needs to know about a noise stage."""

from abc import abstractmethod
from dataclasses import dataclass

from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.model.drive import Drive


@dataclass(frozen=True, eq=False)
class Demand:
    """A drive for this drift, whose spectral density is twice `covariance`, and the recipe's scalars for it."""

    drift: Array
    covariance: Array
    lowest: float
    """The smallest eigenvalue of the covariance."""
    is_capacitive: bool
    ramps: bool
    chips_per_lag: int
    noise_speed: float
    squarings: int
    leak_ratio: float | None


class NoiseStage(Variant):
    has_s_units = False
    gives_unit_covariance = True
    """Whether ⟨x xᵀ⟩ is meant to be I. That needs (F + Fᵀ)/2 to be a covariance, and not just a stable F."""
    diagram = "  white_sources --u--> noise_mixer --> ou_array --> x"
    digital_step: str | None = None
    rewording: tuple[tuple[str, str], ...] = ()
    """For the circuit's names and comments, where its parts serve another end than usual."""
    flaw: str | None = None
    """For a stage that cannot give the answer: its cause in the error budget."""

    @property
    def planned_as(self) -> str:
        """The stage whose forecast chooses this one's scalars."""
        return self.name

    def array_drift(self, demand: Demand) -> Array:
        return demand.drift

    def warning(self, floor: float) -> str | None:
        return None

    @abstractmethod
    def drive(self, demand: Demand) -> Drive: ...

    @abstractmethod
    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        """What one step of the whole ideal circuit costs."""
