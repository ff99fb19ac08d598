"""Decide which entries of an estimate can be told from zero, and how many digits each deserves."""

import math

import numpy as np

from thermocircuit.common.numeric import Array

MOST_ROWS_SHOWN = 8
UNRESOLVED = "?"


def typical_squares(squares: Array) -> Array:
    """Return the square that each entry's row and column suggest for it. The sum of all the squares is kept.

    One entry's error can be small by chance, so an error bar should not rest on that entry alone.
    """
    return np.asarray(np.outer(squares.sum(axis=1), squares.sum(axis=0)) / squares.sum())


def resolved(estimate: Array, errors: Array) -> Array:
    return np.abs(estimate) >= 2 * errors


def legend(estimate: Array, errors: Array) -> str:
    count = int(np.sum(~resolved(estimate, errors)))
    if not count:
        return "every entry is at least twice its standard error, and twice its forecast bias"
    reach = "twice their standard error or their forecast bias"
    return f"{count:,} of {estimate.size:,} entries cannot be told from zero: they are under {reach}"


def written(value: complex, error: float) -> str:
    """Return an entry as text, down to the first digit of its error, and marked if it cannot be told from zero."""
    size = max(abs(value), error) or 1.0
    top = math.floor(math.log10(size))
    last = max(math.floor(math.log10(error or size * 1e-9)), top - 7)
    power = 0 if top < 5 and last <= 0 and (last >= -7 or top > -3) else top
    parts = (value.real, value.imag) if isinstance(value, complex) else (value,)
    real, *imaginary = (round(part / 10.0**power, power - last) + 0.0 for part in parts)
    text = f"{real:.{power - last}f}" + "".join(f"{part:+.{power - last}f}i" for part in imaginary)
    if power and not (real or any(imaginary)):
        text = "0"
    elif power:
        text = f"({text})e{power}" if imaginary else f"{text}e{power}"
    return text + UNRESOLVED if abs(value) < 2 * error else text
