"""`--hardware passive` uses only resistors and capacitors."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermocircuit.circuit import passes
from thermocircuit.circuit.code import Code
from thermocircuit.circuit.parts import GROUND, SOURCES, Cell, Circuit, Kind, Part, Section, capacitors, resistors
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.numeric import Array, reciprocal, rounded
from thermocircuit.common.units import quantity
from thermocircuit.design.hardware import Blueprint, Power, Realisation
from thermocircuit.design.plan.mode import PlanningMode
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.sources.johnson import BOLTZMANN_J_PER_K, TEMPERATURE_K, JohnsonNoise
from thermocircuit.hardware.builder import source_section
from thermocircuit.hardware.ideal import Ideal
from thermocircuit.hardware.network import (
    Network,
    NetworkPlanning,
    nearest_reversible_answer,
    network_of,
    require_enough_digits,
)
from thermocircuit.model.drive import MixedNoise

_FARADS, _LAG_S = 1e-12, 1e-6
_THERMAL_VOLTS = rounded(math.sqrt(BOLTZMANN_J_PER_K * TEMPERATURE_K / _FARADS), 6)
# This level is far above the Johnson noise, which a driven netlist leaves out.
_DRIVEN_VOLTS = 0.1
# A readout amplifier's noise may be this share of its cell's RMS, which adds 1% to the variance.
_READOUT_SHARE = 0.1
_READOUT_SUPPLY_V = 1.0
_ELECTRON_C = 1.602176634e-19
# A leak below this share of the drive's conductance is only rounding, and gets no resistor.
_LEAST_LEAK = 1e-9


class Passive(Ideal):
    name = "passive"
    description = "resistors and capacitors"
    left_out = ("stray capacitance and drift", "the readout amplifiers' noise, and their load on the cells")

    @property
    def is_exact(self) -> bool:
        return False

    def adapted_settings(self, problem: Problem, settings: Settings) -> Settings:
        """Check the settings for a passive network.

        The noise defaults to thermal, or to white if the task needs that.
        """
        thermal = replace(settings, noise=settings.noise or "thermal")
        stages = {family.stage.name for family in problem.families(thermal)}
        if stages not in ({"thermal"}, {"white"}) or settings.coupling != "resistive":
            raise InputError(
                "--hardware passive gives the exponential under --noise thermal or white, the inverse, and draws of "
                "a precision, with resistive coupling. For anything else use --hardware ideal."
            )
        if settings.plan == "blind":
            raise InputError("--hardware passive sizes its shift against the eigenvalues. Leave out --plan blind.")
        if stages == {"thermal"} and settings.source != "trrandom":
            raise InputError(
                f"Thermal noise is drawn by ngspice's TRRANDOM, so it cannot have --source {settings.source} or "
                "another simulator. Leave those out, or drive the network with --noise white."
            )
        problem.require_answer()
        require_enough_digits(problem, settings.tolerance)
        return thermal if stages == {"thermal"} else settings

    def require_board(self) -> None:
        raise RefusalError("A passive network has no board. Leave out --kicad and --fab, or use --hardware board.")

    def planning(self, mode: PlanningMode) -> PlanningMode:
        return NetworkPlanning()

    def digital_steps(self, problem: Problem) -> list[str]:
        network = network_of(problem)
        steps = []
        if network.is_evened:
            steps.append("detailed balance: a least-squares fit evens out the rounding of mirrored entries")
        if network.is_solved_for:
            steps.append("capacitors: one linear solve sizes them, so that a small shift grounds every cell")
        elif (network.roots != 1).any():
            steps.append("capacitors: they follow the ratios of mirrored entries")
        return steps

    def approximations(self, problem: Problem) -> Iterator[tuple[str, Array]]:
        if (answer := nearest_reversible_answer(problem)) is not None:
            yield "detailed balance", answer

    def realise(self, blueprint: Blueprint) -> Realisation:
        assert isinstance(blueprint.rates, Network)
        recipe, drive, roots = blueprint.recipe, blueprint.equations.drive, blueprint.rates.roots
        siemens = blueprint.equations.drift * np.outer(roots, roots) * _FARADS / _LAG_S
        leaks, inputs, volts = siemens.sum(axis=1), [], _THERMAL_VOLTS
        if recipe.noise.name != "thermal":
            assert isinstance(drive, MixedNoise)
            volts, unit_siemens = _DRIVEN_VOLTS, (leaks / roots).min()
            source_v = volts * drive.weights[0, 0] * _FARADS / _LAG_S / unit_siemens
            feeds = unit_siemens * roots
            leaks = np.where(leaks - feeds > _LEAST_LEAK * feeds, leaks - feeds, 0)
            feed = Cell(
                "feed", "A source drives its cell.", (resistors("w", SOURCES, "x", 1 / feeds, "drive resistor"),)
            )
            inputs = [source_section(np.full(len(roots), source_v)), Section("noise_mixer", "The drive.", (feed,))]
        sections = (*inputs, _network_section(_FARADS * roots**2, leaks, -np.triu(siemens, 1)))
        exact = self.circuit(sections, recipe, blueprint.code, lag_s=_LAG_S, volts_per_unit=volts)
        if (roots != 1).any():
            exact = replace(exact, cell_scales=tuple((1 / roots).tolist()))
        bought = exact.rebuilt(lambda part: passes.as_bought(part, self.profile.parts))
        return Realisation(exact=exact, pruned=exact, bought=bought, q_volts=volts)

    def equipped(self, circuit: Circuit, recipe: Recipe, code: Code | None) -> Circuit:
        return replace(circuit, source=JohnsonNoise()) if recipe.noise.name == "thermal" else circuit

    def method_note(self, circuit: Circuit, recipe: Recipe) -> str | None:
        return _readout_note(circuit) if isinstance(circuit.source, JohnsonNoise) else None

    def power(self, circuit: Circuit, peak_rms: float) -> Power:
        """Return the driven network's power or, under thermal noise, the least that the readout could draw.

        A transistor that draws a current I has at best a noise of kT·√(2/qI) per √Hz.
        """
        if not isinstance(circuit.source, JohnsonNoise):
            return super().power(circuit, peak_rms)
        amps = 2 * (BOLTZMANN_J_PER_K * TEMPERATURE_K / _readout_densities(circuit)) ** 2 / _ELECTRON_C
        least = f"The figure is the least for one input transistor on each cell, at {_READOUT_SUPPLY_V:g} V."
        return Power(_READOUT_SUPPLY_V * float(amps.sum()), f"{_readout_note(circuit)} {least}")


def _network_section(farads: Array, leak_siemens: Array, coupling_siemens: Array) -> Section:
    parts = capacitors("x", "x", GROUND, farads, "capacitor"), resistors("g", "x", GROUND, _ohms(leak_siemens), "leak")
    couplings = Part(Kind.RESISTOR, "a", ("x", "x", "x"), _ohms(coupling_siemens), "coupling resistor", toleranced=True)
    comment = "Ra<i>_<j> joins x<i> and x<j>. It is the lag over -F[i][j] sqrt(Cx<i> Cx<j>)."
    cell = Cell("ou_cell", "One state variable. Rg makes up the diagonal entry.", parts)
    return Section("ou_array", comment, (cell,), (couplings,))


def _ohms(siemens: Array) -> Array:
    return reciprocal(np.maximum(siemens, 0))


def _readout_densities(circuit: Circuit) -> Array:
    """Return the noise that each cell's amplifier may have, in V/√Hz, over a bandwidth of one over the chip."""
    return _READOUT_SHARE * circuit.cell_volts * math.sqrt(circuit.chip_s)


def _readout_note(circuit: Circuit) -> str:
    density, bandwidth = quantity(_readout_densities(circuit).min(), "V", 2), quantity(1 / circuit.chip_s, "Hz")
    return (
        f"At {TEMPERATURE_K:g} K the quietest cell has {quantity(circuit.cell_volts.min(), 'V')} RMS, which is "
        "the root of kT/C. The network draws no power: the energy goes into the readout, whose amplifiers need under "
        f"{density} per root hertz over {bandwidth}."
    )
