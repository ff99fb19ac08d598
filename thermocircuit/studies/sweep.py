"""Without --simulate, `sweep` runs `predict` over the values of one or two keys."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from thermocircuit.common import progress
from thermocircuit.common.errors import InputError, RefusalError
from thermocircuit.common.folder import Folder, backup_warnings
from thermocircuit.common.sparse import entry_bytes
from thermocircuit.design.compile import nominal_design, planning_threads
from thermocircuit.design.plan.mode import PlanningMode
from thermocircuit.design.plan.planner import choose
from thermocircuit.design.plan.search import Candidate, Goal
from thermocircuit.design.problem import Problem
from thermocircuit.design.request import Request
from thermocircuit.design.settings import Settings, checked
from thermocircuit.run.harness import available_cores
from thermocircuit.run.prepare import advising
from thermocircuit.studies.axes import grid, read_axes
from thermocircuit.studies.prediction import predicted
from thermocircuit.studies.processes import mapped
from thermocircuit.studies.requests import PointRequests, require_some
from thermocircuit.studies.sweep_result import SIMULATED_FILES, Point, Sweep
from thermocircuit.studies.tolerancing import monte_carlo

_Job = tuple[dict[str, Any], Request | str]
"""A job is a point's values, with its request or the reason why it has none."""


@dataclass(frozen=True)
class _Predictor:
    trials: int | None
    plans: dict[object, Candidate | None] = field(default_factory=dict)

    def __call__(self, job: _Job) -> Point:
        values, request = job
        if isinstance(request, str):
            return Point(values, None, request)
        try:
            with advising(request), planning_threads(request.problem):
                design = nominal_design(request, self._plan)
                prediction = replace(
                    predicted(design), boards=monte_carlo(design, self.trials) if self.trials else None
                )
        except (InputError, RefusalError) as error:
            return Point(values, None, str(error))
        return Point(values, prediction, None if prediction.stable else prediction.warnings[0])

    def _plan(self, problem: Problem, settings: Settings, goal: Goal, mode: PlanningMode) -> Candidate | None:
        """Return a cached plan. The planner sees the parts only through the goal's limits, so most points share one."""
        of_any_parts = replace(settings, series=None, mismatch=None, adc_bits=None)
        key = (entry_bytes(problem.matrix.values), tuple(problem.digital_steps), of_any_parts, goal.limits)
        if key not in self.plans:
            self.plans[key] = choose(problem, settings, goal, mode)
        return self.plans[key]


def run_sweep(
    A: Any,
    vary: Any,
    options: Mapping[str, Any],
    *,
    trials: int | None,
    jobs: int | None,
    folder: Folder | None,
) -> Sweep:
    axes = read_axes(vary)
    reader = PointRequests(A, axes, options)
    trials = None if trials is None else checked("trials", trials)
    jobs = available_cores() if jobs is None else checked("jobs", jobs)
    requests = [(values, reader.at(values)) for values in grid(axes)]
    require_some([request for _, request in requests])
    kinds, notes = [request.hardware for _, request in requests if isinstance(request, Request)], reader.notes
    if not trials and any(hardware.profile.mismatch for hardware in kinds):
        notes.append("Each point is one draw of the mismatch. Give --trials 100 to judge by the yield.")
    if moving := [axis.key for axis in axes if any(axis.key in hardware.conditions for hardware in kinds)]:
        notes.append(
            f"Each point is designed anew for its {' and '.join(moving)}, which flatters a real chip. Give --simulate "
            "to move one circuit."
        )
    study = Sweep(axes, trials, [], notes)
    with ExitStack() as stack:
        if folder:
            folder = replace(folder, inputs=reader.inputs)
            folder.require_free(["sweep.csv", "sweep.png"])
            stack.enter_context(folder.claimed())
        with (
            progress.step("sweeping", len(requests), "points") as advance,
            mapped(_Predictor(trials), requests, jobs) as points,
        ):
            for point in points:
                study.points.append(point)
                advance()
        if folder:
            from thermocircuit.studies.sweep_figure import sweep_figure

            backups = folder.write({"sweep.csv": study.csv(), "sweep.png": sweep_figure(study)}, stale=SIMULATED_FILES)
            study.notes.extend(backup_warnings(backups))
    return study
