"""An estimate and its standard error, which come from the waveforms alone, beside scipy's answer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, relative_error
from thermocircuit.statistics.totals import Glimpse


@dataclass(frozen=True, eq=False)
class Measurement:
    estimate: Array
    entry_standard_error: Array
    ideal: Array
    covariance: Array
    """The measured ⟨x xᵀ⟩, in units."""
    lags: float
    glimpse: Glimpse
    warnings: tuple[str, ...]
    history: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """Rows of (lags averaged, relative error so far)."""
    at_times: tuple["Measurement", ...] = ()
    draws: Array | None = None
    chance_error: float = 0.0
    """How far off as many perfect draws could be. The verdict allows for it."""
    details: dict[str, Any] = field(default_factory=dict)
    """Further keys of result.json."""

    @property
    def standard_error(self) -> float:
        return frobenius(self.entry_standard_error) / frobenius(self.estimate)

    @property
    def relative_error(self) -> float:
        return relative_error(self.estimate, self.ideal)

    @property
    def absolute_error(self) -> float:
        return frobenius(self.estimate - self.ideal)
