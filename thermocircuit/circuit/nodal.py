"""Nodal analysis: the state equations of a circuit, from its parts alone.

Each bank of nodes has one bank of equations, C·dv/dt + G·v = 0, in which the sources and a constant are further
columns. Buffer outputs are substituted away, and nodes without a capacitor are eliminated.
"""

import copy
import math
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from thermocircuit.circuit.parts import GROUND, READOUT, SOURCES, Circuit, Kind, Part
from thermocircuit.common.numeric import Array
from thermocircuit.model.blocks import Blocks
from thermocircuit.model.statespace import StateSpace


def state_space(circuit: Circuit) -> StateSpace:
    layout = _Layout.of(circuit)
    fixed = _Stamps(circuit, layout)
    switched = circuit.of_kind(Kind.MULTIPLIER, Kind.CHANGEOVER)
    for part in circuit.parts:
        if part not in switched:
            fixed.stamp(part, 0)
    positions = []
    for sign in (1, -1) if switched else (1,):
        stamps = fixed.fork()
        for part in switched:
            stamps.stamp(part, sign)
        positions.append(stamps.derivatives())
    states = len(layout.states) * circuit.cells
    rows = np.array(positions)
    rows *= circuit.lag_s
    [sources] = circuit.of_kind(Kind.NOISE)
    return StateSpace(
        drift=rows[:, :, :states],
        inputs=rows[:, :, states:-1] * sources.values / circuit.volts_per_unit,
        offset=rows[:, :, -1] / circuit.volts_per_unit,
        banks=layout.states,
    )


@dataclass(frozen=True)
class _Layout:
    states: tuple[str, ...]
    algebraic: tuple[str, ...]
    buffers: dict[str, Part]
    amplified: frozenset[str]

    @classmethod
    def of(cls, circuit: Circuit) -> "_Layout":
        buffers = {part.nodes[0]: part for part in circuit.of_kind(Kind.BUFFER)}
        amplified = frozenset(part.nodes[0] for part in circuit.of_kind(Kind.AMPLIFIER))
        wired = dict.fromkeys(node for part in circuit.parts if not part.is_coupling for node in part.nodes)
        unknown = [node for node in wired if node not in (GROUND, SOURCES, READOUT, *buffers)]
        stores = amplified | {part.nodes[0] for part in circuit.of_kind(Kind.CAPACITOR)}
        states = (*(node for node in unknown if node in stores), READOUT)
        return cls(states, tuple(node for node in unknown if node not in stores), buffers, amplified)


class _Stamps:
    def __init__(self, circuit: Circuit, layout: _Layout) -> None:
        self._circuit, self._layout, self._blocks = circuit, layout, Blocks(circuit.cells)
        order = (*layout.algebraic, *layout.states, SOURCES)
        self._spans = {bank: self._blocks.span(index) for index, bank in enumerate(order)}
        size = (len(order) - 1) * circuit.cells
        self._capacitance = np.zeros((size, size))
        self._conductance = np.zeros((size, size + circuit.cells + 1))

    def fork(self) -> "_Stamps":
        """A copy to stamp the switches into. They have no capacitance, so that matrix is shared."""
        other = copy.copy(self)
        other._conductance = self._conductance.copy()
        return other

    def stamp(self, part: Part, control: int) -> None:
        first, *others = part.nodes
        values = part.values
        match part.kind:
            case Kind.RESISTOR:
                self._passive(self._conductance, part, np.divide(1, values, np.zeros_like(values), where=values != 0))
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
                pass  # a buffer is substituted wherever its output is read, and the sources are columns of their own
            case _:
                assert_never(part.kind)

    def _amplifier(self, out: str, plus: str, minus: str, each: Array) -> None:
        """One pole, and an output that no load can move: d(out)/dt = 2π·GBW·(plus − minus + offset − out/gain)."""
        amplifier = self._circuit.amplifier
        assert amplifier
        self._add(self._capacitance, out, out, each / (2 * math.pi * amplifier.gain_bandwidth_hz))
        for node, weight in ((plus, -1), (minus, 1), (out, 1 / amplifier.gain)):
            self._add(self._conductance, out, node, weight * each)
        self._conductance[self._spans[out], -1] -= amplifier.offset_v

    def _passive(self, matrix: Array, part: Part, admittances: Array) -> None:
        for node, sign in zip(part.nodes[1:], (1, -1), strict=False):
            if (chosen := np.maximum(sign * admittances, 0)).any():
                self._branch(matrix, part.nodes[0], node, chosen)

    def _branch(self, matrix: Array, a: str, b: str, admittances: Array) -> None:
        for here, there, values in ((a, b, admittances), (b, a, admittances.T)):
            self._current(matrix, here, here, values if values.ndim == 1 else values.sum(axis=1))
            self._current(matrix, here, there, -values)

    def _current(self, matrix: Array, node: str, driver: str, values: Array) -> None:
        """A current out of `node`. Ground, the sources, the buffers and the amplifiers supply any current."""
        if node in self._spans and node != SOURCES and node not in self._layout.amplified:
            self._add(matrix, node, driver, values)

    def _add(self, matrix: Array, row: str, column: str, values: Array) -> None:
        if buffer := self._layout.buffers.get(column):
            column, values = buffer.nodes[1], values * buffer.values
        if column != GROUND:
            matrix[self._spans[row], self._spans[column]] += values if values.ndim == 2 else np.diag(values)

    def derivatives(self) -> Array:
        """dv/dt of the states, as a matrix on (states, sources, 1)."""
        cut = len(self._layout.algebraic) * self._circuit.cells
        conductance, capacitance = self._conductance[cut:, cut:], self._capacitance[cut:, cut:]
        if cut:
            eliminated = np.linalg.solve(self._conductance[:cut, :cut], self._conductance[:cut, cut:])
            conductance = conductance - self._conductance[cut:, :cut] @ eliminated
        scale = capacitance.diagonal()[:, None]
        capacitance, conductance = capacitance / scale, conductance / -scale
        if conductance[:, -1].any():
            return np.linalg.solve(capacitance, conductance)
        conductance[:, :-1] = self._blocks.solve(capacitance, conductance[:, :-1])
        return conductance
