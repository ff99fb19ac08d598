"""Test and restore detailed balance, as far as a matrix's digits can show it.

A matrix is reversible if its couplings multiply to the same both ways round every loop (Kolmogorov's criterion). One
that was typed to a few digits seldom is exactly, so each entry stands for all the values that would round to it.
"""

from decimal import Decimal

import numpy as np

from thermocircuit.common.numeric import Array

# The last decimal place is taken to be at most this share of the largest entry, since rates such as 1 and 2 are meant
# as they stand.
_COARSEST_PLACE = 0.01
_FEWEST_DIGITS = 3
# An entry may be off by this share of itself, however many digits it has.
_LEAST_SLACK = 1e-3
_MOST_VALUES_INSPECTED = 2000


def rounding_of(values: Array) -> Array:
    """Return how far each entry may be from the value that it was rounded from, to fixed decimals or fixed digits."""
    sizes = np.abs(values)
    distinct = np.unique(sizes[sizes > 0])
    inspected = distinct[:: len(distinct) // _MOST_VALUES_INSPECTED + 1]
    typed = [Decimal(f"{size:.12g}").normalize().as_tuple() for size in inspected]
    last_place = min(10.0 ** min(int(each.exponent) for each in typed), _COARSEST_PLACE * sizes.max())
    digits = max(_FEWEST_DIGITS, *(len(each.digits) for each in typed))
    with np.errstate(divide="ignore"):
        last_digit = 10.0 ** (np.floor(np.log10(sizes)) + 1 - digits)
    return np.maximum(np.maximum(last_place, last_digit) / 2, _LEAST_SLACK * sizes)


def unbalanced_loop(values: Array) -> list[int]:
    """Return the rows of a loop that violates detailed balance under any rounding, or an empty list if none does.

    The couplings from each row to the next multiply to more than their mirror images. Each pair of entries bounds the
    ratio of two stationary weights, and the bounds conflict just where Bellman-Ford finds a negative cycle.
    """
    sizes, rounding = np.abs(values), rounding_of(values)
    with np.errstate(divide="ignore"):
        lengths = np.log(sizes + rounding).T - np.log(np.maximum(sizes - rounding, 0))
    np.fill_diagonal(lengths, np.inf)
    distances, parents = np.zeros(len(sizes)), np.full(len(sizes), -1)
    while True:
        reached = distances[:, None] + lengths
        is_nearer = reached.min(axis=0) < distances - 1e-9
        if not is_nearer.any():
            return []
        parents = np.where(is_nearer, reached.argmin(axis=0), parents)
        distances = np.where(is_nearer, reached.min(axis=0), distances)
        if loop := _loop_among(parents.tolist()):
            first = loop.index(min(loop))
            return loop[first:] + loop[:first]


def _loop_among(parents: list[int]) -> list[int]:
    """Return a loop in which each row is the parent of the next, if there is one. A parent of -1 stands for none."""
    seen = {-1}
    for row in range(len(parents)):
        path = []
        while row not in seen:
            seen.add(row)
            path.append(row)
            row = parents[row]
        if row in path:
            return path[path.index(row) :][::-1]
    return []


def trust_in(values: Array) -> Array:
    """Return each coupling's weight in a fit: the inverse square of its relative rounding, which is 0 for a zero."""
    trust = (np.abs(values) / rounding_of(values)) ** 2
    np.fill_diagonal(trust, 0)
    return np.asarray(trust)


def fitted_logs(flows: Array, trust: Array) -> Array:
    """Return the logarithms of the balancing that brings mirrored flows nearest together, by weighted least squares."""
    is_paired = (trust > 0) & (trust.T > 0)
    weights, gaps = np.zeros(flows.shape), np.zeros(flows.shape)
    weights[is_paired] = 1 / (1 / trust[is_paired] + 1 / trust.T[is_paired])
    gaps[is_paired] = np.log(flows[is_paired] / flows.T[is_paired]) / 2
    laplacian = np.diag(weights.sum(axis=1)) - weights
    return np.asarray(np.linalg.lstsq(laplacian, (weights * gaps).sum(axis=1))[0])


def evened(flows: Array, trust: Array) -> Array:
    """Return the symmetric matrix in which each pair of flows is replaced by its weighted mean."""
    total = trust + trust.T
    share = np.divide(trust, total, out=np.full(flows.shape, 0.5), where=total > 0)
    return np.asarray(share * flows + (share * flows).T)
