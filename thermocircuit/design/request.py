"""All that the compiler is given."""

from dataclasses import dataclass, replace
from pathlib import Path

from thermocircuit.common.errors import InputError
from thermocircuit.design.hardware import Hardware
from thermocircuit.design.plan.cost import CostModel
from thermocircuit.design.problem import Problem
from thermocircuit.design.settings import Settings


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    settings: Settings
    hardware: Hardware
    engine: CostModel
    files: tuple[Path, ...] = ()
    """Those that it was read from, which no output may replace."""

    def checked(self) -> "Request":
        """The request with the settings that the hardware is built with, or an error if the request cannot be met."""
        if self.settings.source not in self.problem.sources:
            raise InputError(f"{self.problem.name} cannot have --source {self.settings.source}. Leave that out.")
        self.problem.require_options(self.settings)
        settings = self.hardware.suited(self.problem, self.settings)
        self.problem.require_answer()
        self.problem.require_tolerance(settings.tolerance)
        return replace(self, settings=settings)
