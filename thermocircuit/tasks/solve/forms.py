"""Two forms of array settle on the solution of A·x = b. This module builds them and chooses between them.

Both hold S = R·A·C and are driven by R·b, for diagonal R and C. Their first cells settle at y, and x = C·y.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.tasks.solve.scaling import Scaling, equilibrated

_EPSILON = float(np.finfo(float).eps)
# The damping is this multiple of the least singular value. Up to a multiple of 2, every mode decays at half the
# damping.
_DAMPING = 1.9
_SCALING_HANDICAP = 2.0
_AUGMENTING_HANDICAP = 4.0
"""Scaling costs a digital step, and augmenting twice the cells, so each must narrow the rates' span by its handicap."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Form:
    scaling: Scaling
    array: Array
    """The square matrix M that the cells hold."""
    equation: str
    """The netlist's words for M and its drive d, with format fields for the names of S and of R·b."""
    summary: str
    damping: float | None = None

    def drive(self, sides: Array) -> Array:
        """Return the cells' steady inputs, with a column for each right-hand side. The last cells take R·b."""
        undriven = np.zeros((len(self.array) - len(sides), sides.shape[1]))
        return np.vstack([undriven, self.scaling.rows[:, None] * sides])

    def error_bound(self, sides: Array, state: Array) -> Array:
        """Return how far each unknown can be off, given what the state leaves of the array's equations.

        This is Skeel's bound, |M⁻¹|·|residual|, with the rounding of the residual added. It holds whatever spoilt the
        state: a part, an edit or the simulator. It decides which digits are printed, and never reaches the estimate.
        """
        residual = np.abs(self.drive(sides) - self.array @ state) + _EPSILON * np.abs(self.array) @ np.abs(state)
        return self.scaling.columns[:, None] * (self._sensitivities @ residual)

    @cached_property
    def _sensitivities(self) -> Array:
        return np.abs(np.linalg.inv(self.array)[: len(self.scaling.columns)])


def plain(scaling: Scaling) -> Form:
    """Return the form whose cells hold S itself. Every eigenvalue of S needs a positive real part."""
    equation = "M = {S}  and  d = {Rb}."
    return Form(scaling=scaling, array=scaling.scaled, equation=equation, summary="plain: a cell for each unknown")


def augmented(scaling: Scaling, damping: float) -> Form:
    """Return the form whose cells hold [[0, −Sᴴ], [S, αI]], which is stable for any S of full column rank.

    The further cells settle at the residual over α, which Sᴴ takes to zero: that is least squares. For a wide S the
    damping moves to the unknowns, [[αI, −Sᴴ], [S, 0]], so that y is in the range of Sᴴ: that is the least norm.
    """
    scaled, (equations, unknowns) = scaling.scaled, scaling.matrix.shape
    if equations < unknowns:
        first, second = damping, 0.0
        blocks, further = "[[a I, -{S}'], [{S}, 0]]", "multiplier, which gives the least norm"
    else:
        first, second = 0.0, damping
        blocks, further = "[[0, -{S}'], [{S}, a I]]", "residual, which gives least squares"
    return Form(
        scaling=scaling,
        array=np.block([[first * np.eye(unknowns), 0.0 - scaled.conj().T], [scaled, second * np.eye(equations)]]),
        equation=f"M = {blocks}  and  d = (0, {{Rb}}),  with a = {damping:g} and ' the conjugate transpose.",
        summary=f"augmented: a cell for each unknown, and one for each equation's {further}",
        damping=damping,
    )


def best_form(matrix: Array) -> Form:
    """Return the form whose fastest rate over its slowest is least.

    Only those two rates and the damping come from a decomposition of the matrix.
    """
    rivals: list[tuple[float, Form]] = []
    for scaling, handicap in ((Scaling.none(matrix), 1.0), (equilibrated(matrix), _SCALING_HANDICAP)):
        damping = rounded(_DAMPING * scaling.singular_values[-1], 2)
        rivals.append((handicap * _AUGMENTING_HANDICAP * scaling.condition, augmented(scaling, damping)))
        if matrix.shape[0] == matrix.shape[1]:
            for signed in (scaling, scaling.with_positive_diagonal()):
                rivals.append((handicap * _plain_span(signed), plain(signed)))
    return min(rivals, key=lambda rival: rival[0])[1]


def _plain_span(scaling: Scaling) -> float:
    """Estimate the fastest rate of S over the slowest. The ratio is infinite if the array would not settle."""
    largest, smallest = scaling.singular_values[[0, -1]]
    slowest = min(np.linalg.eigvals(scaling.scaled).real.min(), smallest)
    return float(largest / slowest) if slowest > 0 else math.inf
