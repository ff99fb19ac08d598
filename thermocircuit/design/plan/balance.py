"""A balancing is a diagonal scaling D⁻¹·M·D that shrinks a matrix's large couplings.

D scales the circuit's error back up in the answer, so the planner tries a few and keeps one only if its forecast is
better. Factors are powers of two, which are exact in floating point.
"""

import numpy as np

from thermocircuit.common.numeric import Array, frobenius

# Each of these limits gives one balancing, which stops shrinking a cell's couplings once they are that small.
_LIMITS = (0.0, 1.0, 4.0, 16.0)
_LIMITS_IN_BETWEEN = (1 / 16, 1 / 4)
_MOST_UPDATES = 6000


def balancings(rates: Array, has_two_units: bool = False) -> list[tuple[float, ...]]:
    """Return the distinct balancings that are worth a forecast, apart from the identity.

    An answer that is judged in two sets of units is cheapest to measure half way between them.
    """
    if np.array_equal(np.abs(rates), np.abs(rates.T)):
        return []
    distinct = {_osborne(rates, limit): None for limit in _LIMITS + (_LIMITS_IN_BETWEEN if has_two_units else ())}
    return [factors for factors in distinct if max(factors) > min(factors)]


def even_balancings(rates: Array) -> list[tuple[float, ...]]:
    """Return the scalings that bring the couplings down to 1, or to less, where that can be had."""
    return list(dict.fromkeys(_osborne(rates, limit) for limit in (1.0, *_LIMITS_IN_BETWEEN)))


def _osborne(rates: Array, limit: float) -> tuple[float, ...]:
    """Even out each cell's incoming and outgoing couplings, but no further than to bring the larger down to `limit`."""
    couplings = np.abs(rates)
    np.fill_diagonal(couplings, 0)
    exponents = np.zeros(len(rates))
    for _ in range(_MOST_UPDATES // len(rates)):
        largest_move = 0.0
        for cell in range(len(rates)):
            incoming, outgoing = frobenius(couplings[cell]), frobenius(couplings[:, cell])
            larger = max(incoming, outgoing)
            level = max(np.sqrt(incoming) * np.sqrt(outgoing), limit)
            if 0 < level < larger:
                factor = larger / level if incoming > outgoing else level / larger
                couplings[cell] /= factor
                couplings[:, cell] *= factor
                exponents[cell] += np.log2(factor)
                largest_move = max(largest_move, abs(np.log2(factor)))
        if largest_move < 0.05:
            break
    exponents = np.round(exponents - exponents[0])
    exponents -= (exponents.max() + exponents.min()) // 2
    return tuple(2.0 ** float(exponent) for exponent in np.clip(exponents, -200, 200))
