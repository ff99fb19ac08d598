"""The circuit from resistors, capacitors, op-amps and analog switches.

Every amplifier but the s-unit's first buffer is inverting. A summing node is named after its output: `jx` for `x`.
"""

from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.circuit.ideal import white_sources
from thermocircuit.circuit.levels import Levels
from thermocircuit.circuit.maxwell import capacitor_array
from thermocircuit.circuit.parts import (
    COMPENSATION,
    GROUND,
    ISOLATION,
    Cell,
    Circuit,
    Kind,
    Part,
    Section,
    capacitors,
    resistors,
)
from thermocircuit.circuit.profile import Profile
from thermocircuit.common.numeric import Array
from thermocircuit.model.drive import FilteredNoise, MixedNoise
from thermocircuit.plan.equations import Equations
from thermocircuit.plan.recipe import Recipe


def opamp_circuit(equations: Equations, recipe: Recipe, profile: Profile, levels: Levels) -> Circuit:
    builder = _Builder(np.ones(len(equations.drift)), levels, profile.switch.on_resistance_ohm)
    noise = equations.noise
    sections = builder.filtered(noise) if isinstance(noise, FilteredNoise) else builder.mixed(noise)
    return Circuit(
        (*sections, builder.array(equations.drift)),
        levels.lag_s,
        recipe.chips_per_lag,
        recipe.source,
        levels.x_volts,
        profile.opamp,
        profile.switch,
    )


@dataclass(frozen=True)
class _Builder:
    each: Array
    levels: Levels
    switch_ohm: float

    @property
    def ohms(self) -> Array:
        return self.levels.impedance_ohm * self.each

    @property
    def farads(self) -> float:
        return self.levels.lag_s / self.levels.impedance_ohm

    def mixed(self, noise: MixedNoise) -> tuple[Section, ...]:
        # The sources have both polarities, as a DAC's complementary outputs do.
        sources = white_sources(self.levels.source_volts * self.each)
        cells: tuple[Cell, ...] = ()
        if (noise.weights < 0).any():
            complement = Part(Kind.BUFFER, "un", ("un", "u"), -self.each, "noise source, inverted output")
            cells = (Cell("source_complement", "The noise source's second output.", (complement,)),)
        weights = noise.weights * self.levels.x_volts / self.levels.source_volts
        resistor_bank = Part(Kind.RESISTOR, "w", ("jx", "u", "un"), self._ohms_for(weights), "noise weight", True)
        comment = "Rw<i>_<j> carries the noise of source j into cell i."
        return sources, Section("noise_mixer", comment, cells, (resistor_bank,))

    def filtered(self, noise: FilteredNoise) -> tuple[Section, ...]:
        array = capacitor_array(noise.maxwell * self.farads, ("s", "c"), ("n", "p", "m"), "s-unit")
        couplings, isolation = self._isolated(array.couplings)
        s_unit = Cell(
            "s_unit",
            "An RC cell driven by white noise. p and m are copies of n, times +g and -g.",
            (
                resistors("s", "u", "n", self.ohms, "s-unit resistor"),
                array.grounded,
                Part(Kind.AMPLIFIER, "p", ("p", "n", "jp"), self.each, "s-unit buffer"),
                resistors("pg", "jp", GROUND, self.ohms, "s-unit buffer gain"),
                resistors("pf", "jp", "p", (array.gain - 1) * self.ohms, "s-unit buffer feedback"),
                *self._compensation("p"),
                *self._inverter("m", "p", "s-unit inverter"),
                *isolation,
            ),
        )
        farads = self.farads * self.levels.source_volts / noise.sigma / self.levels.q_volts
        assert noise.leak_lags
        integrator = Cell(
            "integrator",
            "Integrates u - n, the voltage across the s-unit's resistor. The leak keeps offsets off the rails.",
            (
                resistors("iu", "u", "jq", self.ohms, "integrator input, source side"),
                resistors("im", "m", "jq", array.gain * self.ohms, "integrator input, cell side"),
                capacitors("i", "jq", "q", farads * self.each, "integrator capacitor"),
                resistors("l", "jq", "q", noise.leak_lags * self.levels.lag_s / farads * self.each, "integrator leak"),
                self._inverting("q", "integrator"),
            ),
        )
        comment = (
            "The noise stage. Its capacitance matrix follows B = (F + F')/2, so the covariance of q does too.\n"
            "Cc<i>_<j> is entry (i, j): it hangs from m<j> if the entry is positive, from p<j> if negative."
        )
        comment += "\nRmo and Rpo lie between, as mo<j> and po<j>: the bare amplifiers would oscillate." * bool(
            isolation
        )
        sources = white_sources(self.levels.source_volts * self.each)
        return sources, Section("s_unit_array", comment, (s_unit, integrator), (couplings,)), self._link(noise)

    def _isolated(self, couplings: Part) -> tuple[Part, list[Part]]:
        """The capacitors, hung from a resistor behind each buffer that drives any."""
        nodes, isolation = list(couplings.nodes), []
        for place, sign in ((1, 1), (2, -1)):
            if (ohms := np.where((sign * couplings.values > 0).any(axis=0), self.levels.isolation_ohm, 0.0)).any():
                buffer, nodes[place] = nodes[place], nodes[place] + "o"
                isolation.append(resistors(nodes[place], buffer, nodes[place], ohms, ISOLATION))
        return replace(couplings, nodes=tuple(nodes)), isolation

    def _compensation(self, output: str) -> list[Part]:
        farads = self.levels.compensation_f
        return [capacitors(output + "f", "j" + output, output, farads * self.each, COMPENSATION)] * bool(farads)

    def _link(self, noise: FilteredNoise) -> Section:
        ohms = self.ohms * self.levels.q_volts / (noise.gain * self.levels.x_volts)
        if not noise.chopped:
            link = Cell("link", "q drives x.", (resistors("d", "q", "jx", ohms, "drive resistor"),))
            return Section("link_array", "No chopper: the drive stays coloured.", (link,))
        chopper = Cell(
            "chopper",
            "Switches between q and its inverse. Rd is short by the switch's on-resistance.",
            (
                *self._inverter("qn", "q", "chopper inverter"),
                Part(Kind.CHANGEOVER, "sw", ("w", "q", "qn"), self.each, "chopper switch"),
                resistors("d", "w", "jx", np.maximum(ohms - self.switch_ohm, ohms / 10), "drive resistor"),
            ),
        )
        return Section("chopper_array", "One shared random sign makes q white and keeps its covariance.", (chopper,))

    def array(self, drift: Array) -> Section:
        parts = [
            capacitors("x", "jx", "x", self.farads * self.each, "OU capacitor"),
            self._inverting("x", "OU integrator"),
            *(self._inverter("xn", "x", "OU inverter") if (drift < 0).any() else ()),
        ]
        couplings = Part(Kind.RESISTOR, "a", ("jx", "x", "xn"), self._ohms_for(drift), "OU coupling", toleranced=True)
        comment = (
            "The Ornstein-Uhlenbeck array. Ra<i>_<j> is the impedance level over |F[i][j]|. It feeds the summing\n"
            "node of cell i from x<j> if the entry is positive, from its inverse xn<j> if negative."
        )
        cell = Cell("ou_cell", "One state variable: an inverting integrator.", tuple(parts))
        return Section("ou_array", comment, (cell,), (couplings,))

    def _ohms_for(self, weights: Array) -> Array:
        return np.divide(self.levels.impedance_ohm, weights, out=np.zeros_like(weights), where=np.abs(weights) > 1e-200)

    def _inverting(self, output: str, role: str) -> Part:
        return Part(Kind.AMPLIFIER, output, (output, GROUND, "j" + output), self.each, role)

    def _inverter(self, output: str, source: str, role: str) -> tuple[Part, ...]:
        return (
            resistors(output + "i", source, "j" + output, self.ohms, f"{role} input"),
            resistors(output + "f", "j" + output, output, self.ohms, f"{role} feedback"),
            *self._compensation(output),
            self._inverting(output, role),
        )
