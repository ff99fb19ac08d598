"""Compute the exponential of a model in physical units, whose small entries matter as much as its large ones.

The error is held to the tolerance both in the user's units and in balanced ones, and a stable model is checked for an
estimate that grows.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from thermocircuit.common.numeric import Array, frobenius, rounded
from thermocircuit.common.stored import require
from thermocircuit.common.units import percent
from thermocircuit.design.advice import Adviser
from thermocircuit.design.balanced_units import balanced_error, balanced_units, in_units
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import AlsoBalanced, Correlation
from thermocircuit.design.plan.planner import Planned, Planning
from thermocircuit.design.recipe import Recipe
from thermocircuit.matrix import Matrix
from thermocircuit.measure.averaged import Averaged, InBothUnits
from thermocircuit.measure.measurement import Measurement
from thermocircuit.tasks.exponential import Exponential
from thermocircuit.tasks.stability import growth

_BALANCED_UNITS = "balanced units, where no entry hides the others"


@dataclass(frozen=True, eq=False)
class ExponentialInUnits(Exponential):
    is_judged_balanced: bool = True
    """Whether the tolerance also holds in balanced units. It does not for a netlist that was built without them."""

    @cached_property
    def _has_balanced_units(self) -> bool:
        """Whether the answer is also judged in balanced units that differ from the user's."""
        return self.is_judged_balanced and any(balanced_units(ideal) is not None for ideal in self.ideals.values())

    def for_new_build(self) -> Self:
        return replace(self, is_judged_balanced=True)

    def stored(self) -> dict[str, object]:
        return {"judged_in_balanced_units": True} if self._has_balanced_units else {}

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        is_judged_balanced = manifest.get("judged_in_balanced_units", False)
        require(isinstance(is_judged_balanced, bool), "`judged_in_balanced_units` is neither true nor false")
        return cls(matrix, is_judged_balanced=bool(is_judged_balanced))

    def relative_size(self, error: Array) -> float:
        ideal = self.real_form(self.ideal)
        if not self.is_judged_balanced or (units := balanced_units(ideal)) is None:
            return super().relative_size(error)
        balanced = frobenius(in_units(self.real_form(error), units)) / frobenius(in_units(ideal, units))
        return max(super().relative_size(error), balanced)

    def planned(self, planning: Planning) -> Planned:
        return planning.plan(self, planning.mode.for_two_units() if self._has_balanced_units else planning.mode)

    def readout(self, recipe: Recipe, shift: float) -> Correlation:
        plain = super().readout(recipe, shift)
        return AlsoBalanced(**vars(plain)) if self.is_judged_balanced else plain

    def _balanced_error(self, measurement: Measurement) -> float | None:
        return balanced_error(self.real_form(measurement.estimate), self.real_form(measurement.ideal))

    def judged(self, measurement: Averaged) -> Averaged:
        if not self.is_judged_balanced or (error := self._balanced_error(measurement)) is None:
            return measurement
        return InBothUnits(**vars(measurement), scaled_error=error, scaled_units=_BALANCED_UNITS)

    def review(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        measured_at = [measurement, *(other for other in measurement.at_times if other.time not in (0, 1))]
        return [
            *super().review(compiled, measurement, adviser),
            *self._hidden_error(measured_at, compiled.settings.tolerance),
            *self._growth(measured_at, adviser),
        ]

    def _hidden_error(self, measurements: list[Measurement], tolerance: float) -> Iterator[str]:
        """Warn where a netlist that was built without balanced units would have failed in them."""
        if self.is_judged_balanced or (error := max(self._balanced_error(m) or 0 for m in measurements)) <= tolerance:
            return
        yield (
            f"In {_BALANCED_UNITS}, the error is {percent(error)}. This netlist was planned for your own units alone, "
            "and is judged in those. Build it again to have the tolerance hold in both."
        )

    def _growth(self, measurements: list[Measurement], adviser: Adviser) -> Iterator[str]:
        """Warn of the first time at which a stable model's estimate grows, with a tolerance that would prevent it."""
        tolerance, growth_by_time = adviser.settings.tolerance, {}
        for each in measurements:
            if grown := growth(self.real_form(each.estimate), self.real_form(each.ideal), tolerance):
                growth_by_time[each.time] = grown
        if not growth_by_time:
            return
        time, first = next(iter(growth_by_time.items()))
        safe = rounded(min(each.safe_error for each in growth_by_time.values()) / 2, 1)
        # If the run missed its tolerance, as an edited netlist may, then a tighter one is no remedy.
        has_passed = all(each.own_error <= tolerance for each in measurements)
        offer = self.finer_run(min(safe, tolerance), adviser) if safe and has_passed else None
        yield first.warning(time) + (f" For a stable estimate, run the matrix with {offer}." if offer else "")
