"""Blind planning never sees the answer, nor any exponential, inverse or full decomposition of the matrix.

It takes five numbers: bounds on the slowest decay rate from above and below, the mean and the spread of the decay
rates, and the size of the antisymmetric part. Recipes are ranked on a surrogate matrix that shares those.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermocircuit.common.numeric import Array, centred_norm, rounded, symmetric_part
from thermocircuit.design.plan.mode import SURROGATE_CELLS, PlanningMode, surrogate_matrix, tune_on
from thermocircuit.design.plan.search import Candidate, Caution, Tuner
from thermocircuit.design.problem import Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.model.forecast import Forecast

_MOST_LANCZOS_STEPS = 12
_FEWEST_STEPS_TO_TRUST = 6


class Blind(PlanningMode):
    name = "blind"
    most_cells_rechecked = math.inf

    def rates(self, problem: Problem, balance: tuple[float, ...]) -> BalancedRates:
        return _Bounded(problem.rates, problem)

    def surrogate(self, rates: BalancedRates) -> BalancedRates:
        assert isinstance(rates, _Bounded)
        return rates.surrogate

    def sizing(self, planned: Forecast, as_built: Forecast) -> Forecast:
        """Return the planner's own forecast.

        The forecast against scipy only checks the finished circuit, and affects nothing in the netlist.
        """
        return planned

    def stated_errors(self, summary: str) -> str:
        return "planned blind, from bounds, so nothing in this file depends on the answer"

    def remedy(self) -> str:
        return "Bounds do not describe this matrix well enough: use --plan fitted."

    def balancings(self, problem: Problem) -> list[tuple[float, ...]]:
        # Only the answer could tell whether a balancing does more harm than good.
        return []

    def tune(self, tuner: Tuner, problem: Problem, start: Recipe) -> Candidate | None:
        # With few cells, much depends on how the rotation happens to lie against the decay rates.
        scatter = min(1.0, 6 / tuner.cells) * (0.4 if np.array_equal(problem.rates, problem.rates.T) else 1.0)
        caution = Caution(bias=1.6 + 1.4 * scatter, variance=1.4 + 0.6 * scatter)
        return tune_on(self.surrogate(tuner.balanced), replace(tuner, caution=caution), problem, start)


@dataclass(frozen=True, eq=False)
class _Bounded(BalancedRates):
    """Rates whose slowest decay is known only from bounds."""

    problem: Problem
    known_lowest: float | None = None

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        below, above = _lowest_between(symmetric_part(self.values))
        return self.problem.damping.usable_bound(below, above), above

    @cached_property
    def lowest_symmetric(self) -> float:
        return self._bounds[0] if self.known_lowest is None else self.known_lowest

    @cached_property
    def lowest_real(self) -> float:
        return self.lowest_symmetric

    @property
    def rate_uncertainty(self) -> float:
        return max(float(np.linalg.eigvals(self.values).real.min()) - self.lowest_symmetric, 0.0)

    @cached_property
    def surrogate(self) -> "_Bounded":
        """A small matrix that stands in for the real one while recipes are ranked.

        Its slowest mode is as fast as the bounds allow, which makes its answer small and its run long.
        """
        (below, above), (mean, spread) = self._bounds, _mean_and_spread(symmetric_part(self.values))
        decay_rates = above + _spaced(min(len(self.values), SURROGATE_CELLS), mean - above, spread)
        origin = self.problem.damping.shifted_out(below)
        return _Bounded(surrogate_matrix(decay_rates - origin, self.values), self.problem, known_lowest=below - origin)


def _mean_and_spread(symmetric: Array) -> tuple[float, float]:
    """Return the mean and the standard deviation of the eigenvalues, from the trace and the Frobenius norm."""
    return float(symmetric.diagonal().mean()), centred_norm(symmetric) / math.sqrt(len(symmetric))


def _lowest_between(symmetric: Array) -> tuple[float, float]:
    """Return a lower and an upper bound on the lowest eigenvalue.

    The Lanczos steps span at most half the space, so they never amount to a full decomposition.
    """
    size, diagonal = len(symmetric), symmetric.diagonal()
    mean, spread = _mean_and_spread(symmetric)
    radii = np.abs(symmetric).sum(axis=1) - np.abs(diagonal)
    # The better of Gershgorin's lower bound and that of Wolkowicz and Styan.
    below = max(float((diagonal - radii).min()), mean - spread * math.sqrt(size - 1))
    above = min(float(diagonal.min()), mean - spread / math.sqrt(max(size - 1, 1)))
    if above - below <= 1e-6 * spread:
        return below, below
    steps, scaled = min(_MOST_LANCZOS_STEPS, size // 2), (symmetric - mean * np.eye(size)) / spread
    basis = np.random.default_rng(0).standard_normal((size, 1))
    for _ in range(steps):
        basis = np.linalg.qr(np.column_stack([basis, scaled @ basis[:, -1]]))[0]
    tridiagonal = basis.T @ scaled @ basis
    ritz, vectors = np.linalg.eigh(tridiagonal[:-1, :-1])
    if steps >= _FEWEST_STEPS_TO_TRUST:
        # An eigenvalue lies within the residual of the lowest Ritz value, and it is almost surely the lowest one.
        closer = ritz[0] - abs(tridiagonal[-1, -2] * vectors[-1, 0])
    else:
        # The rest of the space, which is known by its trace and its norm, stands in as one more step.
        left = size - steps
        rest_mean = -np.trace(tridiagonal[:-1, :-1]) / left
        rest_square = (size - np.sum(tridiagonal**2) + tridiagonal[-1, -1] ** 2) / left
        tridiagonal[-1, -1] = rest_mean - math.sqrt(max(rest_square - rest_mean**2, 0) * (left - 1))
        closer = np.linalg.eigvalsh(tridiagonal)[0]
    below, above = max(below, mean + spread * float(closer)), min(above, mean + spread * float(ritz[0]))
    return rounded(below, 9), rounded(max(above, below), 9)


def _spaced(count: int, mean: float, spread: float) -> Array:
    """Return values that rise from zero, with this mean and, as nearly as a power law allows, this spread."""
    if count == 1 or not mean > 0:
        return np.zeros(count)
    shapes = np.linspace(0, 1, count) ** np.geomspace(0.1, 40, 200)[:, None]
    shapes /= shapes.mean(axis=1, keepdims=True)
    return mean * shapes[np.abs(shapes.std(axis=1) - spread / mean).argmin()]
