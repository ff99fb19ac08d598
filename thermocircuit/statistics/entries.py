"""Single entries of an estimate: which can be told from zero, and how many digits each deserves."""

import math

import numpy as np

from thermocircuit.common.numeric import Array

MOST_ROWS_SHOWN = 8
UNRESOLVED = "?"


def resolved(estimate: Array, errors: Array) -> Array:
    return np.abs(estimate) >= 2 * errors


def legend(estimate: Array, errors: Array) -> str:
    count = int(np.sum(~resolved(estimate, errors)))
    if not count:
        return "every entry is at least two standard errors from zero"
    return f"{count:,} of {estimate.size:,} entries cannot be told from zero: they are within two standard errors of it"


def written(value: complex, error: float, floor: float = 0.0) -> str:
    """Marked if it cannot be told from zero. It ends at the first digit of its error, or of its relative floor."""
    size = max(abs(value), error) or 1.0
    top = math.floor(math.log10(size))
    last = max(math.floor(math.log10(max(error, min(floor, 0.1) * abs(value)) or size * 1e-9)), top - 7)
    power = 0 if top < 5 and last <= 0 and (last >= -7 or top > -3) else top
    parts = (value.real, value.imag) if isinstance(value, complex) else (value,)
    real, *imaginary = (round(part / 10.0**power, power - last) + 0.0 for part in parts)
    text = f"{real:.{power - last}f}" + "".join(f"{part:+.{power - last}f}i" for part in imaginary)
    if power and not (real or any(imaginary)):
        text = "0"
    elif power:
        text = f"({text})e{power}" if imaginary else f"{text}e{power}"
    return text + UNRESOLVED * (abs(value) < 2 * error)
