"""The error floor split by cause.

The causes are switched on one after another, from the ideal equations to the circuit as built. Each is charged with
the distance that it moves the answer. Errors are matrices, so the shares do not add up: they may partly cancel.
"""

from collections.abc import Iterator
from dataclasses import replace

from thermocircuit.circuit.parts import Circuit
from thermocircuit.common.numeric import frobenius
from thermocircuit.compiler.compiled import Draft, chip_model
from thermocircuit.model.readout import Readout
from thermocircuit.model.statespace import ChipModel, discretise
from thermocircuit.plan.blueprint import Blueprint, Subject
from thermocircuit.plan.blueprint import draft as draft_blueprint
from thermocircuit.plan.search import MOST_CELLS_STEPPED

_NEAR_PERFECT = 1e4
_REMEDIES = {
    "leak": "raise leak_ratio",
    "open-loop gain": "use an amplifier with more gain",
    "bandwidth": "raise lag_s, or use a faster amplifier",
    "offset": "lower leak_ratio, or use an amplifier with less offset",
    "dropped couplings": "widen the range of values in [parts]",
    "rounding": "use a finer --series, or more coupling_bits",
    "mismatch": "use parts with a smaller --mismatch",
    "ADC": "use more --adc-bits",
}


def advice(budget: dict[str, float]) -> str:
    """The leading cause, and what to do about it if that is up to the user."""
    cause = max(budget, key=budget.__getitem__)
    return f"The largest share is from {cause}" + (f": {_REMEDIES[cause]}." if cause in _REMEDIES else ".")


def error_budget(draft: Draft, floor: float) -> dict[str, float]:
    if draft.is_as_planned and draft.exact.cells > MOST_CELLS_STEPPED:
        return {"chip length": floor}
    shares, previous = {}, draft.problem.ideal
    for cause, model, readout in _steps(draft):
        answer = draft.answer(model, readout)
        if answer is None:
            shares[cause] = float("inf")
            continue
        shares[cause] = frobenius(answer - previous) / frobenius(draft.problem.ideal)
        previous = answer
    return shares


def _steps(draft: Draft) -> Iterator[tuple[str, ChipModel, Readout]]:
    recipe, stock, amplifier = draft.recipe, draft.profile.parts, draft.profile.opamp
    exact_readout = draft.blueprint.readout

    def equations(blueprint: Blueprint) -> tuple[ChipModel, Readout]:
        return discretise(blueprint.state_space(), recipe.chips_per_lag, recipe.source), exact_readout

    def parts(circuit: Circuit) -> tuple[ChipModel, Readout]:
        return chip_model(circuit), exact_readout

    plain = replace(draft.nominal.recipe, leak_ratio=None)
    if plain == recipe:
        yield "chip length", *equations(draft.blueprint)
    else:
        subject = Subject.balanced(draft.problem.rates, recipe.balance)
        yield "chip length", *equations(draft_blueprint(subject, plain))
        if recipe.leak_ratio:
            yield "leak", *equations(draft_blueprint(subject, draft.nominal.recipe))
        if recipe.noise == "direct":
            yield "missing chopper", *equations(draft.blueprint)
    if amplifier:
        centred = replace(amplifier, offset_v=0.0)
        fast = replace(centred, gain_bandwidth_hz=_NEAR_PERFECT * amplifier.gain_bandwidth_hz)
        yield "open-loop gain", *parts(replace(draft.exact, amplifier=fast))
        yield "bandwidth", *parts(replace(draft.exact, amplifier=centred))
        yield "offset", *parts(draft.exact)
        yield "dropped couplings", *parts(draft.pruned)
    if stock.series or stock.coupling_bits:
        yield "rounding", *parts(draft.bought)
    if stock.mismatch:
        yield "mismatch", *parts(draft.built())
    if draft.readout.converter:
        yield "ADC", chip_model(draft.built()), draft.readout
    if draft.settings.engine == "ngspice" and draft.exact.cells <= MOST_CELLS_STEPPED:
        yield "simulator steps", chip_model(draft.built(), recipe.steps_per_chip), draft.readout
