"""How long a run takes, from a model of one two-core machine.

No clock and no count of cores enters, so the same command makes the same choices, and refusals, everywhere.
"""

from thermocircuit.plan.recipe import Recipe

REFERENCE_CORES = 2
START_UP_S = 2.0


def ngspice_s_per_lag(recipe: Recipe, cells: int, couplings: int, has_amplifiers: bool) -> float:
    """On one core. Each step loads every part and factorises the matrix, twice."""
    factorisation = cells**3 * min(1.0, 3 * couplings / cells**2) ** 2
    if recipe.noise in ("two-stage", "direct"):
        step_us = 3.0 + 1.1 * cells + 0.2 * couplings + 0.0095 * factorisation
    else:
        step_us = (
            1.8 + 0.45 * cells + (0.05 if recipe.noise == "cholesky" else 0.03) * couplings + 0.004 * factorisation
        )
    if recipe.coupling == "capacitive":
        step_us += 0.4 * cells + 0.2 * cells**2 + 0.005 * cells**3
    if has_amplifiers:
        step_us = 1.5 * step_us + (16 if recipe.noise in ("two-stage", "direct") else 6) * cells
    steps = recipe.steps_per_chip + 3
    if recipe.source == "pwl":  # the edges add steps, and ngspice searches its table at each
        steps, step_us = steps + 11, step_us + 1.5 * cells
    return 1e-6 * step_us * steps * recipe.chips_per_lag


def linear_s_per_lag(recipe: Recipe, cells: int, has_amplifiers: bool, settlings: float) -> float:
    """On one core: random numbers, a few matrix products per chip, and Python's loop.

    The loop is shared by as many chains as the run has room for, and its length in settling times says how many.
    """
    products = (10 if recipe.noise in ("two-stage", "direct") else 4) * (8 if has_amplifiers else 1)
    loop = 10_000 / min(max(settlings / 32, 1), 100)
    return 1e-9 * recipe.chips_per_lag * (loop + 10 * products * cells + 0.1 * products * cells**2)


def wall_s(s_per_lag: float, lags: float) -> float:
    """The burn-in and the start-up of each segment add about a tenth."""
    return START_UP_S + 1.1 * s_per_lag * lags / REFERENCE_CORES
