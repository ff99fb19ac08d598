"""From noise sources of ± some volts to a pattern generator's pins, which are at 0 V or at the logic level."""

from dataclasses import replace

import numpy as np

from thermocircuit.circuit.parts import GROUND, HIGH, READOUT, SOURCES, Cell, Circuit, Kind, Part, Section, resistors
from thermocircuit.sources.code import Code

_BIAS = "b"
_HIGHEST_DIVIDER = 30  # times the impedance level


def on_logic_pins(circuit: Circuit, code: Code, logic_v: float, impedance_ohm: float) -> Circuit:
    """For an op-amp circuit whose sources are weaker than the pins, or as strong, and feed one cell each."""
    [sources], (mean, rms) = circuit.of_kind(Kind.NOISE), code.on_a_pin
    share = sources.values / (rms * logic_v)

    def banks(part: Part) -> list[Part]:
        if part is sources:
            return [replace(part, values=np.full(circuit.cells, logic_v), role="pin of the pattern generator")]
        if SOURCES not in part.nodes or part.is_coupling:
            return [part]
        weaker = replace(part, values=part.values / share)
        if part.nodes[1].startswith("j"):  # a summing node is at 0 V already
            return [weaker]
        # The s-unit follows the pin's mean, so the integrator, which takes their difference, sees none.
        return [weaker, resistors(part.name + "g", part.nodes[1], GROUND, part.values / (1 - share), "pin divider")]

    circuit = replace(circuit.rebuilt(banks), logic=code)
    pins, stage, *rest = circuit.sections
    return (
        circuit
        if circuit.has_chopper
        else _biased(replace(circuit, sections=(pins, *rest)), stage, mean, impedance_ohm)
    )


def _biased(circuit: Circuit, mixer: Section, mean: float, impedance_ohm: float) -> Circuit:
    """Each integrator's + input sits at the voltage that its summing node would have, were every x at rest."""
    pins, array = circuit.sections
    [weights], [couplings] = mixer.couplings, array.couplings
    ohms = weights.values.diagonal()
    others = np.divide(1, np.abs(couplings.values), np.zeros_like(couplings.values), where=couplings.values != 0)
    ratio = mean / (1 + ohms * others.sum(axis=1))
    upper = impedance_ohm * np.minimum(0.5 / ratio, _HIGHEST_DIVIDER)
    cell = Cell(
        "pin_input",
        "Rw carries the pin into the cell. b lifts the integrator's + input, which takes the pin's mean out.",
        (
            resistors(weights.name, SOURCES, weights.nodes[0], ohms, weights.role),
            resistors("bh", HIGH, _BIAS, upper, "bias divider, upper"),
            resistors("bg", _BIAS, GROUND, upper * ratio / (1 - ratio), "bias divider, lower"),
        ),
    )
    comment = f"{HIGH} is one more pin, held at 1. The bias follows it, so an inexact logic level leaves no offset."

    def lifted(part: Part) -> list[Part]:
        is_integrator = part.kind is Kind.AMPLIFIER and part.nodes[0] == READOUT
        return [replace(part, nodes=(READOUT, _BIAS, part.nodes[2])) if is_integrator else part]

    return replace(circuit, sections=(pins, Section(mixer.name, comment, (cell,)), array)).rebuilt(lifted)
