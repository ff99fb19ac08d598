"""Check the times of --times, which are in lags, and choose the grid of samples that they are read on."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from thermocircuit.common.errors import InputError

# The coarsest grid that suits the times has at most this many samples to the lag.
MOST_SAMPLES = 1000
# Products of x are summed at delays of up to this many lags. A longer time is found as a power of a short delay.
LONGEST_DELAY = 64
_MOST_TIMES, _LONGEST_TIME = 64, 10**15
_MOST_SAMPLES_FOR_EXACT_TIMES = 200
_FAR_SAMPLES = 500
# A sample lies exactly on a time if the two agree to twelve digits.
_EXACT = 5e-12
# A time's nearest sample has to be within this share of that time.
_FARTHEST_SAMPLE = 0.05
# A gap this wide between a time and its sample counts as much as twice the samples.
_COSTLY_GAP_LAGS = 0.003
_TINY_SHORTEST, _TINY_LONGEST = 0.005, 0.1
_HUGE_SHORTEST, _HUGE_LONGEST, _IDLE_RATE = 1e3, 1e6, 1e-4


def checked_times(given: Any) -> tuple[float, ...]:
    """Return the times from a list of numbers, or from the command line's text."""
    try:
        times = tuple(
            float(time) + 0.0 for time in (given.replace(",", " ").split() if isinstance(given, str) else given)
        )
    except (TypeError, ValueError, OverflowError):
        times = ()
    if not (0 < len(times) <= _MOST_TIMES and all(0 <= time <= _LONGEST_TIME for time in times)):
        raise InputError(
            f"--times must be up to {_MOST_TIMES} decimal numbers from 0 to {_LONGEST_TIME:.0e}, such as 0,0.25,2; "
            f"not {given!r}."
        )
    return times


def measured(times: Iterable[float]) -> tuple[float, ...]:
    """Return the times that have to be measured: all but time 0, at which the answer is the identity."""
    return tuple(time for time in times if time)


def with_the_lag(times: Iterable[float]) -> tuple[float, ...]:
    """Return the distinct times that are measured, starting with 1, which is the target itself."""
    return tuple(dict.fromkeys((1.0, *measured(times))))


def has_long_time(times: Iterable[float]) -> bool:
    return any(time > LONGEST_DELAY for time in times)


def grid(times: Iterable[float]) -> int:
    """Return the fewest samples to the lag that suit the times. The planner may double that, to come nearer to them."""
    return _grid(measured(times)) or MOST_SAMPLES


def has_far_sample(times: Sequence[float]) -> bool:
    """Tell whether a time is read so many samples on that even an easy matrix needs long codes under a chopper."""
    return not has_long_time(times) and grid(times) * max(times, default=0) > _FAR_SAMPLES


def is_on_a_grid(times: Iterable[float]) -> bool:
    return _grid(measured(times)) is not None


@lru_cache(maxsize=256)
def _grid(times: tuple[float, ...]) -> int | None:
    """Return the coarsest grid that holds every time exactly, or else the best compromise between gaps and samples."""
    if not times:
        return 1
    # The command line checks --times with this module, and --help has to load quickly.
    import numpy as np

    counts, wanted = np.arange(1, MOST_SAMPLES + 1), np.array(times)
    gaps = np.abs(np.round(np.outer(counts, wanted)) / counts[:, None] - wanted)
    is_exact = (gaps <= _EXACT * wanted).all(axis=1)[:_MOST_SAMPLES_FOR_EXACT_TIMES]
    if is_exact.any():
        return int(counts[is_exact.argmax()])
    # A gap at a long time matters less, since only slow modes are left by then.
    widest = (gaps * np.minimum(1, LONGEST_DELAY / wanted)).max(axis=1)
    costs = counts * (1 + (widest / _COSTLY_GAP_LAGS) ** 2)
    costs[(gaps > _FARTHEST_SAMPLE * wanted).any(axis=1)] = np.inf
    return int(counts[costs.argmin()]) if np.isfinite(costs).any() else None


def nearest_sample(time: float, samples_per_lag: int) -> float:
    return round(time * samples_per_lag) / samples_per_lag


def are_on_samples(times: Iterable[float], samples_per_lag: int) -> bool:
    return all(abs(nearest_sample(time, samples_per_lag) - time) <= _EXACT * time for time in times)


def in_units_of(unit: float, times: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{time / unit:.15g}") for time in times)


def power_of_ten_below(time: float) -> float:
    return float(f"1e{math.floor(math.log10(time) + 1e-9)}")


def workable_unit(times: Iterable[float], fastest_rate: float) -> float:
    """Return the unit to count the times in. It is 1 unless no run could cover both them and time 1.

    That is so for nanoseconds given in seconds, and for years given in seconds, when nothing happens within a second.
    """
    shortest, longest = min(measured(times), default=1), max(measured(times), default=1)
    are_tiny = shortest < _TINY_SHORTEST and longest < _TINY_LONGEST
    are_huge = shortest >= _HUGE_SHORTEST and longest >= _HUGE_LONGEST and fastest_rate < _IDLE_RATE
    return power_of_ten_below(longest) if are_tiny or are_huge else 1.0
