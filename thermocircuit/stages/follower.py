"""s-units and integrators with no chopper, whose charge the cells only copy. All is linear, so it stays Gaussian."""

import numpy as np

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.model.drive import Drive
from thermocircuit.stages.direct import Direct
from thermocircuit.stages.stage import Demand
from thermocircuit.stages.two_stage import Bench, TwoStage, trim

_SLOWEST_LAGS = 1.5
_WEAKER_LEAK = 4  # a leak anticorrelates the draws by the time constant over its own


class Follower(TwoStage):
    name = "follower"
    is_chopped = gives_unit_covariance = False
    diagram = Direct.diagram
    rewording = (("B = (F + F')/2", "A"), ("the drive stays coloured", "each cell copies its integrator"))

    def array_drift(self, demand: Demand) -> Array:
        return demand.chips_per_lag * np.eye(len(demand.drift))

    def drive(self, demand: Demand) -> Drive:
        rate = float(demand.chips_per_lag)
        covariance = rate * demand.covariance
        highest = rounded(float(np.linalg.eigvalsh(covariance)[-1]), 3)
        ratio = rounded(_SLOWEST_LAGS / highest, 3)
        leak_lags = demand.leak_ratio and _WEAKER_LEAK * demand.leak_ratio * _SLOWEST_LAGS
        bench = Bench(demand.chips_per_lag, demand.ramps, rate, False, ratio, leak_lags)
        return bench.stage(covariance, *trim(bench, highest / 5, 0.85 * highest))
