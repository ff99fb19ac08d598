"""The times of --times, in lags. Each has to be a whole number of samples."""

import math
from collections.abc import Iterable
from fractions import Fraction

FINEST_GRID = 1600  # samples to the lag. Only its divisors give chips that a netlist can write exactly
MOST_SAMPLES = 200


def with_the_lag(times: Iterable[float]) -> tuple[float, ...]:
    """The distinct times, starting with 1, which is the target itself."""
    return tuple(dict.fromkeys((1.0, *times)))


def grid(times: Iterable[float]) -> int:
    """The fewest samples to the lag that have every time on a sample."""
    return math.lcm(*(Fraction(f"{time:.12g}").denominator for time in times))


def is_on_a_grid(times: Iterable[float]) -> bool:
    samples = grid(times)
    return samples <= MOST_SAMPLES and FINEST_GRID % samples == 0
