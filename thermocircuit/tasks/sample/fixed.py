"""Find the variables of a covariance that have no variance, and so stay at their mean.

A row of zeros is plain. But arithmetic leaves a little rounding where a variance should be zero, as after conditioning
on an exact observation, and such a row makes no sense as correlations. Being small does not tell it from a real
variable in small units, so it also has to look like rounding.
"""

import numpy as np

from thermocircuit.common.numeric import Array, significant
from thermocircuit.tasks.correlations import Correlations

# A row under this share of the largest entry may be all that float32 leaves when far larger variances cancel.
_TINY_ROW = 3e-5
_FLOAT64_RESIDUE = 1e-14
_RESIDUE_BITS = 8
_TYPED_DIGITS = 5
# A variance of ε that is left by rounding has correlations of about √ε with the real variables.
_MOST_CORRELATION_OF_ROUNDING = 3e-3
# Beside a variance of zero, a covariance is rounding up to this share of the other variable's variance.
_MOST_SLOPE_OF_ROUNDING = 0.025
# Entries with three digits can leave an eigenvalue this far below zero, as a share of the largest.
_ROUNDED_EIGENVALUE = 5e-3
# The allowance stops here, so that many variables that move together do not excuse a fault among the others.
_MOST_ROUNDED_EIGENVALUE = 0.05


def tiny_rows(values: Array, share: float = _TINY_ROW) -> Array:
    return np.abs(values).max(axis=1) <= share * np.abs(values).max()


def without_fixed(values: Array, fixed: Array) -> Array:
    """Return the covariance with a lone variable of ordinary size in place of each fixed one."""
    return np.where(fixed | fixed[:, None], np.diag(np.abs(values.diagonal()).max() * fixed), values)


def is_semidefinite(correlations: Correlations) -> bool:
    """Tell whether the correlations are positive semidefinite, apart from what rounding of the entries explains."""
    lowest, highest = correlations.eigenvalues[[0, -1]]
    is_rounding = lowest >= -min(_ROUNDED_EIGENVALUE * highest, _MOST_ROUNDED_EIGENVALUE)
    return bool(is_rounding and correlations.values.diagonal().min() > 0)


def fixed_variables(values: Array, most_asymmetry: float) -> Array:
    """Return which variables are fixed.

    A row that looks like rounding but has a positive variance is fixed only if the matrix makes no sense otherwise.
    """
    is_rounding = _looks_like_rounding(values)
    is_zero = is_rounding & (values.diagonal() <= 0)
    if (is_rounding == is_zero).all():
        return is_zero
    rest = Correlations(without_fixed(values, is_zero))
    return is_zero if is_semidefinite(rest) and rest.asymmetries.max() <= most_asymmetry else is_rounding


def _looks_like_rounding(values: Array) -> Array:
    entries, is_tiny = np.maximum(np.abs(values), np.abs(values.T)), tiny_rows(values)
    peaks, variances = entries.max(axis=1), entries.diagonal()

    # Where numbers cancel in float64, a few bits are left. For numbers of ordinary size those are under 1e-14.
    has_few_bits = (np.frexp(entries)[0] * 2**_RESIDUE_BITS % 1 == 0).all(axis=1)
    is_residue = (peaks <= _FLOAT64_RESIDUE * entries.max()) & (has_few_bits | (peaks <= _FLOAT64_RESIDUE))

    # Longer arithmetic leaves many digits, also beside the real variables, but no correlation with those.
    beside, real_variances = entries[:, ~is_tiny], variances[~is_tiny]
    correlated = _MOST_CORRELATION_OF_ROUNDING * np.outer(np.sqrt(variances), np.sqrt(real_variances))
    correlated[variances == 0] = _MOST_SLOPE_OF_ROUNDING * real_variances
    is_uncorrelated = (beside <= correlated).all(axis=1) & beside.any(axis=1)
    is_typed = np.isclose(significant(entries, _TYPED_DIGITS), entries, rtol=1e-12, atol=0).all()
    is_computed = is_tiny & (is_residue | (is_uncorrelated & ~is_typed))

    is_slight = is_computed | (entries <= _widest_covariances_of_zero(entries))
    return is_computed | ((variances == 0) & is_slight.all(axis=1))


def _widest_covariances_of_zero(entries: Array) -> Array:
    """Return, for each variable, the covariance that it can have with one whose variance was rounded to zero.

    A table with few decimals rounds a variance to zero before it does the covariances.
    """
    variances, half_step = entries.diagonal(), _decimal_step(entries) / 2
    # A step as coarse as this means that the entries are small whole numbers, which are exact and not rounded.
    if half_step > _ROUNDED_EIGENVALUE * variances.sum():
        half_step = 0.0
    by_decimals = half_step + np.sqrt(half_step) * np.sqrt(variances + half_step)
    return np.maximum(by_decimals, _MOST_SLOPE_OF_ROUNDING * variances)


def _decimal_step(entries: Array) -> float:
    """Return the largest power of ten that divides every entry, or zero if they have many digits."""
    if (positive := entries[entries > 0]).size:
        for step in 10.0 ** (np.floor(np.log10(positive.min())) - np.arange(_TYPED_DIGITS)):
            if np.allclose(positive / step, np.round(positive / step), rtol=1e-12, atol=0):
                return float(step)
    return 0.0
