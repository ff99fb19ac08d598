"""Derive a circuit's state equations from its parts alone, by nodal analysis.

Each bank of nodes has one bank of equations, C·dv/dt + G·v = 0, in which the sources and a constant are further
columns. Buffer outputs are substituted away, and nodes without a capacitor are eliminated.
"""

import copy
import math
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from thermocircuit.circuit.parts import GROUND, HIGH, READOUT, SOURCES, Circuit, Kind, Part
from thermocircuit.circuit.profile import Amplifier
from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import ChipModel, StateSpace
from thermocircuit.model.stepping import Stepping

# With an output resistance, a capacitor may float, and a cell may lack a bank's part. These keep such nodes defined.
_STRAY_F_PER_LAG_S, _MOST_STRAY_F = 1e-10, 1e-12
_ABSENT_SIEMENS = 1e-3
# A step of the sources drives a charge through any capacitance that they feed. A fast copy of them carries that edge.
_EDGES, _EDGE_LAGS = f"{SOURCES}.edge", 1e-7


def chip_model(circuit: Circuit, stepping: Stepping | None = None) -> ChipModel:
    """Return the circuit's map from one chip boundary to the next, derived from its parts alone."""
    return circuit.chips.discretise(state_space(circuit), stepping)


def state_space(circuit: Circuit, noise_currents: tuple[str, Array] | None = None) -> StateSpace:
    """Return the circuit's state equations.

    `noise_currents` names a bank of nodes, and gives RMS currents into them that replace the circuit's sources.
    """
    layout = _Layout.of(circuit)
    fixed = _Stamps(circuit, layout)
    switched = circuit.of_kind(Kind.MULTIPLIER, Kind.CHANGEOVER)
    for part in circuit.parts:
        if part not in switched:
            fixed.stamp(part, 0)
    if thermal_w := circuit.source.thermal_w(circuit.chip_s):
        fixed.stamp_thermal_noise(thermal_w)
    levels = next((bank.values for bank in circuit.of_kind(Kind.NOISE)), 1.0)
    if noise_currents:
        fixed.replace_sources(noise_currents[0], noise_currents[1] / levels)
    positions = []
    for sign in (1, -1) if switched else (1,):
        stamps = fixed.fork()
        for part in switched:
            stamps.stamp(part, sign)
        positions.append(stamps.derivatives())
    states = len(layout.states) * circuit.cells
    rows = np.array(positions)
    rows *= circuit.lag_s
    if circuit.cell_scales:
        scales = np.tile(circuit.cell_scales, len(layout.states))
        rows /= scales[:, None]
        rows[:, :, :states] *= scales
    inputs = rows[:, :, states:-1] * levels
    mean, rms = circuit.logic.on_a_pin if circuit.logic else (0, 1)
    return StateSpace(
        drift=rows[:, :, :states],
        inputs=inputs * rms / circuit.volts_per_unit,
        offset=(rows[:, :, -1] + mean * inputs.sum(axis=2)) / circuit.volts_per_unit,
        banks=layout.states,
    )


def cell_equations(circuit: Circuit) -> tuple[tuple[str, ...], Array, Array]:
    """Return the banks, and C and G among each cell's own nodes, as arrays of shape (cells, banks, banks)."""
    layout = _Layout.of(circuit)
    stamps, banks = _Stamps(circuit, layout), (*layout.algebraic, *layout.states)
    for part in circuit.parts:
        stamps.stamp(part, 1)
    nodes = np.arange(len(banks) * circuit.cells).reshape(len(banks), -1).T
    capacitance, conductance = (matrix[nodes[:, :, None], nodes[:, None]] for matrix in stamps.completed())
    return banks, capacitance, conductance


def pole_banks(amplifier: Amplifier, out: str) -> list[str]:
    """Return the nodes that hold an amplifier's poles. Without an output resistance, the last is the output itself."""
    inner = [f"{out}.pole", f"{out}.second"] if amplifier.second_pole_hz else [f"{out}.pole"]
    return inner if amplifier.output_resistance_ohm else [*inner[:-1], out]


@dataclass(frozen=True)
class _Layout:
    """The role of each bank of nodes in the equations: a state, an algebraic unknown, a buffer's output or a pole."""

    states: tuple[str, ...]
    algebraic: tuple[str, ...]
    buffers: dict[str, Part]
    amplified: frozenset[str]

    @classmethod
    def of(cls, circuit: Circuit) -> "_Layout":
        buffers = {part.nodes[0]: part for part in circuit.of_kind(Kind.BUFFER)}
        stores, poles = {node for part in circuit.of_kind(Kind.CAPACITOR) for node in part.nodes}, []
        for part in circuit.of_kind(Kind.AMPLIFIER):
            assert circuit.amplifier
            poles += pole_banks(circuit.amplifier, part.nodes[0])
            stores.update(poles, part.nodes[1:] if circuit.amplifier.input_capacitance_f else ())
        if circuit.loading:
            terms = [term for part in circuit.parts for term in circuit.loading.admittances(part)]
            stores.update(term.node for term in terms if term.node == term.driver and term.farads.all())
            if any(term.driver == SOURCES and term.farads.any() for term in terms):
                poles.append(_EDGES)
                stores.add(_EDGES)
        wired = [node for part in circuit.parts if not part.is_coupling for node in part.nodes]
        placed = (GROUND, HIGH, SOURCES, READOUT, *buffers)
        unknown = [node for node in dict.fromkeys(wired + poles) if node not in placed]
        states = (*(node for node in unknown if node in stores), READOUT)
        return cls(states, tuple(node for node in unknown if node not in stores), buffers, frozenset(poles))


class _Stamps:
    """The matrices C and G of the nodal equations, into which each part adds, or stamps, its own terms."""

    def __init__(self, circuit: Circuit, layout: _Layout) -> None:
        self._circuit, self._layout, self._blocks = circuit, layout, Blocks(circuit.cells)
        order = (*layout.algebraic, *layout.states, SOURCES)
        self._spans = {bank: self._blocks.span(index) for index, bank in enumerate(order)}
        size = (len(order) - 1) * circuit.cells
        self._capacitance = np.zeros((size, size))
        self._conductance = np.zeros((size, size + circuit.cells + 1))
        if _EDGES in layout.states:
            each = np.ones(circuit.cells)
            self._add(self._capacitance, _EDGES, _EDGES, _EDGE_LAGS * circuit.lag_s * each)
            self._add(self._conductance, _EDGES, _EDGES, each)
            self._add(self._conductance, _EDGES, SOURCES, -each)

    def fork(self) -> "_Stamps":
        """Return a copy to stamp the switches into. Switches have no capacitance, so the copy shares that matrix."""
        other = copy.copy(self)
        other._conductance = self._conductance.copy()
        return other

    def stamp(self, part: Part, control: int) -> None:
        loading = self._circuit.loading
        if not (loading and (terms := loading.admittances(part))):
            self._stamp_value(part, control)
            return
        for node, driver, siemens, farads in terms:
            self._current(self._conductance, node, driver, siemens)
            if farads.any():
                self._current(self._capacitance, node, _EDGES if driver == SOURCES else driver, farads)
        for node, amps in loading.resting_currents(part):
            if node in self._spans and node != SOURCES:
                self._conductance[self._spans[node], -1] += amps

    def _stamp_value(self, part: Part, control: int) -> None:
        first, *others = part.nodes
        values = part.values
        match part.kind:
            case Kind.RESISTOR:
                self._passive(self._conductance, part, part.strengths)
            case Kind.CAPACITOR:
                self._passive(self._capacitance, part, values)
            case Kind.CONDUCTANCE:
                for node, sign in zip(others, (1, -1), strict=False):
                    self._current(self._conductance, first, node, sign * values)
            case Kind.MULTIPLIER:
                self._current(self._conductance, first, others[0], -control * values)
            case Kind.CHANGEOVER:
                switch = self._circuit.switch
                assert switch
                ohms = (switch.on_resistance_ohm, switch.off_resistance_ohm)[::control]
                for node, resistance in zip(others, ohms, strict=True):
                    self._branch(self._conductance, first, node, values / resistance)
            case Kind.AMPLIFIER:
                self._amplifier(first, others[0], others[1], values)
            case Kind.BUFFER | Kind.NOISE:
                # A buffer is substituted wherever its output is read, and the sources are columns of their own.
                pass
            case _:
                assert_never(part.kind)

    def stamp_thermal_noise(self, thermal_w: float) -> None:
        """Add the resistors' thermal noise, in the columns of the sources.

        Each resistor's noise current leaves one end and enters the other, so its variance is stamped as a conductance
        is. The currents are Gaussian, so a factor of their covariance at the nodes stands for all of them exactly.
        """
        covariance, cells = np.zeros_like(self._conductance), self._spans[READOUT]
        for part in self._circuit.of_kind(Kind.RESISTOR):
            self._passive(covariance, part, thermal_w * part.strengths)
        self._conductance[cells, self._spans[SOURCES]] = np.linalg.cholesky(covariance[cells, cells])

    def replace_sources(self, bank: str, siemens: Array) -> None:
        """Disconnect the sources, and let each feed a current to its own cell's node of this bank."""
        self._conductance[:, self._spans[SOURCES]] = 0
        self._add(self._conductance, bank, SOURCES, siemens)

    def _amplifier(self, out: str, plus: str, minus: str, each: Array) -> None:
        """Stamp an amplifier that obeys d(pole)/dt = 2π·GBW·(plus − minus + offset − pole/gain).

        If it has a second pole, that pole follows the first and drives the output.
        """
        amplifier = self._circuit.amplifier
        assert amplifier
        banks = pole_banks(amplifier, out)
        pole, last = banks[0], banks[-1]
        self._add(self._capacitance, pole, pole, each / (2 * math.pi * amplifier.gain_bandwidth_hz))
        for node, weight in ((plus, -1), (minus, 1), (pole, 1 / amplifier.gain)):
            self._add(self._conductance, pole, node, weight * each)
        self._conductance[self._spans[pole], -1] -= amplifier.offset_v
        for node, amperes in zip((plus, minus), amplifier.input_currents_a.values(), strict=False):
            if node != GROUND:
                self._conductance[self._spans[node], -1] += amperes * each
        if amplifier.second_pole_hz:
            self._add(self._capacitance, last, last, each / (2 * math.pi * amplifier.second_pole_hz))
            self._add(self._conductance, last, last, each)
            self._add(self._conductance, last, pole, -each)
        if amplifier.output_resistance_ohm:
            self._branch(self._conductance, out, last, each / amplifier.output_resistance_ohm)
        for node in (plus, minus) if amplifier.input_capacitance_f else ():
            self._branch(self._capacitance, node, GROUND, each * amplifier.input_capacitance_f)

    def _passive(self, matrix: Array, part: Part, admittances: Array) -> None:
        for node, sign in zip(part.nodes[1:], (1, -1), strict=False):
            if (chosen := np.maximum(sign * admittances, 0)).any():
                self._branch(matrix, part.nodes[0], node, chosen)

    def _branch(self, matrix: Array, a: str, b: str, admittances: Array) -> None:
        for here, there, values in ((a, b, admittances), (b, a, admittances.T)):
            self._current(matrix, here, here, values if values.ndim == 1 else values.sum(axis=1))
            self._current(matrix, here, there, -values)

    def _current(self, matrix: Array, node: str, driver: str, values: Array) -> None:
        """Stamp a current out of `node`, unless the node is one that can supply any current.

        Ground, the sources, the buffers and the amplifiers' poles are such nodes.
        """
        if node in self._spans and node != SOURCES and node not in self._layout.amplified:
            self._add(matrix, node, driver, values)

    def _add(self, matrix: Array, row: str, column: str, values: Array) -> None:
        if buffer := self._layout.buffers.get(column):
            column, values = buffer.nodes[1], values * buffer.values
        if column == HIGH:
            matrix[self._spans[row], -1] += values * self._circuit.of_kind(Kind.NOISE)[0].values.mean()
        elif column != GROUND:
            matrix[self._spans[row], self._spans[column]] += values if values.ndim == 2 else np.diag(values)

    def completed(self) -> tuple[Array, Array]:
        """Return C and G, with stray capacitances and leaks added so that no node floats."""
        circuit, capacitance, conductance = self._circuit, self._capacitance, self._conductance
        if circuit.amplifier and circuit.amplifier.output_resistance_ohm:
            stray_f = min(_STRAY_F_PER_LAG_S * circuit.lag_s, _MOST_STRAY_F)
            wires = [bank not in self._layout.amplified for bank in (*self._layout.algebraic, *self._layout.states)]
            capacitance = capacitance + np.diag(stray_f * np.repeat(wires, circuit.cells))
            is_unconnected = ~conductance.any(axis=1, keepdims=True)
            conductance = conductance + np.where(is_unconnected, _ABSENT_SIEMENS * np.eye(*conductance.shape), 0)
        return capacitance, conductance

    def derivatives(self) -> Array:
        """Return the matrix that gives the states' dv/dt from the vector (states, sources, 1)."""
        cut = len(self._layout.algebraic) * self._circuit.cells
        capacitance, whole = self.completed()
        conductance, capacitance = whole[cut:, cut:], capacitance[cut:, cut:]
        if cut:
            conductance = conductance - whole[cut:, :cut] @ np.linalg.solve(whole[:cut, :cut], whole[:cut, cut:])
        scale = capacitance.diagonal()[:, None]
        capacitance, conductance = capacitance / scale, conductance / -scale
        if conductance[:, -1].any():
            return np.linalg.solve(capacitance, conductance)
        conductance[:, :-1] = self._blocks.solve(capacitance, conductance[:, :-1])
        return conductance
