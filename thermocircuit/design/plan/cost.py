"""Forecast how long a run takes, from a model of one two-core machine.

No clock and no count of cores enters, so the same command makes the same choices, and refusals, everywhere.

The coefficients here, and those in the variants' `ngspice_step_us` and `ngspice_steps`, are empirical. They were fitted
to runs on a first-generation EPYC, and no script derives them. `benchmarks/speed.py` prints the forecast beside the
measured time, which is how to check them. The planner ranks recipes by `ngspice_s_per_lag`, so a change to that
function's coefficients can change the circuit that a command builds.
"""

from dataclasses import dataclass
from typing import Protocol

from thermocircuit.design.recipe import Recipe
from thermocircuit.model.stepping import RESTART_STEPS, Stepping

REFERENCE_CORES = 2
START_UP_S = 2.0
# The burn-in and the start-up of each segment add about a tenth to a run.
SEGMENT_OVERHEAD = 1.1
# Every command spends this long on its plan and its report, however small the circuit is.
_LEAST_OWN_WORK_S = 1.2
# KLU factorises a dense circuit's matrix in this share of the time that the model gives ngspice's default solver.
_KLU_DENSE_SHARE = 0.17


@dataclass(frozen=True)
class PartCosts:
    """The factors by which a kind of hardware slows a simulation. The defaults are those of ideal parts."""

    step_factor: float = 1.0
    """A factor on the time of one step of the ideal circuit."""
    amplifier_factor: float = 0.0
    """A factor on the noise stage's `amplifier_step_us`."""
    model_factor: float = 1.0
    """A factor on ngspice's whole time, to allow for a vendor's large model."""
    product_factor: int = 1
    """A factor on the linear engine's matrix products, since amplifiers enlarge its state."""


@dataclass(frozen=True)
class Workload:
    """What an engine needs to know of a run in order to forecast its speed."""

    recipe: Recipe
    cells: int
    parts: PartCosts
    settlings: float
    """The length of the run, in settling times."""
    is_one_chain: bool
    """Whether the sources' waveform is fixed, so that stretches of the run cannot be drawn side by side."""
    ngspice_s_per_lag: float


class CostModel(Protocol):
    """The planner knows an engine only by its time steps and its speed."""

    def steppings(self, steps_per_chip: int) -> list[Stepping]:
        """Return the ways in which the engine may step through a chip, the coarsest first. An exact engine has none."""

    def s_per_lag(self, workload: Workload) -> float:
        """Return the seconds that one lag takes to simulate on one core."""


def ngspice_s_per_lag(recipe: Recipe, cells: int, couplings: int, parts: PartCosts, solver: float = 1.0) -> float:
    """Return the seconds that ngspice takes for one lag on one core.

    Each step evaluates every part and factorises the matrix, twice. `solver` is a factor on the time of the
    factorisation, from `solver_factor`.
    """
    factorisation = solver * cells**3 * _filled_share(cells, couplings) ** 2
    step_us = recipe.noise.ngspice_step_us(cells, couplings, factorisation)
    step_us += recipe.coupling.ngspice_step_us(cells, solver)
    step_us = parts.step_factor * step_us + parts.amplifier_factor * recipe.noise.amplifier_step_us * cells
    steps, step_us = recipe.source.ngspice_steps(recipe.steps_per_chip + RESTART_STEPS, step_us, cells)
    return parts.model_factor * (1e-6 * step_us * steps * recipe.chips_per_lag)


def _filled_share(cells: int, couplings: int) -> float:
    """Return the share of the matrix that is taken to be non-zero in a factorisation: three times its density."""
    return min(1.0, 3 * couplings / cells**2)


def shared_s_per_lag(recipe: Recipe, cells: int, couplings: int, elimination: float) -> float:
    """Return the seconds for a lag of a sparse circuit with shared codes, on one core and with KLU.

    `elimination` counts the products in one factorisation of a matrix with the circuit's graph.
    """
    # Each part takes a little longer to evaluate once there are more than a thousand cells.
    evaluation_us = (1.5 * cells + 0.3 * couplings) * max(1.0, cells / 1000) ** 0.3
    fixed_us, factorisation_us = 3.0, 0.008 * elimination
    step_us = fixed_us + evaluation_us + factorisation_us
    return float(1e-6 * step_us * (recipe.steps_per_chip + RESTART_STEPS) * recipe.chips_per_lag)


def shared_slowdown(cells: int, has_klu: bool) -> float:
    """Return a factor on `shared_s_per_lag`. Without KLU, ngspice falls behind in proportion to the size."""
    return 1.0 if has_klu else max(1.0, cells / 150)


def shared_wall_s(s_per_lag: float, lags: float, cells: int, cores: int, has_klu: bool) -> float:
    """Return the time of a whole command whose cells share their codes, with ngspice's loading and our own work."""
    # The work outside the transient has a part that grows with the size, and one that grows with its square.
    linear_s, quadratic_s = cells / 400, shared_slowdown(cells, has_klu) * (cells / 2000) ** 2
    return wall_s(s_per_lag, lags, cores) + _LEAST_OWN_WORK_S + linear_s + quadratic_s


def solver_factor(cells: int, couplings: int, has_klu: bool) -> float:
    """Return a factor on the time that ngspice takes to factorise its matrix, with or without KLU.

    KLU gains most on a dense matrix. Both solvers slow down as the fill-in outgrows the processor's cache.
    """
    growth = max(1.0, cells / 256) ** 1.3
    if has_klu:
        return float(growth * _KLU_DENSE_SHARE ** _filled_share(cells, couplings))
    # The default solver falls behind the model from 56 cells on, until it is 2.5 times slower.
    return float(growth * min(max(1.0, cells / 56), 2.5))


def own_work_s(cells: int) -> float:
    """Return the seconds that the plan, the error bar and the report add to a whole command."""
    # The dense linear algebra takes 3 s at 256 cells, and grows a little faster than the square of the size.
    return float(_LEAST_OWN_WORK_S + 3 * (cells / 256) ** 2.3)


def wall_s(s_per_lag: float, lags: float, cores: int = REFERENCE_CORES) -> float:
    """Return the seconds that a run takes on this many cores."""
    return START_UP_S + SEGMENT_OVERHEAD * s_per_lag * lags / cores
