"""A measurement holds an estimate and its standard error, both from the waveforms alone, beside scipy's answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.common.units import percent, share_of_error
from thermocircuit.measure.entries import legend, resolved, written
from thermocircuit.measure.totals import Excerpt


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement(ABC):
    """What a run measured. A task that reports more, or has another rule for passing, has a subclass."""

    estimate: Array
    entry_standard_error: Array
    ideal: Array
    covariance: Array
    """The measured ⟨x xᵀ⟩, with x in the circuit's units and not in volts."""
    lags: float
    excerpt: Excerpt
    warnings: tuple[str, ...]
    history: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """Rows of (lags averaged, relative error so far)."""
    time: float = 1.0
    at_times: tuple["Measurement", ...] = ()

    title: ClassVar[str] = "estimate"
    error_basis: ClassVar[str] = "the waveforms alone"

    @property
    def standard_error(self) -> float:
        return frobenius(self.entry_standard_error) / frobenius(self.estimate)

    @property
    def relative_error(self) -> float:
        return relative_error(self.estimate, self.ideal)

    @property
    def absolute_error(self) -> float:
        return frobenius(self.estimate - self.ideal)

    @property
    def own_error(self) -> float:
        """The error at this time, in the worst units that it is judged in."""
        return self.relative_error

    @property
    def error_text(self) -> str:
        return percent(self.relative_error)

    @property
    def worst_error(self) -> float:
        return max(measurement.own_error for measurement in (self, *self.at_times))

    def passes(self, tolerance: float) -> bool:
        return self.worst_error <= tolerance

    def verdict(self, tolerance: float) -> str:
        return f"{'within' if self.passes(tolerance) else 'over'} the tolerance of {percent(tolerance)}"

    @property
    @abstractmethod
    def floor(self) -> float:
        """The forecast bias, which is an error that the waveforms need not show."""

    @property
    def circuit_floor(self) -> float | None:
        """The floor without a simulator's time steps, if it has been worked out."""
        return None

    @property
    @abstractmethod
    def entry_floors(self) -> Array:
        """The forecast size of each entry's bias."""

    @property
    def uncertainty(self) -> Array:
        """Each entry's standard error, or its forecast bias if that is larger."""
        return np.maximum(self.entry_standard_error, self.entry_floors)

    def error_bar(self) -> str:
        return f"standard error {percent(self.standard_error)}, floor {share_of_error(self.floor)}"

    def resolved_fraction(self) -> float:
        return float(resolved(self.estimate, self.uncertainty).mean())

    def legend(self) -> str:
        """Return a sentence on how many entries can be told from zero."""
        return legend(self.estimate, self.uncertainty)

    def furthest_off(self, count: int) -> list[tuple[int, int]]:
        """Return the rows and the columns of the entries with the largest errors."""
        worst = np.argsort(-np.abs(self.estimate - self.ideal), axis=None)[:count]
        return [divmod(int(flat), self.estimate.shape[1]) for flat in worst]

    def written(self, row: int, column: int) -> str:
        """Return an entry, with only its significant digits."""
        return written(self.estimate[row, column].item(), float(self.uncertainty[row, column]))

    def texts(self) -> list[list[str]]:
        """Return every entry as text, with only its significant digits."""
        pairs = zip(self.estimate.tolist(), self.uncertainty.tolist(), strict=True)
        return [list(map(written, values, errors)) for values, errors in pairs]

    @property
    def arrays(self) -> dict[str, Array]:
        """The arrays that are handed to the user, by the names of their files."""
        arrays = {"estimate": self.estimate, "standard_error": self.entry_standard_error}
        if self.at_times:
            arrays["estimates"] = np.array([other.estimate for other in self.at_times])
            arrays["standard_errors"] = np.array([other.entry_standard_error for other in self.at_times])
        return arrays

    @property
    def json_fields(self) -> dict[str, object]:
        """Further keys of result.json."""
        return {}

    @property
    def summary_rows(self) -> list[tuple[str, str]]:
        return []

    @property
    def digital_steps(self) -> list[str]:
        """The digital steps that measuring took, beyond the design's."""
        return []
