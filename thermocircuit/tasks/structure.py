"""Check an estimate against what the matrix's signs and sums promise of the answer. It is never repaired."""

from collections.abc import Iterator

import numpy as np

from thermocircuit.common.units import percent, printable
from thermocircuit.design.problem import Problem
from thermocircuit.measure.measurement import Measurement

_ENTRIES_NAMED = 4
_SUM_SIGMAS = 4


def broken_properties(
    problem: Problem, measurement: Measurement, tolerance: float, conserved: list[int]
) -> Iterator[str]:
    """Yield warnings about entries that should not be negative, and probabilities that do not sum to 1.

    `conserved` holds the axes along which the answer should sum to 1.
    """
    estimate, errors = measurement.estimate, measurement.entry_standard_error
    flows = np.diag(problem.rates.diagonal()) - problem.rates
    if problem.is_complex or (flows < 0).any() or not flows.any():
        return
    excess = np.maximum(-estimate, estimate - 1 if conserved else 0)
    if broken := int(np.sum(excess > 0)):
        worst = np.argsort(-excess, axis=None)[: min(broken, _ENTRIES_NAMED)]
        places = (divmod(int(flat), problem.dimension) for flat in worst)
        floors = measurement.entry_floors
        named = [
            f"{_place(problem, *at)} is {_outside(estimate[at])} +- {errors[at]:.1g} (floor {floors[at]:.1g})"
            for at in places
        ]
        promise = (
            "The matrix is a Markov generator, so the answer holds probabilities, but some are negative or above 1"
            if conserved
            else "The signs of the couplings make the answer non-negative, but some entries are negative"
        )
        more = f", and {broken - len(named)} more" if broken > len(named) else ""
        yield f"{promise}: {', '.join(named)}{more}. They stay as measured."
    for axis in conserved[:1]:
        gaps = np.abs(estimate.sum(axis) - 1)
        beyond = gaps - np.maximum(_SUM_SIGMAS * np.sqrt(np.sum(errors**2, axis)), tolerance)
        if beyond.max() > 0:
            line = int(beyond.argmax())
            name = named_line(problem, 1 - axis, line)
            yield (
                f"The probabilities in {name} should sum to 1, "
                f"and are {percent(gaps[line])} off, which the standard errors do not explain. They stay as measured."
            )


def named_line(problem: Problem, axis: int, index: int, longest: int = 30) -> str:
    """Name a row (axis 0) or a column (axis 1) of the answer: by its label, or else as numpy would index it.

    The index stands in brackets, because `row 2` in a message counts from 1, and the answer's table counts from 0.
    """
    if labels := (problem.matrix.row_labels, problem.matrix.column_labels)[axis]:
        return f"{('row', 'column')[axis]} {printable(labels[index], longest)}"
    return f"estimate[:, {index}]" if axis else f"estimate[{index}, :]"


def _outside(value: float) -> str:
    return f"{value:.2g}" if value < 0 else f"1 + {value - 1:.2g}"


def _place(problem: Problem, row: int, column: int) -> str:
    rows, columns = problem.names
    return f"({printable(rows[row], 30)}, {printable(columns[column], 30)})"
