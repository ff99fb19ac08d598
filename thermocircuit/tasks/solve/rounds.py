"""`solve` may run its circuit several times, to refine the solution. That also changes what the tolerance demands."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array
from thermocircuit.design.advice import just_above
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.settings import Settings
from thermocircuit.design.tolerance import ToleranceRule
from thermocircuit.measure.segments import Segment, whole
from thermocircuit.tasks.rounds import Rounds, RunRound
from thermocircuit.tasks.solve.readout import Settling, as_settling
from thermocircuit.tasks.solve.refinement import refine
from thermocircuit.tasks.solve.solution import Solution

ROUNDING = 4 * float(np.finfo(float).eps)
"""float64 fixes a solution to this relative error, times the condition number."""


class AnyFloor(ToleranceRule):
    def highest_floor(self, tolerance: float) -> float:
        """Warn of no floor, since refinement may get under it, and `Solve.review` explains a miss with a remedy."""
        return math.inf


@dataclass(frozen=True)
class WithRefinement(AnyFloor):
    """Under refinement a round only has to shrink the error, and float64 alone limits the tolerance."""

    condition: float

    def require(self, tolerance: float) -> None:
        if tolerance < (least := ROUNDING * self.condition):
            raise RefusalError(
                f"The condition number is {self.condition:.2g} after scaling, so float64 fixes x no better than "
                f"to {just_above(least):g}, in scipy too. --tolerance cannot be less than that."
            )

    def for_circuit(self, tolerance: float) -> float:
        return max(tolerance, Settings.tolerance)


class SteadyRound(Rounds):
    """Under steady currents a round is a single segment, which holds one right-hand side after another."""

    def segments(self, compiled: Compiled, shortest_lags: int, longest_lags: int) -> Iterator[Segment]:
        return whole(compiled.plan.duration_lags, compiled.settings.seed)


@dataclass(frozen=True, eq=False)
class RefiningRounds(SteadyRound):
    """After the first round, each further one solves for the residual that is left."""

    refinements: int
    array: Array
    """The matrix that the circuit holds."""
    drive: Array
    real_form: Callable[[Array], Array]

    @property
    def folders(self) -> list[str]:
        return [f"round-{number}/" for number in range(self.refinements + 1)]

    def run(self, compiled: Compiled, run_round: RunRound) -> Solution:
        def solve(drive: Array, number: int) -> Solution:
            design = replace(compiled, readout=driven(compiled, self.real_form(drive))) if number else compiled
            solution = run_round(design, number)
            assert isinstance(solution, Solution)
            return solution

        first, tolerance = solve(self.drive, 0), compiled.settings.tolerance
        return refine(first, self.array, self.drive, solve, rounds=self.refinements, tolerance=tolerance)


def driven(compiled: Compiled, right_sides: Array) -> Settling:
    """Return the design's readout for other right-hand sides, which are given in real form."""
    return replace(as_settling(compiled.readout), right_sides=right_sides)
