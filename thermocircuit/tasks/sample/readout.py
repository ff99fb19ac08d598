"""Read single samples of x, far enough apart to be nearly independent."""

from dataclasses import dataclass, replace

from thermocircuit.circuit.source import Source
from thermocircuit.design.correlation import Correlation
from thermocircuit.design.estimators.autocovariance import scatter_of_average
from thermocircuit.design.estimators.correlator import Scatter
from thermocircuit.design.estimators.covariance import Covariance
from thermocircuit.design.readout import Strided
from thermocircuit.model.moments import Moments


class CovarianceOfDraws(Covariance):
    description = "once for each draw"

    def __init__(self, name: str) -> None:
        self.name = name

    def refinement(self, source: Source) -> dict[str, int]:
        return {"chips_per_lag": 1}


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshots(Strided, Correlation):
    """A readout of single draws. It forecasts their covariance, since that is what they are scored by."""

    def _scatter(self, moments: Moments, time: float, log_norm: float) -> Scatter:
        of_one_draw = scatter_of_average(moments.up_to(0), 0, self.scales(log_norm))
        return replace(of_one_draw, variance=self.stride_lags * of_one_draw.variance)
