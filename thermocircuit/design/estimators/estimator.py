"""An estimator is a way of reading the answer. `Estimator` lists what the planner and the stored files ask of one."""

import math
from collections.abc import Mapping

from thermocircuit.circuit.source import Source
from thermocircuit.common.numeric import Array
from thermocircuit.common.variant import Variant
from thermocircuit.design.readout import Readout
from thermocircuit.model.forecast import Forecast


class Estimator(Variant):
    description: str
    """The words that complete "the cells are read ..." in a plan."""
    digital_step: str | None = None
    written_digits = 15
    """The digits to which a part's value is written.

    A few suffice only for an estimator that is never chosen for a matrix that magnifies rounding.
    """
    coded_margins: tuple[float, ...] = (3.0,)
    """The margins from which the search for a coded run starts."""

    def burn_in_lags(self, settling_lags: float, margin: float) -> int:
        return math.ceil(max(1.5 * settling_lags, 3 / margin))

    def shortest_run_lags(self, settling_lags: float, cells: int, squarings: int, tolerance: float) -> float:
        """Return the length of run below which the error is not yet Gaussian."""
        return 100 * settling_lags

    def penalty(self, forecast: Forecast, tolerance: float) -> float:
        """Return a factor on a recipe's cost, for a drawback that the forecast error does not show."""
        return 1.0

    def refinement(self, source: Source) -> Mapping[str, int] | None:
        """Return the move of the planner's knobs that lowers the bias, or None if a shorter chip does that."""
        return None

    def paper_bound(self, drift: Array, margin: float, readout: Readout, ideal: Array) -> float | None:
        """Return the paper's bound on the relative RMS error after one lag, if it applies to this estimator."""
        return None
