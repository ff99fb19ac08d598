"""Refine a solution: compute its residual digitally, solve for that on the same imperfect circuit, and add the result.

The whole array's state is refined. Refining x alone would leave the parts' errors in a least-squares answer.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.common.units import counted
from thermocircuit.tasks.solve.solution import Solution

_EPSILON = float(np.finfo(float).eps)
# A residual within this multiple of what rounding leaves is not said to diverge.
_NEARLY_EXACT = 1e3
_SLOWEST = 0.99


@dataclass(frozen=True, eq=False, kw_only=True)
class Refined(Solution):
    residuals: list[float]
    """The residual relative to the drive, before each round and after the last."""

    error_basis = "the corrections"

    @property
    def json_fields(self) -> dict[str, object]:
        return {**super().json_fields, "residuals": self.residuals}

    @property
    def summary_rows(self) -> list[tuple[str, str]]:
        return [*super().summary_rows, ("residuals", ", ".join(f"{residual:.1e}" for residual in self.residuals))]

    @property
    def digital_steps(self) -> list[str]:
        residuals = counted(len(self.residuals) - 1, "residual")
        return [f"refinement: {residuals} of the array's equations, each fed back through the circuit and added to x"]


@dataclass(frozen=True, eq=False)
class Round:
    state: Array
    residual: float
    """The residual relative to the drive, for the worst right-hand side."""
    rounding: float
    """The residual that float64 cannot lower."""
    to_come: float
    """The sum of all later corrections if each shrinks as the last one did, relative to the state."""


def refining(array: Array, drive: Array, state: Array, settle: Callable[[Array, int], Array]) -> Iterator[Round]:
    """Yield the rounds from `state` on, until the residual reaches float64's rounding or blows up.

    `settle` takes a drive and the round's number, and returns the state at which the circuit settles.
    """
    peaks = np.abs(drive).max(axis=0)
    peaks = np.where(peaks > 0, peaks, 1.0)
    last_move, to_come = frobenius(state / peaks), 0.0
    for number in count(1):
        residual = drive - array @ state
        size, terms = (float(np.max(values / peaks)) for values in (np.abs(residual), np.abs(array) @ np.abs(state)))
        rounding = _EPSILON * terms
        yield Round(state, residual=size, rounding=rounding, to_come=to_come if size > rounding else 0.0)
        if not rounding < size < 1 / _EPSILON:
            return
        correction = settle(residual, number)
        state, move = state + correction, frobenius(correction / peaks)
        ratio = min(move / last_move, _SLOWEST)
        last_move, to_come = move, move * ratio / (1 - ratio) / frobenius(state / peaks)


def refine(
    first: Solution,
    array: Array,
    drive: Array,
    solve: Callable[[Array, int], Solution],
    *,
    rounds: int,
    tolerance: float,
) -> Refined:
    """Refine the `first` solution for up to `rounds` rounds, and return the round with the least residual.

    `solve` takes a drive and the round's number. The residual decides when to stop, and scipy's answer only scores.
    """
    solutions = [first]

    def settle(residual: Array, number: int) -> Array:
        solutions.append(solve(residual, number))
        return solutions[-1].state

    done = list(islice(refining(array, drive, first.state, settle), rounds + 1))
    residuals = [each.residual for each in done]
    best = residuals.index(min(residuals))
    result, errors = first.at(done[best].state), first.entry_standard_error
    if best:
        size = max(done[best].to_come, first.precision) * frobenius(result.state / first.side_scales)
        errors = first.entry_scale * size / np.sqrt(result.state.size)

    warnings = [warning for each in solutions for warning in each.warnings]
    if residuals[-1] > residuals[best] > _NEARLY_EXACT * done[best].rounding:
        warnings.append(
            f"The refinement diverges: the residual fell no lower than {residuals[best]:.2g} of b, and ended at "
            f"{residuals[-1]:.2g}. The estimate is the round with the least residual."
        )
    elif done[best].to_come > tolerance:
        warnings.append(f"The refinement has not converged: the residual is still {residuals[-1]:.2g} of b.")
    scores = [relative_error(first.at(each.state).estimate, first.ideal) for each in done]
    return replace(
        Refined(**vars(result), residuals=residuals),
        entry_standard_error=errors,
        # Refinement removes the circuit's bias, so no floor is left.
        forecast_floor=0.0,
        lags=sum(each.lags for each in solutions),
        history=np.column_stack([np.arange(len(scores)), scores]),
        warnings=tuple(dict.fromkeys(warnings)),
    )
