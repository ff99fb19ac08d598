"""Is the promise kept, and is the standard error honest? Seeds 0 to 39 of a non-symmetric 3×3, on ngspice."""

import numpy as np
import scipy.stats
from common import table

import thermocircuit
from thermocircuit.matrix.examples import example

SEEDS = 40

if __name__ == "__main__":
    design = thermocircuit.build(example("ginibre", 3))
    results = [thermocircuit.simulate(design, seed=seed) for seed in range(SEEDS)]
    within = sum(result.passed for result in results)
    interval = scipy.stats.binomtest(within, SEEDS).proportion_ci()
    error, reported = (
        np.sqrt(np.mean([getattr(result, name) ** 2 for result in results]))
        for name in ("relative_error", "standard_error")
    )
    share = f"{within} of {SEEDS} ({interval.low:.0%} to {interval.high:.0%})"
    table(
        ["within 5%, with its 95% interval", "RMS error", "RMS standard error", "ratio"],
        [(share, f"{error:.2%}", f"{reported:.2%}", f"{error / reported:.2f}")],
    )
