"""Split the error floor by cause.

The causes are switched on one after another, from the ideal equations to the circuit as built. Each is charged with
the distance that it moves the answer. Errors are matrices, so the shares do not add up: they may partly cancel.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.profile import Profile
from thermocircuit.common.units import percent
from thermocircuit.design.nominal import SIMULATOR_STEPS, NominalDesign
from thermocircuit.design.plan.search import LARGE_CELLS
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.rounding import finer_values
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stepping import Stepping

DEVICE_NOISE = "devices' noise"
_REMEDIES = {
    "leak": "raise leak_ratio",
    "open-loop gain": "use an amplifier with more gain",
    "bandwidth": "raise lag_s, or use a faster amplifier",
    "stabilising": "raise impedance_ohm and lag_s, or use an amplifier with less output resistance",
    "offset": "cancel it with --source prbs --auto-zero, or use an amplifier with less offset",
    "bias current": "cancel it with --source prbs --auto-zero, or use an amplifier with less bias current",
    "dropped couplings": "widen the range of values in [parts]",
    "weak couplings": "lower impedance_ohm, or let the cells be made smaller",
    "cells' delay and loading": "raise lag_s",
    "compression": "lower volts_per_unit",
    DEVICE_NOISE: "raise volts_per_unit, or lower impedance_ohm",
    "detailed balance": "give the matrix to more digits",
    "mismatch": "use parts with a smaller --mismatch",
    "far entries": "build again with a lower --tolerance, which widens the reach",
    "ADC": "use more --adc-bits",
}


def floor_advice(shares: dict[str, float], profile: Profile, tolerance: float = math.inf) -> str:
    """Return the leading cause with its remedy, and any others that would each break the tolerance without it."""
    cause = max(shares, key=shares.__getitem__)
    remedies = _REMEDIES | {"rounding": finer_values(profile)}
    others = [name for name in remedies if name != cause and shares.get(name, 0) > tolerance]
    sentences = [f"The largest share is from {cause}" + (f": {remedies[cause]}." if cause in remedies else ".")]
    sentences += [f"The share from {name} is too large as well: {remedies[name]}." for name in others]
    if any("_" in sentence for sentence in sentences):
        sentences.append("Such keys go in a --hardware profile.")
    return " ".join(sentences)


def shortfall(forecast: Forecast, tolerance: float) -> str:
    """Say why the tolerance cannot be promised. The codes' error is only a bound, so the run may still pass."""
    floor = f"the error floor is {percent(forecast.bias)}"
    if forecast.bias >= tolerance:
        return f"{floor}, which is over the tolerance of {percent(tolerance)}, and a longer run does not lower it."
    return (
        f"{floor}, and the codes can add up to {percent(forecast.irreducible - forecast.bias)}. The run may pass, but "
        f"the tolerance of {percent(tolerance)} is not promised."
    )


def floor_by_cause(design: NominalDesign, floor: float) -> dict[str, float]:
    """Return how far each cause moves the answer of an endless run, relative to the answer."""
    if design.choice.floor_by_cause:
        return design.choice.floor_by_cause
    steppings = design.engine.steppings(design.recipe.steps_per_chip)
    if design.is_as_planned and design.circuits.exact.cells > LARGE_CELLS and not steppings:
        return {"chip length": floor}
    shares, previous = {}, design.problem.ideal
    for cause, approximate_answer in design.hardware.approximations(design.problem):
        shares[cause], previous = design.problem.relative_size(approximate_answer - previous), approximate_answer
    for cause, model, readout in _causes(design, steppings):
        answer = design.answer(model, readout)
        if answer is None:
            shares[cause] = float("inf")
            continue
        shares[cause] = design.problem.relative_size(answer - previous)
        previous = answer
    return shares


def _causes(design: NominalDesign, steppings: list[Stepping]) -> Iterator[tuple[str, ChipModel, Readout]]:
    """Yield each cause of the floor, with the model and the readout that have it and all the earlier causes."""
    recipe, planned, exact_readout = design.recipe, design.choice.recipe, design.equations.readout

    def model_of(variation: Recipe) -> ChipModel:
        is_own = variation == recipe
        equations = design.equations if is_own else design.problem.equations(design.balanced, variation)
        return equations.chip_model(recipe)

    yield "chip length", model_of(replace(planned, leak_ratio=None)), exact_readout
    if recipe.leak_ratio:
        yield "leak", model_of(planned), exact_readout
    if recipe.noise.flaw:
        yield recipe.noise.flaw, model_of(recipe), exact_readout
    exact_readout = replace(design.readout, converter=None)
    if exact_readout.code_means and not exact_readout.code_means.is_white:
        yield "inverted pins", model_of(recipe), exact_readout
    for cause, circuit in design.hardware.imperfections(design.circuits):
        yield cause, chip_model(circuit), exact_readout
    if design.hardware.profile.mismatch:
        yield "mismatch", chip_model(design.built()), exact_readout
    if design.readout.converter:
        yield "ADC", chip_model(design.built()), design.readout
    if steppings:
        yield SIMULATOR_STEPS, design.stepped_model(steppings[0]), design.readout
