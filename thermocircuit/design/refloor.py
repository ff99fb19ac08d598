"""Forecast the error floor again, for waveforms that were made in another way than the design expected.

A design for ngspice counts the error of the simulator's time steps in its floor. A real circuit has no such error, and
neither has the linear engine.
"""

from dataclasses import replace

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.units import percent
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.floor import DEVICE_NOISE, floor_advice, shortfall
from thermocircuit.design.nominal import SIMULATOR_STEPS
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.model.stepping import Stepping


def refloored(compiled: Compiled, steppings: list[Stepping]) -> Compiled:
    """Return the design with the floor, the budget and the warnings of its circuit under these steps, or under none."""
    # With shared codes, the floor is already the largest under any steps, and so it stands.
    if compiled.shares_codes:
        return compiled
    problem, readout = compiled.problem, compiled.readout
    with if_it_settles():
        moments = [readout.moments(chip_model(compiled.circuit, stepping)) for stepping in [None, *steppings]]
        floor = max(readout.floor(each, problem.ideals) for each in moments)
        budget = {cause: share for cause, share in compiled.floor_by_cause.items() if cause != SIMULATOR_STEPS}
        # Device noise is not in the circuit's equations, so it is added here.
        floor += budget.get(DEVICE_NOISE, 0.0)
        if steppings:
            exact, stepped = (problem.user_form(readout.expected(each)) for each in moments[:2])
            budget[SIMULATOR_STEPS] = problem.relative_size(stepped - exact)
        plan = replace(compiled.plan, forecast=replace(compiled.plan.forecast, bias=floor))
        redone = replace(compiled, plan=plan, floor_by_cause=budget)
        return replace(redone, warnings=_warnings(redone, earlier_floor=compiled.plan.forecast.bias))
    return compiled


def _warnings(compiled: Compiled, earlier_floor: float) -> tuple[str, ...]:
    """Return the design's warnings, with any warning about the earlier floor dropped or worded anew."""
    problem, forecast, earlier = compiled.problem, compiled.plan.forecast, percent(earlier_floor)
    outdated = [text for text in compiled.warnings if text.startswith("With ") and f"error floor is {earlier}" in text]
    if not outdated or percent(forecast.bias) == earlier:
        return compiled.warnings
    kept = tuple(text for text in compiled.warnings if text not in outdated)
    tolerance = problem.tolerance_rule.for_circuit(compiled.settings.tolerance)
    if forecast.irreducible < problem.tolerance_rule.highest_floor(tolerance):
        return kept
    advice = floor_advice(compiled.floor_by_cause, compiled.hardware.profile, tolerance)
    return (*kept, f"With these parts {shortfall(forecast, tolerance)} {advice}")
