"""Explain why a run is out of reach."""

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.units import percent
from thermocircuit.design.plan.search import Candidate
from thermocircuit.design.problem import Problem
from thermocircuit.design.settings import Settings

# A cause is named only if it raises the cost by at least this factor.
_NOTABLE_FACTOR = 3
_MEANINGLESS_BIAS = 100


class OutOfReachError(RefusalError):
    """A refusal that still lacks its remedies, since trying them first takes the whole compiler."""

    nearest_error: float | None = None


class UnstableError(RefusalError):
    """The circuit as built settles on nothing useful. The message is a sentence on the cause, and then a remedy."""

    @property
    def cause(self) -> str:
        return str(self).partition(". ")[0].removesuffix(".")


def no_circuit(problem: Problem, settings: Settings, nearest: Candidate | None) -> OutOfReachError:
    finding = "in every one tried, noise or rounding would swamp the answer"
    if nearest and nearest.forecast.bias < _MEANINGLESS_BIAS:
        finding = f"the best has a bias of {percent(nearest.forecast.bias)}"
    error = OutOfReachError(
        f"Found no circuit for {problem.formula} within {percent(settings.tolerance)}, at any budget: {finding}.\n"
        f"Cause: {cause(problem, settings)}."
    )
    error.nearest_error = 2.2 * nearest.forecast.bias if nearest else None
    return error


def dimension_cost(problem: Problem) -> dict[str, float]:
    """Return why the size of a dense circuit makes its run expensive, with a rough factor on the cost."""
    words = f"dimension: the run grows with d = {problem.cells}, and each step with d squared or more"
    return {words: (problem.cells / 4) ** 3}


def cause(problem: Problem, settings: Settings) -> str:
    """Name the one or two properties of the problem that raise the cost most.

    Each is ranked by a rough factor on the cost of an easy 4×4 matrix at 5%.
    """
    tolerance = settings.tolerance
    tolerance_cause, factor = problem.tuner(settings).tolerance_cost(tolerance)
    causes = problem.difficulties(settings) | {tolerance_cause: factor}
    ranked = sorted(causes, key=causes.__getitem__, reverse=True)
    if causes[ranked[0]] < _NOTABLE_FACTOR:
        return "the budget is small even for an easy matrix"
    return "; and ".join(name for name in ranked[:2] if causes[name] >= max(_NOTABLE_FACTOR, causes[ranked[0]] ** 0.5))
