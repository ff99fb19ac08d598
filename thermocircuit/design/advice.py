"""Find remedies for a refused run. Each is put through the planner before it is printed, so it is known to work."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from thermocircuit.common import progress
from thermocircuit.common.errors import ThermocircuitError
from thermocircuit.common.numeric import round_up, rounded
from thermocircuit.common.units import wall_time
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.settings import RUN_OVERRIDES, Settings, flag

LONGEST_WAIT_S = 3e6
CODED_NOISE: Mapping[str, object] = {"source": "prbs", "start": "burn-in", "duration": None}
_REGRESSION = {"estimator": "regression", "noise": "white"}
_LOOSEST_TOLERANCE = 0.5
# An offer of a shorter time divides tau by this. A still shorter time would hardly answer the user's question.
_SHORTER_TIME = 4

Trial = Callable[[Settings], tuple[Compiled, float]]
"""A trial returns the design that some settings would give, and its forecast time in seconds.

If the settings would be refused, it raises the error that the user would see.
"""


@dataclass(frozen=True, eq=False)
class Adviser:
    """An adviser tries changes to the user's settings, and words those that work as offers for a message."""

    settings: Settings
    rebuild: Trial
    rerun: Callable[[Settings, Collection[str]], tuple[Compiled, float]] | None = None
    """A trial that does not build again, for a user who runs a netlist. It also takes the changed options' names."""

    def offer(self, changes: Mapping[str, Any], below_s: float, timed: bool = True) -> str | None:
        """Return the changed options as the user would type them, if they work and take less than `below_s`."""
        changes = {name: value for name, value in changes.items() if value != getattr(self.settings, name)}
        if not changes or (tried := self._try(changes)) is None:
            return None
        compiled, wall_s = tried
        if wall_s >= below_s:
            return None
        if wall_s > self.settings.budget:
            changes["budget"] = just_above(wall_s)
        words = [f"{flag(name)} {_typed(value)}" for name, value in changes.items() if value]
        words += [f"without {flag(name)}" for name, value in changes.items() if value is None]
        if self.rerun and not changes.keys() <= set(RUN_OVERRIDES):
            words.insert(0, "building again with")
        if timed:
            words.append(f"(about {wall_time(compiled.corrected_wall_s(wall_s))})")
        return " ".join(words)

    @progress.step("trying other options")
    def _try(self, changes: Mapping[str, Any]) -> tuple[Compiled, float] | None:
        """Return the design that these changes would give, and the seconds that its run is forecast to take.

        Return None if the run would miss its tolerance, or be refused for any reason but the budget.
        """
        try:
            settings = replace(self.settings, **changes)
            if self.rerun and changes.keys() <= set(RUN_OVERRIDES):
                compiled, wall_s = self.rerun(settings, changes.keys())
            else:
                compiled, wall_s = self.rebuild(settings)
        except ThermocircuitError:
            return None
        tolerance = compiled.problem.tolerance_rule.for_circuit(settings.tolerance)
        plan = compiled.plan
        is_adequate = settings.duration or plan.forecast.promises(tolerance, plan.duration_lags)
        return (compiled, wall_s) if is_adequate else None

    def other_methods(self, below_s: float) -> list[str | None]:
        """Return offers of another source, engine, estimator or planning mode. One that does not work is None."""
        settings, most_s = self.settings, max(below_s, self.settings.budget)
        offers = [self.offer(CODED_NOISE, most_s), self.offer({"engine": "linear"}, most_s)]
        if not any(offers) and settings.source != "prbs" and settings.engine != "linear":
            offers.append(self.offer({"engine": "linear", **CODED_NOISE}, most_s))
        if settings.insists_on_analog:
            offers.append(self.offer(_REGRESSION, most_s))
            if not any(offers) and settings.source != "prbs":
                offers.append(self.offer({**CODED_NOISE, **_REGRESSION}, most_s))
        return [*offers, self.offer({"plan": "fitted"}, most_s)]

    def looser(self, guess: float) -> str | None:
        """Return the offer of a tolerance a little above `guess` that fits the budget, or None if there is none."""
        first = just_above(max(guess, 1.1 * self.settings.tolerance))
        tolerances = (tolerance for tolerance in (first, round_up(1.5 * first)) if tolerance <= _LOOSEST_TOLERANCE)
        offers = (self.offer({"tolerance": tolerance}, self.settings.budget, timed=False) for tolerance in tolerances)
        return next(filter(None, offers), None)

    def out_of_reach(self, nearest_error: float | None) -> str:
        """Return the remedies for a run that found no circuit. `nearest_error` is a tolerance that might be met."""
        offers = [*self.other_methods(LONGEST_WAIT_S), self.looser(nearest_error) if nearest_error else None]
        if not any(offers):
            shorter = self.offer({"tau": self.settings.tau / _SHORTER_TIME}, LONGEST_WAIT_S, timed=False)
            offers = [shorter and f"{shorter}, which gives the exponential over a shorter time"]
        return worded(offers)


def worded(offers: Iterable[str | None]) -> str:
    if working := list(filter(None, offers)):
        return f"Try: {'; or '.join(working)}."
    return "No other source, engine, estimator or tolerance that was tried gets there."


def just_above(value: float) -> float:
    """Return a round number that is a little above `value`."""
    return rounded(1.06 * value, 2)


def _typed(value: str | float | tuple[float, ...]) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_typed, value))
    return value if isinstance(value, str) else f"{value:.12g}"
