"""A task is a problem, together with the way in which it is run, measured and reported."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from thermocircuit.common.errors import RefusalError
from thermocircuit.design.advice import Adviser
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.plan.causes import cause
from thermocircuit.design.problem import Problem
from thermocircuit.design.recipe import Plan
from thermocircuit.design.request import Request
from thermocircuit.design.settings import Settings
from thermocircuit.matrix import Matrix
from thermocircuit.matrix.wanted import Rectangular, Square
from thermocircuit.measure.captures.inspection import Inspection
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.entries import UNRESOLVED
from thermocircuit.measure.finished_run import FinishedRun
from thermocircuit.measure.measurement import Measurement
from thermocircuit.measure.totals import Totals
from thermocircuit.model.stepping import Stepping
from thermocircuit.tasks.rounds import Rounds

Draw = Callable[[FinishedRun], Any]
"""A function of this type draws a matplotlib figure of a finished run."""


@dataclass(frozen=True)
class Panel:
    """A panel is one section of the report."""

    title: str
    draw: Draw
    note: str = ""
    facts: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True, kw_only=True)
class ReportLayout:
    estimate: Draw
    error: Panel
    details: Sequence[Panel] = ()
    """The panels that follow the picture of the estimate."""
    evidence: Sequence[Panel] = ()
    """The panels that follow the picture of the error."""
    unresolved_marks: str = f" They are marked {UNRESOLVED} in the table, and grey in the picture of the estimate."
    """The sentence on how the report shows the entries that cannot be told from zero."""


class Task(Problem):
    """A task is a problem that can also be stored, run, measured and reported."""

    # Every task defines these.

    @abstractmethod
    def require_plan(self, plan: Plan, settings: Settings) -> None:
        """Raise ValueError if a stored plan holds something that no plan for this task could hold."""

    @abstractmethod
    def resized(self, built: Compiled, settings: Settings, lags: float, given: Collection[str]) -> Compiled:
        """Return the design under a run's own settings.

        `lags` is the length that the netlist has, and `given` names the options that the user gave for this run.
        """

    @abstractmethod
    def measure(self, compiled: Compiled, totals: Totals, stepping: Stepping | None) -> Measurement:
        """Compute the estimate from a whole run's totals. `stepping` is the simulator's, if one made the waveforms."""

    @abstractmethod
    def inspect(self, capture: Capture, compiled: Compiled, calibrate: bool) -> Inspection:
        """Check the waveforms that the user brought to `analyze`, and reduce them to sums."""

    @abstractmethod
    def report(self, finished: FinishedRun) -> ReportLayout:
        """Return the report's panels. Import the figures inside this method, since matplotlib is slow to load."""

    # The rest have defaults. These say how the task is read and stored.

    matrix_shape: ClassVar[type[Rectangular]] = Square
    usual_source: ClassVar[str | None] = None
    """The source to use if the user names none. None means the default source."""

    def stored(self) -> dict[str, object]:
        """Return the keys that this task adds to the manifest."""
        return {}

    @classmethod
    def restored(cls, matrix: Matrix, manifest: Mapping[str, object]) -> Self:
        """Rebuild the task from a manifest. Raise ValueError, naming the fault, if the manifest is unsound."""
        return cls(matrix)

    def for_new_build(self) -> Self:
        """Return the task as a new build would have it.

        A task that was read from a manifest keeps the choices and the rule for passing that it was built with. They are
        dropped here, so that advice to build again is tried as the user would do it.
        """
        return self

    # These help to word a refusal.

    def advised(self, refusal: RefusalError, adviser_for: Callable[[Problem], Adviser]) -> RefusalError:
        """Return the compiler's refusal, with any remedies of the task's own.

        `adviser_for` tries a remedy out, on this problem or on a changed one, such as a system with a row left out.
        """
        return refusal

    def may_share_codes(self, settings: Settings) -> bool:
        """Tell whether distant cells might share one noise code, as those of a sparse matrix can.

        A large matrix is otherwise refused by its size alone, before any time is spent on planning it.
        """
        return False

    def offer_within_budget(self, compiled: Compiled, adviser: Adviser, affordable_lags: float) -> str | None:
        """Return options that would fit the budget by asking for less, or None if there are none."""
        return None

    def cost_cause(self, compiled: Compiled) -> str:
        """Return the words that say why a run is over its budget."""
        return cause(self, compiled.settings)

    # These shape the run and its result.

    @property
    def rounds(self) -> Rounds:
        """How often the circuit is simulated for one answer, and how each simulation is cut into segments."""
        return Rounds()

    def plan_rows(self, compiled: Compiled) -> list[tuple[str, str]]:
        """Return the rows that this task adds to the printed plan."""
        return []

    def run_warnings(self, compiled: Compiled) -> list[str]:
        """Return the warnings that can be given before the run, such as that it is too short."""
        return []

    def review(self, compiled: Compiled, measurement: Measurement, adviser: Adviser) -> list[str]:
        """Return the warnings that follow from the result: why it failed, or why its PASS proves little."""
        return []

    @property
    def further_arrays(self) -> tuple[str, ...]:
        """The names of the result's files, beyond the estimate and its standard error."""
        return ()


def task_of(design: Compiled | Request) -> Task:
    assert isinstance(design.problem, Task)
    return design.problem
