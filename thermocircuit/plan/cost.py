"""How long a run takes, from a model of one two-core machine.

No clock and no count of cores enters, so the same command makes the same choices, and refusals, everywhere.
"""

from dataclasses import dataclass
from typing import Protocol

from thermocircuit.plan.recipe import Recipe

REFERENCE_CORES = 2
START_UP_S = 2.0


@dataclass(frozen=True)
class Workload:
    recipe: Recipe
    cells: int
    has_amplifiers: bool
    settlings: float
    """The length of the run, in settling times."""
    ngspice_s_per_lag: float


class Pace(Protocol):
    """What the planner knows of an engine."""

    has_step_error: bool

    def s_per_lag(self, workload: Workload) -> float:
        """On one core."""


def ngspice_s_per_lag(recipe: Recipe, cells: int, couplings: int, has_amplifiers: bool) -> float:
    """On one core. Each step loads every part and factorises the matrix, twice."""
    step_us = recipe.noise.ngspice_step_us(cells, couplings, cells**3 * min(1.0, 3 * couplings / cells**2) ** 2)
    if recipe.coupling == "capacitive":
        step_us += 0.4 * cells + 0.2 * cells**2 + 0.005 * cells**3
    if has_amplifiers:
        step_us = 1.5 * step_us + (16 if recipe.noise.has_s_units else 6) * cells
    steps, step_us = recipe.source.ngspice_steps(recipe.steps_per_chip + 3, step_us, cells)
    return 1e-6 * step_us * steps * recipe.chips_per_lag


def vendor_factor(model: str) -> float:
    """A model's time against the built-in amplifier's goes with its number of elements."""
    return max(1.0, sum(line[:1].isalpha() for line in model.splitlines()) / 10) ** 1.2


def wall_s(s_per_lag: float, lags: float, cores: int = REFERENCE_CORES) -> float:
    """The burn-in and the start-up of each segment add about a tenth."""
    return START_UP_S + 1.1 * s_per_lag * lags / cores
