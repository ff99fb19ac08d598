"""The builders of all circuits share one base, which sets the order of the sections and the words for them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, assert_never

import numpy as np

from thermocircuit.circuit.parts import SOURCES, Cell, Kind, Part, Section
from thermocircuit.common.numeric import Array
from thermocircuit.design.equations import Equations
from thermocircuit.model.drive import FilteredNoise, MixedNoise, SteadyInputs


@dataclass(frozen=True, kw_only=True)
class InputNames:
    """The netlist's words for sources that feed the cells through weights."""

    sources: str
    source_cell: str
    source_comment: str
    source_role: str
    complement_role: str
    complement_comment: str
    weights: str
    weight_role: str
    carried: str


NOISE_INPUTS = InputNames(
    sources="white_sources",
    source_cell="white_source",
    source_comment="Gaussian noise, redrawn every chip.",
    source_role="white noise source",
    complement_role="noise source, inverted output",
    complement_comment="The noise source's second output.",
    weights="noise_mixer",
    weight_role="noise weight",
    carried="noise",
)
PIN_INPUTS = replace(NOISE_INPUTS, source_role="pin of the pattern generator")
STEADY_INPUTS = InputNames(
    sources="right_hand_side",
    source_cell="input_source",
    source_comment="A steady voltage for each right-hand side in turn.",
    source_role="right-hand side",
    complement_role="source, inverted output",
    complement_comment="The source's second output.",
    weights="input_weights",
    weight_role="input weight",
    carried="current",
)


def source_section(volts: Array, names: InputNames = NOISE_INPUTS) -> Section:
    source = Part(Kind.NOISE, "n", (SOURCES,), volts, names.source_role)
    cell = Cell(names.source_cell, names.source_comment, (source,))
    return Section(names.sources, "One independent source for each cell.", (cell,))


@dataclass(frozen=True, eq=False)
class Builder(ABC):
    """A builder turns a circuit's equations into sections of parts."""

    equations: Equations

    input_sign: ClassVar[int] = 1
    """The sign with which an input moves its cell. It is −1 if the cells invert."""

    @property
    def each(self) -> Array:
        """A vector of ones, with an entry for each cell."""
        return np.ones(self.equations.drift.shape[0])

    def sections(self) -> tuple[Section, ...]:
        match drive := self.equations.drive:
            case FilteredNoise():
                inputs = self.noise_stage(drive)
            case MixedNoise():
                inputs = self.weighted_sources(drive.weights, NOISE_INPUTS)
            case SteadyInputs():
                inputs = self.weighted_sources(self.input_sign * drive.weights, STEADY_INPUTS)
            case _:
                assert_never(drive)
        return (*inputs, self.array())

    def _stage_comment(self, noise: FilteredNoise) -> str:
        return (
            f"The noise stage. Its capacitance matrix follows {noise.follows}, so the covariance of q does too.\n"
            "Cc<i>_<j> is entry (i, j): it hangs from m<j> if the entry is positive, from p<j> if negative."
        )

    def _direct_link(self, link: Part, noise: FilteredNoise) -> Section:
        return Section("link_array", f"No chopper: {noise.unchopped_note}.", (Cell("link", "q drives x.", (link,)),))

    def _chopped_link(self, chopper: Cell) -> Section:
        return Section("chopper_array", "One shared random sign makes q white and keeps its covariance.", (chopper,))

    @abstractmethod
    def noise_stage(self, noise: FilteredNoise) -> tuple[Section, ...]:
        """Return the sections of the sources, of the s-units with their integrators, and of the chopper."""

    @abstractmethod
    def weighted_sources(self, weights: Array, names: InputNames) -> tuple[Section, ...]:
        """Return the sections of the sources, and of the weights through which they feed the cells."""

    @abstractmethod
    def array(self) -> Section:
        """Return the section of the OU array."""
