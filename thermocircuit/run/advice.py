"""Remedies that work. Each is put through the planner before it is printed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thermocircuit.common.errors import ThermocircuitError
from thermocircuit.common.numeric import relative_error, round_up, rounded
from thermocircuit.common.units import percent, wall_time
from thermocircuit.compiler.compile import compile_design
from thermocircuit.compiler.compiled import Compiled
from thermocircuit.engines import ENGINES
from thermocircuit.functions import FUNCTIONS
from thermocircuit.matrix import Matrix
from thermocircuit.netlist.netlist import Netlist
from thermocircuit.plan import cost
from thermocircuit.plan.causes import cause
from thermocircuit.plan.planner import least_wall_s
from thermocircuit.problem.problem import Problem
from thermocircuit.problem.settings import MIN_DURATION_LAGS, RUN_OVERRIDES, Settings, flag
from thermocircuit.run.overrides import forecast_wall_s, with_overrides
from thermocircuit.statistics.measurement import Measurement

_LONGEST_WAIT_S = 3e6
_LOOSEST_TOLERANCE = 0.5
_SHORTER_TIME = 4  # any shorter, and it would hardly be the user's question
_SLOW_S = 60
_FINEST_STEP = 2e-5
_WORTHWHILE_SPEED_UP = 3
_CODED: dict[str, Any] = {"source": "prbs", "start": "burn-in", "duration": None}


@dataclass(frozen=True, eq=False)
class Adviser:
    matrix: Matrix
    settings: Settings
    stored: Netlist | None = None
    """If the user runs a file, what can change without building again is tried on that."""
    right_sides: Matrix | None = None

    def _wall_s(self, **changes: Any) -> float | None:
        """None if the run would be refused, the budget aside, or would not keep its promise."""
        try:
            settings = replace(self.settings, **changes)
            if self._is_override(changes):
                assert self.stored
                given = {
                    name: getattr(settings, name) for name in RUN_OVERRIDES if name != "duration" or name in changes
                }
                run = with_overrides(self.stored, given)
            else:
                run = with_overrides(
                    Netlist(compile_design(self.matrix, settings, ENGINES[settings.engine], self.right_sides)), {}
                )
        except ThermocircuitError:
            return None
        outlook = run.plan.forecast
        is_kept = settings.duration or outlook.likely_worst(run.plan.duration_lags) <= 1.001 * settings.tolerance
        return forecast_wall_s(run) if is_kept else None

    def _is_override(self, changes: dict[str, Any]) -> bool:
        return bool(self.stored) and changes.keys() <= set(RUN_OVERRIDES)

    def offer(self, below_s: float, timed: bool = True, /, **changes: Any) -> str | None:
        """The options as the user would type them, if they work and take less than `below_s`."""
        changes = {name: value for name, value in changes.items() if value != getattr(self.settings, name)}
        if not changes or (wall_s := self._wall_s(**changes)) is None or wall_s >= below_s:
            return None
        if wall_s > self.settings.budget:
            changes["budget"] = _ceiling(wall_s)
        words = [
            f"{flag(name)} {value:{'' if isinstance(value, str) else '.12g'}}"
            for name, value in changes.items()
            if value
        ]
        words += [f"without {flag(name)}" for name, value in changes.items() if value is None]
        rebuild = "building again with " * bool(self.stored and not self._is_override(changes))
        return rebuild + " ".join(words) + f" (about {wall_time(wall_s)})" * timed

    def other_methods(self, below_s: float) -> Iterator[str | None]:
        settings, most_s = self.settings, max(below_s, self.settings.budget)
        yield (coded := self.offer(most_s, **_CODED))
        yield (linear := self.offer(most_s, engine="linear"))
        if not (coded or linear) and settings.source != "prbs" and settings.engine != "linear":
            yield self.offer(most_s, engine="linear", **_CODED)
        if settings.estimator == "autocovariance" or settings.noise not in (None, "white"):
            yield self.offer(most_s, estimator="regression", noise="white")
        yield self.offer(most_s, plan="fitted")

    def looser(self, guess: float) -> str | None:
        first = _ceiling(max(guess, 1.1 * self.settings.tolerance))
        tolerances = (tolerance for tolerance in (first, round_up(1.5 * first)) if tolerance <= _LOOSEST_TOLERANCE)
        return next(filter(None, (self.offer(self.settings.budget, False, tolerance=t) for t in tolerances)), None)

    def worded(self, options: list[str | None]) -> str:
        found = list(filter(None, options))
        return (
            f"Try: {'; or '.join(found)}." if found else "No other source, engine, estimator or tolerance gets there."
        )

    def out_of_reach(self, nearest_error: float | None) -> str:
        options = [*self.other_methods(_LONGEST_WAIT_S), self.looser(nearest_error) if nearest_error else None]
        if not any(options) and (shorter := self.offer(_LONGEST_WAIT_S, False, tau=self.settings.tau / _SHORTER_TIME)):
            options = [f"{shorter}, which gives the exponential over a shorter time"]
        return self.worded(options)


def _ceiling(value: float) -> float:
    return rounded(1.06 * value, 2)


def _adviser(run: Compiled, netlist: Netlist) -> Adviser:
    return Adviser(run.problem.matrix, run.settings, netlist if netlist.stored else None, run.problem.right_sides)


def over_budget(run: Compiled, netlist: Netlist) -> str | None:
    settings, lags, adviser = run.settings, run.plan.duration_lags, _adviser(run, netlist)
    if (wall_s := forecast_wall_s(run)) <= settings.budget:
        return None
    options = list(adviser.other_methods(min(wall_s / _WORTHWHILE_SPEED_UP, _LONGEST_WAIT_S)))
    affordable_lags = lags * (settings.budget - cost.START_UP_S) / (wall_s - cost.START_UP_S)
    if run.readout.stride_lags:
        pass  # the length is what was asked for
    elif settings.duration and affordable_lags > 1.2 * MIN_DURATION_LAGS:
        options.append(adviser.offer(settings.budget, False, duration=rounded(0.9 * affordable_lags, 2)))
    elif affordable_lags > 0 and not settings.duration:
        guess = run.plan.forecast.likely_worst(affordable_lags)
        options.append(adviser.looser(guess * (lags / affordable_lags if run.plan.code else 1.1)))
    options.append(f"--budget {_ceiling(wall_s):.12g}" if wall_s < _LONGEST_WAIT_S else None)
    reason = "the length that --duration, or the .tran card, asks for" if settings.duration else None
    if run.readout.stride_lags and settings.duration:
        reason = f"the number of draws, each {run.readout.stride_lags} lags after the last"
    return (
        f"This run is forecast to take {wall_time(wall_s)} ({lags:.3g} lags on {settings.engine}), and the budget is "
        f"{settings.budget:g} s.\nCause: {reason or cause(run.problem, settings)}.\n{adviser.worded(options)}"
    )


def hopeless(matrix: Matrix, settings: Settings) -> float | None:
    """The least that any circuit of this size would take, if that is over the budget."""
    least_s = least_wall_s(Problem(matrix, FUNCTIONS[settings.function], -1.0), settings, ENGINES[settings.engine])
    return least_s if least_s > settings.budget else None


def quicker(run: Compiled, netlist: Netlist) -> str | None:
    if (wall_s := forecast_wall_s(run)) <= _SLOW_S:
        return None
    adviser = _adviser(run, netlist)
    if coded := not run.plan.code and adviser.offer(wall_s, **_CODED):
        return f"This run is forecast to take {wall_time(wall_s)}. Coded noise is quicker: try {coded}."
    return None


def identity_warning(run: Compiled, measurement: Measurement) -> str | None:
    """A PASS says nothing if doing nothing would have passed too."""
    problem, tolerance = run.problem, run.settings.tolerance
    if run.readout.stride_lags:
        return None
    step = relative_error(np.eye(problem.dimension), problem.ideal)
    if step > min(tolerance, 2 * max(measurement.relative_error, measurement.standard_error)):
        return None
    warning = (
        f"The identity matrix would have been as good an answer: it is within {percent(step)} of {problem.formula}."
    )
    if step < _FINEST_STEP:
        return f"{warning} No tolerance resolves so small a step."
    adviser, finer = Adviser(problem.matrix, run.settings), {"tolerance": rounded(step / 15, 1), "duration": None}
    methods: list[dict[str, Any]] = [{"source": "prbs", "start": "burn-in"}, {}]
    if problem.function.takes_tau:
        methods.insert(1, {**methods[0], "estimator": "regression", "noise": "white"})
    offer = next(filter(None, (adviser.offer(run.settings.budget, **finer, **method) for method in methods)), None)
    return warning + (f" To resolve the difference, run the matrix with {offer}." if offer else "")
