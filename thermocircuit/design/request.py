"""A request holds everything that the compiler is given."""

from dataclasses import dataclass, replace
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import rounded
from thermocircuit.common.times import in_units_of, workable_unit
from thermocircuit.design.hardware import Hardware
from thermocircuit.design.plan.cost import CostModel
from thermocircuit.design.problem import Problem
from thermocircuit.design.settings import Settings
from thermocircuit.matrix.value import with_notes


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    settings: Settings
    hardware: Hardware
    engine: CostModel
    files: tuple[Path, ...] = ()
    """The files that the request was read from. No output may replace them."""

    def checked(self) -> "Request":
        """Return the request with the settings that the hardware is built with. Raise an error if it cannot be met."""
        if self.settings.source not in self.problem.sources:
            raise InputError(f"{self.problem.name} cannot have --source {self.settings.source}. Leave that out.")
        problem, settings = _in_workable_times(self.problem, self.settings)
        problem.require_options(settings)
        settings = self.hardware.adapted_settings(problem, settings)
        problem.require_answer()
        problem.tolerance_rule.require(settings.tolerance)
        return replace(self, problem=problem, settings=settings)


def _in_workable_times(problem: Problem, settings: Settings) -> tuple[Problem, Settings]:
    """Count any --times in a unit of their own size, if time 1 is so far from them that no run could hold both."""
    if not settings.times:
        return problem, settings
    fastest_rate = settings.tau * float(abs(problem.matrix.values).max())
    if (unit := workable_unit(settings.times, fastest_rate)) == 1:
        return problem, settings
    settings = replace(settings, tau=rounded(settings.tau * unit, 15), times=in_units_of(unit, settings.times))
    note = (
        f"The times are counted in units of {unit:g}, as with --tau {settings.tau:.12g}, since the circuit cannot "
        "also reach time 1 in yours. Each estimate in their list is for the time that you gave."
    )
    return replace(problem, matrix=with_notes(problem.matrix, [note])).with_settings(settings), settings
