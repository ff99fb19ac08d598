"""Why a run is out of reach, and what would bring it within reach."""

import math

from thermocircuit.common.numeric import centred_norm, rounded
from thermocircuit.common.units import percent, wall_time
from thermocircuit.plan import cost
from thermocircuit.plan.recipe import Plan
from thermocircuit.plan.search import Candidate
from thermocircuit.problem.problem import Problem
from thermocircuit.problem.settings import Settings


def over_budget(problem: Problem, settings: Settings, plan: Plan, wall_s: float, linear_wall_s: float) -> str:
    lags = plan.duration_lags
    options = [f"--budget {_ceiling(wall_s):.12g}"] if wall_s < 3e6 else []
    spare_s = settings.budget - cost.START_UP_S
    shrink = spare_s / (wall_s - cost.START_UP_S)
    if settings.engine == "ngspice" and linear_wall_s < settings.budget:
        options.append(f"--engine linear (about {wall_time(linear_wall_s)})")
    if settings.duration:
        cause = "the length that --duration, or the .tran card, asks for"
        options += [f"--duration {rounded(0.9 * lags * shrink, 2):.0f}"] if lags * shrink > 20 else []
    else:
        cause = _cause(problem, settings)
        looser = 1.1 * plan.forecast.likely_worst(lags * shrink) if spare_s > 0 else math.inf
        options += [f"--tolerance {_ceiling(looser):g}"] if looser < 0.5 else []
        options += _other_methods(problem, settings)
    return (
        f"This run is forecast to take {wall_time(wall_s)} ({lags:.3g} lags on {settings.engine}), "
        f"and the budget is {settings.budget:g} s.\nCause: {cause}.\n"
        f"Try: {'; or '.join(options) or 'a larger --budget'}."
    )


def too_large(problem: Problem, settings: Settings, least_s: float) -> str:
    option = "--engine linear" if settings.engine == "ngspice" else "a larger --tolerance or --budget"
    return (
        f"This run is forecast to take at least {wall_time(least_s)} on {settings.engine}, and the budget is "
        f"{settings.budget:g} s.\nCause: {_dimension(len(problem.rates))}.\n"
        f"Try: {option}. `build` still writes the netlist, with a full forecast."
    )


def _dimension(cells: int) -> str:
    return f"dimension: the run grows with d = {cells}, and each step with d squared or more"


def no_circuit(problem: Problem, settings: Settings, nearest: Candidate | None) -> str:
    if nearest and nearest.forecast.bias < 100:
        outlook = f"the best has a bias of {percent(nearest.forecast.bias)}"
    else:
        outlook = "in every one tried, noise or rounding would swamp the answer"
    options = _other_methods(problem, settings)
    if nearest and nearest.forecast.bias < 0.2:
        options.insert(0, f"--tolerance {_ceiling(2.2 * nearest.forecast.bias):g}")
    return (
        f"Found no circuit for {problem.formula} within {percent(settings.tolerance)}, at any budget: {outlook}.\n"
        f"Cause: {_cause(problem, settings)}.\nTry: {'; or '.join(options) or 'a larger --tolerance'}."
    )


def _ceiling(value: float) -> float:
    return rounded(1.06 * value, 2)


def _cause(problem: Problem, settings: Settings) -> str:
    """The properties that multiply the cost most, each by a rough factor over an easy 4×4 matrix at 5%."""
    cells = len(problem.rates)
    causes = {
        _dimension(cells): (cells / 4) ** 3,
        f"the tolerance: the run grows as 1/{settings.tolerance:g} squared": (0.05 / settings.tolerance) ** 2.5,
        **problem.function.difficulties(problem.rates, _is_analog(settings)),
    }
    ranked = sorted(causes, key=causes.__getitem__, reverse=True)
    if causes[ranked[0]] < 3:
        return "the budget is small even for an easy matrix"
    return "; and ".join(cause for cause in ranked[:2] if causes[cause] >= max(3, causes[ranked[0]] ** 0.5))


def _is_analog(settings: Settings) -> bool:
    return settings.estimator == "autocovariance" or settings.noise not in (None, "white")


def _other_methods(problem: Problem, settings: Settings) -> list[str]:
    if not problem.function.takes_tau:
        return []
    options = ["--estimator regression --noise white"] if _is_analog(settings) else []
    size = centred_norm(problem.rates)
    if size > 5 * math.sqrt(len(problem.rates)):
        shorter = rounded(settings.tau * 2 * math.sqrt(len(problem.rates)) / size, 1)
        options.append(f"--tau {shorter:g}, which gives the exponential over a shorter time")
    return options
