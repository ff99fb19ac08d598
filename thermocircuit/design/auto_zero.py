"""Decide whether a design takes auto-zero, and adapt its code if it does.

Neither step sees scipy's answer or the user's seed. Each asks only how far the constant inputs move the circuit's own
answer.
"""

from dataclasses import replace

import numpy as np

from thermocircuit.circuit.code import MOST_DEGREE, Code
from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.playback import AutoZero, Playback
from thermocircuit.circuit.source import Source
from thermocircuit.common.times import with_the_lag
from thermocircuit.design.correlation import as_correlation
from thermocircuit.design.equations import Equations
from thermocircuit.design.hardware import Blueprint, Hardware
from thermocircuit.design.plan import cost
from thermocircuit.design.plan.search import Candidate
from thermocircuit.design.settings import Settings
from thermocircuit.model.statespace import ChipModel
from thermocircuit.model.stationary import if_it_settles

_SEEDS_WEIGHED = 4
# The error from cancelling a code's constant may take this share of the tolerance.
_MOST_LOST_MEAN_SHARE = 0.1

LEFT_OUT_FOR_BUDGET = (
    "Auto-zero is left out, since it doubles the run, which would then exceed the budget. Offsets may spoil the "
    "estimate. To cancel them, double --budget."
)


def is_wanted(settings: Settings, hardware: Hardware, blueprint: Blueprint) -> bool:
    """True if the user asks for auto-zero, or leaves the choice open and it pays on this hardware."""
    if settings.auto_zero is not None or not blueprint.code:
        return bool(settings.auto_zero)
    return hardware.wants_auto_zero(lambda: _offset_error(hardware, blueprint) / blueprint.tolerance)


def is_affordable(settings: Settings, choice: Candidate) -> bool:
    """False if the user did not ask for auto-zero, and only its second play would take the run over the budget."""
    once, twice = (cost.wall_s(plays * choice.s_per_lag, settings.duration or choice.lags) for plays in (1, 2))
    return bool(settings.auto_zero) or not once <= settings.budget < twice


def lengthened_code(source: Source, blueprint: Blueprint) -> Code:
    """Return the planned code, lengthened if its sources are logic pins, which can only be inverted.

    Inverting a pin does not negate the small constant that makes its code white, so auto-zero cancels that constant
    along with the offsets. The resulting error falls as 1/length.
    """
    code, allowed = blueprint.code, _MOST_LOST_MEAN_SHARE * blueprint.tolerance
    assert code
    means = source.code_means(code, 1, 0, AutoZero())
    if means is None or means.is_white:
        return code
    equations = blueprint.surrogate()
    model = equations.chip_model(blueprint.recipe)
    while code.degree < MOST_DEGREE and _shift(equations, model, source, code, AutoZero(), seed=0) > allowed:
        code = replace(code, degree=code.degree + 1, legendre_chips=None)
    return code


def _offset_error(hardware: Hardware, blueprint: Blueprint) -> float:
    """Return how far the offsets move the answer without auto-zero, at the worst of a few fixed seeds' signs."""
    equations, code = blueprint.surrogate(), blueprint.code
    assert code
    circuit = hardware.realise(replace(blueprint, equations=equations)).bought
    with if_it_settles():
        model = chip_model(circuit)
        return max(_shift(equations, model, circuit.source, code, Playback(), seed) for seed in range(_SEEDS_WEIGHED))
    return 0.0


def _shift(equations: Equations, model: ChipModel, source: Source, code: Code, playback: Playback, seed: int) -> float:
    """Return how far the constant inputs move the model's answer, relative to that answer, at the worst time."""
    cells, readout = len(equations.drift), as_correlation(equations.readout)
    means = source.code_means(code, cells, seed, playback)
    assert means
    # A blind plan's surrogate is smaller than the matrix.
    if len(readout.balance) != cells:
        readout = replace(readout, balance=np.ones(cells))
    coded, clean = (
        replace(readout, code_means=each).moments(model)
        for each in (means, replace(means, played=means.white, offset_share=0.0))
    )
    answers = {time: readout.expected(clean, time) for time in with_the_lag(readout.times)}
    return readout.floor(coded, answers)
