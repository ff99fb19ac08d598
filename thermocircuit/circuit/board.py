"""From noise sources of ± some volts to a pattern generator's pins, which are at 0 V or at the logic level."""

from dataclasses import replace

import numpy as np

from thermocircuit.circuit.parts import GROUND, HIGH, READOUT, SOURCES, Cell, Circuit, Kind, Part, Section, resistors
from thermocircuit.circuit.passes import round_to_series
from thermocircuit.circuit.profile import Stock
from thermocircuit.common.numeric import Array
from thermocircuit.model.statespace import ChipModel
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
    ratio = mean / (1 + ohms * _siemens([couplings]))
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


def rebiased(bought: Circuit, stock: Stock) -> Circuit:
    """With the divider's lower leg set again, from the values that were bought, and always of two parts if need be.

    An offset that rounding left would add to the code's own mean, and so cost more than the rounding itself.
    """
    if not bought.has_high_pin or not bought.logic:
        return bought
    pin, array, upper = (
        _siemens([part for part in bought.parts if part.label in labels])
        for labels in (("Rw", "Rwt"), ("Ra", "Rat"), ("Rbh",))
    )
    ratio = bought.logic.on_a_pin[0] * pin / (pin + array)

    def banks(part: Part) -> list[Part]:
        if part.label == "Rbg":
            return [replace(part, values=ratio / (1 - ratio) / upper)]
        return [] if part.label in ("Rbht", "Rbgt") else [part]

    return round_to_series(bought.rebuilt(banks), replace(stock, parts_per_value=2))


def with_coded_mean(model: ChipModel, code: Code) -> ChipModel:
    """The noise on every pin has the mean −1/√period."""
    step = model.mean
    held = np.linalg.solve(np.eye(len(step.noise)) - step.transition, step.noise.sum(axis=1))
    return replace(model, coded_mean=-held[model.span("x")] / code.source_chips**0.5)


def _siemens(banks: list[Part]) -> Array:
    """Of all these resistors in each cell, in parallel."""
    ohms = np.abs(np.column_stack([bank.values for bank in banks]))
    return np.divide(1, ohms, np.zeros_like(ohms), where=ohms != 0).sum(axis=1)
