"""Build the two circuits of a board. Their sources are a pattern generator's pins, at 0 V or at the logic level."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermocircuit.circuit import passes
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.parts import GROUND, HIGH, SOURCES, Cell, Part, Section, resistors
from thermocircuit.common.numeric import Array
from thermocircuit.hardware.builder import PIN_INPUTS, InputNames, source_section
from thermocircuit.hardware.opamp_builder import OpAmpBuilder
from thermocircuit.model.drive import FilteredNoise, MixedNoise

_BIAS = "b"
# A bias divider's upper leg is at most this many times the impedance level.
_HIGHEST_DIVIDER = 30


@dataclass(frozen=True, eq=False)
class BoardBuilder(OpAmpBuilder):
    """The builder of the two-stage board.

    Pins are stronger than ideal sources would be, so their resistors are larger.
    """

    code: Code
    logic_v: float

    def _sources(self, names: InputNames = PIN_INPUTS) -> Section:
        return source_section(self.logic_v * self.each, names)

    def _from_source(self, name: str, node: str, role: str) -> list[Part]:
        share = self.levels.source_volts / (self.code.on_a_pin[1] * self.logic_v)
        series = resistors(name, SOURCES, node, self.ohms / share, role)
        # A summing node is at 0 V already, and needs no divider.
        if node.startswith("j"):
            return [series]
        # The s-unit follows the pin's mean, so the integrator, which takes their difference, sees none.
        return [series, resistors(name + "g", node, GROUND, self.ohms / (1 - share), "pin divider")]

    def bought(self, part: Part) -> list[Part]:
        """Return the parts to buy. An s-unit's resistors offset its capacitors' rounding, to keep its time constant."""
        if part.label not in ("Rs", "Rsg"):
            return super().bought(part)
        noise, stock = self.equations.drive, self.profile.parts
        assert isinstance(noise, FilteredNoise)
        banks = [bank for stage in self.noise_stage(noise) for bank in stage.parts if bank.label in ("Cs", "Cc")]
        kept = (passes.pruned(bank, stock) for bank in banks)
        farads = np.column_stack([each.values for bank in kept for each in passes.as_bought(bank, stock)])
        surplus = np.abs(farads).sum(axis=1) / (noise.maxwell.diagonal() * self.farads)
        return super().bought(replace(part, values=part.values / surplus))


@dataclass(frozen=True, eq=False)
class OneStageBuilder(BoardBuilder):
    """The builder of the one-stage board, on which each pin feeds its cell through one resistor.

    The integrator's + input sits at the voltage that its summing node would have, were every x at rest.
    """

    @property
    def _cell_reference(self) -> str:
        return _BIAS

    @cached_property
    def _inputs(self) -> tuple[Part, Part, Part]:
        """The pins' resistors, and the upper and lower legs of the bias dividers."""
        drive = self.equations.drive
        assert isinstance(drive, MixedNoise)
        ohms = self._weight_ohms(drive.weights).diagonal()
        ratio = self.code.on_a_pin[0] / (1 + ohms * _siemens([self._couplings]))
        upper = self.levels.impedance_ohm * np.minimum(0.5 / ratio, _HIGHEST_DIVIDER)
        return (
            resistors("w", SOURCES, "jx", ohms, PIN_INPUTS.weight_role),
            resistors("bh", HIGH, _BIAS, upper, "bias divider, upper"),
            resistors("bg", _BIAS, GROUND, upper * ratio / (1 - ratio), "bias divider, lower"),
        )

    def weighted_sources(self, weights: Array, names: InputNames) -> tuple[Section, ...]:
        cell = Cell(
            "pin_input",
            "Rw carries the pin into the cell. b lifts the integrator's + input, which takes the pin's mean out.",
            self._inputs,
        )
        comment = f"{HIGH} is one more pin, held at 1. The bias follows it, so an inexact logic level leaves no offset."
        return self._sources(), Section(names.weights, comment, (cell,))

    def bought(self, part: Part) -> list[Part]:
        """Return the parts to buy, with each bias divider's lower leg worked out from the other parts as bought.

        That leg is of two parts if need be. An offset that rounding left would add to the code's own mean, and so cost
        more than the rounding itself.
        """
        (pins, upper, lower), stock = self._inputs, self.profile.parts
        upper = passes.as_bought(upper, stock)[0]
        if part.label == upper.label:
            return [upper]
        if part.label != lower.label:
            return super().bought(part)
        couplings = passes.pruned(self._couplings, stock)
        pin, array = (_siemens(passes.as_bought(bank, stock)) for bank in (pins, couplings))
        ratio = self.code.on_a_pin[0] * pin / (pin + array)
        wanted = replace(lower, values=ratio / (1 - ratio) / _siemens([upper]))
        return passes.as_bought(wanted, replace(stock, parts_per_value=2))


def _siemens(banks: list[Part]) -> Array:
    """Return, for each cell, the conductance of all these banks' resistors in parallel."""
    return np.abs(np.column_stack([bank.strengths for bank in banks])).sum(axis=1)
