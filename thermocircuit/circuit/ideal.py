"""The circuit from resistors, capacitors and ideal controlled sources."""

from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.maxwell import CapacitorArray, capacitor_array
from thermocircuit.circuit.parts import GROUND, Cell, Circuit, Kind, Part, Section, capacitors, resistors
from thermocircuit.common.numeric import Array, round_up
from thermocircuit.model.drive import FilteredNoise, MixedNoise
from thermocircuit.plan.equations import Equations
from thermocircuit.plan.recipe import Recipe

LAG_S = 1e-6
_OHMS = 1e3
_FARADS = LAG_S / _OHMS
# Only to give the integrators a DC path. A code has a mean, and a wide margin multiplies what leaks of it.
_IDLE_LEAK_LAGS = {False: 1e6, True: 1e11}


def white_sources(rms_v: Array) -> Section:
    source = Part(Kind.NOISE, "n", ("u",), rms_v, "white noise source")
    cell = Cell("white_source", "Gaussian noise, redrawn every chip.", (source,))
    return Section("white_sources", "One independent source for each cell.", (cell,))


def ideal_circuit(equations: Equations, recipe: Recipe, peak_rms: float) -> Circuit:
    # Under white noise a non-normal array amplifies a great deal, so the sources are turned down to match.
    volts = 1.0 if peak_rms < 10 else 1 / round_up(peak_rms)
    builder = _Builder(np.ones(len(equations.drift)), volts, _IDLE_LEAK_LAGS[recipe.source.is_periodic])
    noise = equations.noise
    sections = builder.filtered(noise) if isinstance(noise, FilteredNoise) else builder.mixed(noise)
    array = builder.resistive(equations.drift) if equations.maxwell is None else builder.capacitive(equations.maxwell)
    return Circuit((*sections, array), LAG_S, recipe.chips_per_lag, recipe.source, builder.volts)


@dataclass(frozen=True)
class _Builder:
    each: Array
    volts: float
    idle_leak_lags: float

    def mixed(self, noise: MixedNoise) -> tuple[Section, ...]:
        weights = Part(Kind.CONDUCTANCE, "w", ("x", "u"), -noise.weights / _OHMS, "noise weight", toleranced=True)
        comment = "Gw<i>_<j> carries the noise of source j into cell i."
        return white_sources(self.volts * self.each), Section("noise_mixer", comment, (), (weights,))

    def filtered(self, noise: FilteredNoise) -> tuple[Section, ...]:
        array = capacitor_array(noise.maxwell * _FARADS, ("s", "c"), ("n", "p", "m"), "s-unit")
        s_unit = Cell(
            "s_unit",
            "An RC cell driven by white noise. Where couplings need them, p and m copy n, times +g and -g.",
            (resistors("s", "u", "n", _OHMS * self.each, "s-unit resistor"), array.grounded, *self._buffers(array)),
        )
        leak_ohm = _OHMS * (noise.leak_lags or self.idle_leak_lags)
        integrator = Cell(
            "integrator",
            "q is the charge that has flowed through the s-unit's resistor.",
            (
                Part(Kind.CONDUCTANCE, "i", ("q", "n", "u"), self.each / _OHMS, "integrator input"),
                capacitors("i", "q", GROUND, _FARADS * self.each, "integrator capacitor"),
                resistors("l", "q", GROUND, leak_ohm * self.each, "integrator leak"),
            ),
        )
        comment = (
            "The noise stage. Its capacitance matrix follows B = (F + F')/2, so the covariance of q does too.\n"
            "Cc<i>_<j> is entry (i, j): it hangs from m<j> if the entry is positive, from p<j> if negative."
        )
        sources = white_sources(self.volts * noise.sigma * self.each)
        return sources, Section("s_unit_array", comment, (s_unit, integrator), (array.couplings,)), self._link(noise)

    def _link(self, noise: FilteredNoise) -> Section:
        siemens = noise.gain / _OHMS * self.each
        if not noise.chopped:
            link = Part(Kind.CONDUCTANCE, "d", ("x", GROUND, "q"), siemens, "drive")
            return Section(
                "link_array", "No chopper: the drive stays coloured.", (Cell("link", "q drives x.", (link,)),)
            )
        multiplier = Part(Kind.MULTIPLIER, "d", ("x", "q"), siemens, "chopper")
        cell = Cell("chopper", "Feeds x a current of s times q.", (multiplier,))
        return Section("chopper_array", "One shared random sign makes q white and keeps its covariance.", (cell,))

    def resistive(self, drift: Array) -> Section:
        parts: tuple[Part, ...] = (capacitors("x", "x", GROUND, _FARADS * self.each, "OU capacitor"),)
        comment = "The Ornstein-Uhlenbeck array. Ga<i>_<j> is F[i][j] / 1k: it draws that times x<j> out of x<i>."
        if (drift.diagonal() > 0).all():
            parts += (resistors("a", "x", GROUND, _OHMS / drift.diagonal(), "OU resistor"),)
            comment += "\nEach cell's resistor is the diagonal entry, 1k / F[i][i]."
            drift = drift - np.diag(drift.diagonal())
        couplings = Part(Kind.CONDUCTANCE, "a", ("x", "x"), drift / _OHMS, "OU coupling", toleranced=True)
        return Section("ou_array", comment, (Cell("ou_cell", "One state variable.", parts),), (couplings,))

    def capacitive(self, maxwell: Array) -> Section:
        array = capacitor_array(maxwell * _FARADS, ("x", "a"), ("x", "xp", "xm"), "OU")
        parts = (resistors("x", "x", GROUND, _OHMS * self.each, "OU resistor"), array.grounded, *self._buffers(array))
        comment = (
            "The Ornstein-Uhlenbeck array, coupled by capacitors. Its capacitance matrix is 1n times inv(F).\n"
            "Ca<i>_<j> is entry (i, j): it hangs from xm<j> if the entry is positive, from xp<j> if negative."
        )
        return Section("ou_array", comment, (Cell("ou_cell", "One state variable.", parts),), (array.couplings,))

    def _buffers(self, array: CapacitorArray) -> list[Part]:
        """Only those that some coupling uses: each one adds two unknowns per cell to ngspice's matrix."""
        node, *copies = array.couplings.nodes
        return [
            Part(Kind.BUFFER, copy, (copy, node), sign * array.gain * self.each, "buffer")
            for copy, sign in zip(copies, (1, -1), strict=True)
            if (sign * array.couplings.values > 0).any()
        ]
