"""Planning a circuit whose cells share their codes, with no dense matrix of its size.

The scalars and the codes' lengths are tuned on a small stand-in, which has the decay rates of a few neighbourhoods.
The choice is then checked on the whole circuit, with sparse solves, so that no unusual neighbourhood is missed. That
check takes each colour's code as white noise, with signs from fixed seeds: no particular code enters, nor the user's
seed.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from thermocircuit.common.numeric import Array, frobenius, relative_error, symmetric_part
from thermocircuit.common.sparse import Sparse, as_sparse, identity_like
from thermocircuit.design.nominal import SIMULATOR_STEPS
from thermocircuit.design.plan import cost
from thermocircuit.design.plan.coded_noise import CodedTuner
from thermocircuit.design.plan.fitted import Fitted
from thermocircuit.design.plan.forecaster import Forecaster
from thermocircuit.design.plan.mode import SURROGATE_CELLS, surrogate_matrix, tune_on
from thermocircuit.design.plan.search import Candidate, Caution, Tuner
from thermocircuit.design.problem import Problem
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.recipe import Recipe
from thermocircuit.design.within_reach import CorrelationWithinReach
from thermocircuit.measure.within_reach import FAR_ENTRIES, SHARED_CODES, lost_share
from thermocircuit.model.drive import FilteredNoise
from thermocircuit.model.forecast import Forecast
from thermocircuit.model.reach import Reach, distances_from, graph_of
from thermocircuit.model.sparse_circuit import SparseCircuit, factorised
from thermocircuit.model.stationary import if_it_settles
from thermocircuit.model.stepping import Stepping, steppings

_NEIGHBOURHOODS, _NEIGHBOURHOOD_CELLS = 6, 48
_MOST_CELLS_DECOMPOSED = 200
_CHECKS = 3
# Before a design is checked, the leak between cells that share a code is taken as this share of the far entries' norm.
_USUAL_LEAK = 0.7
_RETUNING_CAUTION = 1.1
# The check of a design may leave this share of the tolerance out of the averages.
_NEGLIGIBLE_SHARE = 0.02
_LEAK_SIGMAS = 3.0
# A forecast with this many times ngspice's steps stands for the circuit in continuous time.
FINER = 3


class SparseRates(BalancedRates):
    @cached_property
    def lowest_symmetric(self) -> float:
        """The least eigenvalue of the symmetric part. Lanczos's method gives the two decimals that the shift has."""
        symmetric: Sparse = symmetric_part(as_sparse(self.values))
        if (cells := symmetric.shape[0]) <= _MOST_CELLS_DECOMPOSED:
            return float(np.linalg.eigvalsh(symmetric.toarray())[0])
        diagonal = symmetric.diagonal()
        above_all = float((abs(symmetric).sum(axis=1) - np.abs(diagonal) + diagonal).max()) + 1
        flipped, start = above_all * identity_like(symmetric) - symmetric, np.random.default_rng(0).random(cells)
        [highest], _ = scipy.sparse.linalg.eigsh(flipped, 1, which="LA", v0=start, ncv=40, tol=1e-4)
        return above_all - float(highest)


class _OnNgspice:
    """The cost by which recipes are ranked for either engine, since the linear one takes steps here too."""

    def steppings(self, steps_per_chip: int) -> list[Stepping]:
        return steppings(steps_per_chip)

    def s_per_lag(self, workload: cost.Workload) -> float:
        return workload.ngspice_s_per_lag


@dataclass(frozen=True, eq=False, kw_only=True)
class _SharingTuner(CodedTuner):
    colours: int
    lost: float
    """The relative error from the far entries and their leak, which the stand-in does not have."""
    elimination: float

    @property
    def _terms(self) -> tuple[object, ...]:
        return *super()._terms, self.colours, self.lost, self.elimination

    @property
    def _stretches(self) -> int:
        return self.colours

    def _ngspice_s_per_lag(self, recipe: Recipe) -> float:
        return cost.shared_s_per_lag(recipe, self.cells, self.couplings, self.elimination)

    def _with_steps(self, forecaster: Forecaster, recipe: Recipe, version: int = 0) -> Forecast:
        own = super()._with_steps(forecaster, recipe, version)
        return replace(own, bias=math.hypot(own.bias, self.lost))


@dataclass(frozen=True, eq=False, repr=False)
class OnNeighbourhoods(Fitted):
    whole: Problem
    """The same problem with every entry read, which gives the equations of the stand-in."""
    reach: Reach
    colours: tuple[int, ...]

    def rates(self, problem: Problem, balance: tuple[float, ...]) -> BalancedRates:
        return SparseRates(problem.rates)

    def balancings(self, problem: Problem) -> list[tuple[float, ...]]:
        return []

    def tune(self, tuner: Tuner, problem: Problem, start: Recipe) -> Candidate | None:
        """If the whole circuit is worse than its stand-in, tune again with that much more caution."""
        rates, tolerance = as_sparse(tuner.balanced.values), tuner.goal.tolerance
        small = _stand_in(rates, tuner.balanced.lowest_symmetric, problem.ideal)
        sharing = _SharingTuner(
            **vars(replace(tuner, equations_for=self.whole.equations, goal=replace(tuner.goal, engine=_OnNgspice()))),
            colours=max(self.colours) + 1,
            lost=math.hypot(1, _USUAL_LEAK) * far_share(problem.ideal, self.reach),
            elimination=_elimination_work(rates),
        )
        # The codes' errors fall on every cell alike, so they weigh more if only a few cells carry the answer.
        log_size = math.log(frobenius(problem.ideal) / math.sqrt(tuner.cells)) + tuner.balanced.lowest_symmetric
        thinness = max(frobenius(problem.function(small.values)) / math.sqrt(SURROGATE_CELLS) / math.exp(log_size), 1)
        sharing, checked = replace(sharing, caution=Caution(variance=thinness)), None
        for _ in range(_CHECKS):
            guess = tune_on(small, sharing, self.whole, start)
            if not (guess and guess.feasible and (checked := self._checked(guess, problem, tuner))):
                return checked or guess
            if checked.forecast.irreducible <= tuner.goal.limits.coded_total_share * tolerance:
                return checked
            checked, shares = replace(checked, feasible=False), checked.floor_by_cause
            lost = lost_share(shares)
            guessed = _without(guess.forecast.bias, sharing.lost) / sharing.caution.bias
            factor = _without(checked.forecast.bias, lost) / max(guessed, 1e-3 * tolerance)
            scatter = (checked.forecast.leftover or 0) - (guess.forecast.leftover or 0)
            caution = Caution(bias=_RETUNING_CAUTION * max(factor, sharing.caution.bias), variance=thinness)
            sharing = replace(sharing, caution=caution, lost=lost + scatter)
        return checked

    def _checked(self, guess: Candidate, problem: Problem, tuner: Tuner) -> Candidate | None:
        """Return the candidate with the forecast of the whole circuit, under the steps of each version of ngspice."""
        recipe, reach, ideal, code = guess.recipe, self.reach, problem.ideal, guess.code
        with if_it_settles():
            equations = problem.equations(tuner.balanced, recipe)
            readout, noise = equations.readout, equations.drive
            assert isinstance(readout, CorrelationWithinReach) and isinstance(noise, FilteredNoise) and code
            size, far, covariances = frobenius(ideal), far_share(ideal, reach), []

            def errors(stepping: Stepping, *seeds: int) -> list[Array]:
                circuit, by_seed = SparseCircuit(noise, equations.drift, recipe.chips_per_lag, stepping), []
                for seed in seeds:
                    negligible = _NEGLIGIBLE_SHARE * tuner.goal.tolerance
                    covariance, lagged = circuit.mean_products(self._patterns(seed), reach, negligible)
                    covariances.append(reach.matrix_of(covariance))
                    by_seed.append((readout.undone(lagged).data - reach.entries_of(ideal)) / size)
                return by_seed

            coarse, split = steppings(recipe.steps_per_chip)
            (first, other_signs), [other_steps] = errors(coarse, 0, 1), errors(split, 0)
            [exact] = errors(steppings(FINER * recipe.steps_per_chip)[0], 0)
            bias = math.hypot(far, max(map(frobenius, (first, other_signs, other_steps, exact))))
            leak, most_leak = _leak((first - other_signs) / math.sqrt(2), reach)
            forecast = replace(
                guess.forecast,
                bias=bias,
                leftover=(guess.forecast.leftover or 0) + math.hypot(_without(bias, leak), most_leak) - bias,
                covariance_bias=max(relative_error(each, identity_like(each)) for each in covariances),
                peak_rms=math.sqrt(covariances[0].diagonal().max()),
            )
            shares = {
                "chip length": _without(frobenius(exact), leak),
                FAR_ENTRIES: far,
                SHARED_CODES: leak,
                SIMULATOR_STEPS: frobenius(first - exact),
            }
            return replace(guess, forecast=forecast, code=replace(code, colours=self.colours), floor_by_cause=shares)
        return None

    def _patterns(self, seed: int) -> Array:
        """Return a column for each colour, which holds a random sign for each of its cells."""
        cells = self.reach.cells
        patterns = np.zeros((cells, max(self.colours) + 1))
        patterns[np.arange(cells), self.colours] = np.random.default_rng([seed, 0x6C65616B]).choice([-1, 1], cells)
        return patterns


def far_share(answer: Sparse, reach: Reach) -> float:
    """Return the relative error of taking the entries beyond the reach as zero."""
    return relative_error(reach.matrix_of(reach.entries_of(answer)), answer)


def _without(total: float, part: float) -> float:
    """Return what is left of a norm once a part at right angles to the rest is taken out."""
    return math.sqrt(max(total**2 - part**2, 0))


def _leak(sample: Array, reach: Reach) -> tuple[float, float]:
    """Return the norm of the leak, and a bound on it under other signs. It scatters more if few rows carry it."""
    by_row = np.bincount(reach.rows, sample**2)
    scatter = math.sqrt(2) * frobenius(by_row)
    return math.sqrt(by_row.sum()), math.sqrt(by_row.sum() + _LEAK_SIGMAS * scatter)


def _stand_in(rates: Sparse, slowest_rate: float, answer: Sparse) -> BalancedRates:
    """Return a small matrix with the decay rates of a few neighbourhoods, counted from the slowest of all.

    They lie around the fastest cell, and around cells that are spread evenly from the answer's largest column to its
    smallest.
    """
    symmetric, graph = symmetric_part(rates), graph_of(rates)
    by_size = np.argsort((answer / abs(answer).max()).power(2).sum(axis=0).round(9), kind="stable")
    centres = [symmetric.diagonal().argmax(), *by_size[np.linspace(0, len(by_size) - 1, _NEIGHBOURHOODS).astype(int)]]
    nearest = np.argsort(distances_from(graph, np.array(centres)), kind="stable")[:, :_NEIGHBOURHOOD_CELLS]
    pooled = np.concatenate([np.linalg.eigvalsh(symmetric[cells][:, cells].toarray()) for cells in nearest])
    decay_rates = np.maximum(np.quantile(pooled, np.linspace(0, 1, SURROGATE_CELLS)) - slowest_rate, 0)
    decay_rates[0] = 0
    return BalancedRates(surrogate_matrix(decay_rates, rates))


def _elimination_work(rates: Sparse) -> float:
    """Return the products that it takes to factorise a matrix with this graph, which fill-in decides."""
    graph = graph_of(rates).astype(float)
    dominant = scipy.sparse.diags_array(2 * graph.sum(axis=1)) - graph
    return float(np.sum(np.diff(factorised(dominant).L.indptr).astype(float) ** 2))
