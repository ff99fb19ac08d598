"""A problem is what a run computes: a matrix, and all that the compiler needs to know about a function of it.

`thermocircuit.tasks` has the kinds of problem, and adds how each is measured and reported.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from thermocircuit.circuit.source import Source
from thermocircuit.common.errors import RefusalError
from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.common.shared_state import ignoring_warnings
from thermocircuit.common.sparse import count_nonzero
from thermocircuit.design.damping import Damping
from thermocircuit.design.equations import Equations
from thermocircuit.design.estimators.estimator import Estimator
from thermocircuit.design.plan.search import Tuner
from thermocircuit.design.rates import BalancedRates
from thermocircuit.design.readout import Readout
from thermocircuit.design.recipe import Family, Recipe
from thermocircuit.design.settings import Settings
from thermocircuit.design.stages.stage import InputStage
from thermocircuit.design.tolerance import ToleranceRule
from thermocircuit.matrix import Matrix

if TYPE_CHECKING:
    from thermocircuit.design.compiled import Compiled
    from thermocircuit.design.plan.planner import Planned, Planning

MAX_CELLS = 1024
_LARGEST, _SMALLEST = 1e307, 2.3e-308


def peak_out_of_range(answer: Array) -> float | None:
    """Return the largest entry of an answer if it does not fit in float64, and otherwise None."""
    peak = float(abs(answer).max())
    return None if _SMALLEST <= peak <= _LARGEST else peak


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """A problem is a matrix and the function of it to compute.

    Its members come in three groups: those that every problem has to define, those with a default that some problems
    change, and those that simply follow from the matrix.
    """

    matrix: Matrix

    # Every problem defines these.

    name: ClassVar[str]
    """The problem's name in the settings and in stored files."""
    sources: ClassVar[Mapping[str, Source]]
    stages: ClassVar[Mapping[str, InputStage]]
    estimators: ClassVar[Mapping[str, Estimator]]
    """`sources`, `stages` and `estimators` hold the variants that this problem's recipes may use."""

    @property
    @abstractmethod
    def formula(self) -> str:
        """The function to compute, written in terms of A."""

    @abstractmethod
    def function(self, rates: Array) -> Array:
        """Return scipy's answer for `rates`, which is `circuit_matrix` or a small stand-in that the planner tries.

        This only defines the reference answer. What the circuit measures is set by `equations` and `readout`.
        """

    @abstractmethod
    def require_domain(self) -> None:
        """Refuse a matrix for which no circuit would settle on the answer."""

    @property
    @abstractmethod
    def damping(self) -> Damping:
        """The way in which the matrix is shifted or scaled, so that the circuit settles in good time."""

    @abstractmethod
    def tuner(self, settings: Settings) -> type[Tuner]:
        """Return the class of tuner that searches for this problem's best recipe, and sizes its run.

        `NoiseTask` takes it from the noise source, and `Solve` has one for steady currents.
        """

    @abstractmethod
    def equations(self, rates: BalancedRates, recipe: Recipe) -> Equations:
        """Return the differential equation that the circuit has to obey under this recipe, with its readout.

        That is dx/dt = −drift·x + drive. The drift comes from `damping`, and the drive from the recipe's input stage.
        `Solve.equations` is the shortest example.
        """

    @abstractmethod
    def readout(self, recipe: Recipe, shift: float) -> Readout:
        """Return the way from the circuit's voltages back to the answer, which undoes the damping's `shift`."""

    @abstractmethod
    def difficulties(self, settings: Settings) -> dict[str, float]:
        """Return the properties of the matrix that make a run expensive, each with a rough factor on the cost."""

    @abstractmethod
    def explanation(self, recipe: Recipe, readout: Readout) -> list[str]:
        """Return the first lines of the netlist's header."""

    # These have defaults, which some problems change.

    @cached_property
    def circuit_matrix(self) -> Array:
        """The matrix M that the circuit is built from. It may be complex."""
        return self.matrix.values

    @cached_property
    def ideal(self) -> Array:
        """scipy's answer. It ranks the planner's scalars, and sizes and scores a run."""
        with np.errstate(all="ignore"), ignoring_warnings():
            return self.function(self.circuit_matrix)

    @property
    def ideals(self) -> dict[float, Array]:
        """scipy's answer at each time that is read, in the circuit's real form."""
        return {1.0: self.real_form(self.ideal)}

    def relative_size(self, error: Array) -> float:
        """Return the size of an error relative to the answer, in the worst units that it is judged in."""
        return frobenius(error) / frobenius(self.ideal)

    @property
    def tolerance_rule(self) -> ToleranceRule:
        """What the user's tolerance demands of the circuit."""
        return ToleranceRule()

    def with_settings(self, settings: Settings) -> Self:
        """Return the problem with the options that change its answer or its plan, such as --tau, taken in."""
        return self

    def require_options(self, settings: Settings) -> None:  # noqa: B027
        """Refuse the options that do not go with this problem."""

    def require_answer(self) -> None:
        """Refuse a problem that is too large, is outside the function's domain, or has no answer in float64."""
        if (cells := self.dimension * (2 if self.is_complex else 1)) > MAX_CELLS:
            raise RefusalError(
                f"The circuit would have {cells} cells, and the limit is {MAX_CELLS}. Use a smaller matrix."
            )
        with np.errstate(all="ignore"):
            self.require_domain()
            if (peak := peak_out_of_range(self.ideal)) is not None:
                outcome = "underflows" if peak < 1 else "overflows"
                raise RefusalError(f"{self.formula} {outcome} float64. Rescale the matrix.")

    def require_built(self, built: "Compiled") -> None:  # noqa: B027
        """Refuse a new design whose real parts cannot give the answer."""

    def families(self, settings: Settings) -> list[Family]:
        """Return the methods that the planner may try under these options, with the preferred one first.

        A method is an estimator with an input stage. The default suits a problem that has only one of each.
        """
        [estimator], [stage] = self.estimators.values(), self.stages.values()
        return [Family(estimator, stage)]

    def first_recipe(self, plain: Recipe) -> Recipe:
        """Return the recipe from which the planner's search starts."""
        return plain

    def planned(self, planning: "Planning") -> "Planned":
        """Return the best plan. A problem that can be measured in several ways plans each one, and picks among them."""
        return planning.plan(self)

    @property
    def remarks(self) -> list[str]:
        """The paragraphs that follow the explanation in the netlist's header."""
        return []

    @property
    def digital_steps(self) -> list[str]:
        """A line for each digital step that this problem takes, which the result lists."""
        return []

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that came up while the problem's files were read."""
        return self.matrix.notes

    # These follow from the matrix.

    @cached_property
    def rates(self) -> Array:
        """The circuit's matrix M in real form. Its entries are the rates at which the cells drive each other."""
        return self.real_form(self.circuit_matrix)

    @property
    def dimension(self) -> int:
        """The number of the matrix's columns."""
        return int(self.matrix.values.shape[1])

    @property
    def cells(self) -> int:
        return int(self.rates.shape[0])

    @property
    def couplings(self) -> int:
        return count_nonzero(self.rates)

    @property
    def size(self) -> str:
        """The matrix's rows and columns, as in 3x3."""
        return "x".join(map(str, self.matrix.values.shape))

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.matrix.values)

    def real_form(self, values: Array) -> Array:
        """Return a complex X + iY as [[X, −Y], [Y, X]], which multiplies, exponentiates and inverts in the same way."""
        if not self.is_complex:
            return values
        return np.block([[values.real, -values.imag], [values.imag, values.real]])

    def user_form(self, values: Array) -> Array:
        """Undo `real_form`. The real and imaginary parts each appear twice, and the two copies are averaged."""
        if not self.is_complex:
            return values
        rows, columns, half = len(values) // 2, values.shape[1] // 2, values / 2
        real, imaginary = half[:rows, :columns] + half[rows:, columns:], half[rows:, :columns] - half[:rows, columns:]
        return real + 1j * imaginary

    @property
    def names(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The names of the answer's rows and columns: their labels, or else their indices, as in the netlist."""
        return named_axes(self.matrix.row_labels, self.matrix.column_labels, self.ideal.shape)


def named_axes(
    rows: tuple[str, ...] | None, columns: tuple[str, ...] | None, shape: tuple[int, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the labels of an array's rows and columns, with indices where there are none."""
    height, width = shape
    return rows or tuple(map(str, range(height))), columns or tuple(map(str, range(width)))
