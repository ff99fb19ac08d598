"""A noise stage with s-units and integrators but no chopper, whose cells only copy the integrators' charge.

The whole circuit is linear, so its voltages stay Gaussian.
"""

from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import Array, rounded
from thermocircuit.design.stages.direct import Direct
from thermocircuit.design.stages.stage import Demand, NoiseStage
from thermocircuit.design.stages.two_stage import TrimRig, TwoStage, trim
from thermocircuit.model.drive import Drive

# The longest time constant, in lags, is this number over the array's lowest rate.
_SLOWEST_OVER_MARGIN = 0.75
_MOST_QUIET_ERROR = 0.25
# The trim makes two modes exact: one at the largest variance over the span, and one at the share of that variance.
_STRONG_SPAN, _FAST_SHARE = 5, 0.85
# The leak is this many times weaker than usual, since it anticorrelates the draws by the ratio of the longest time
# constant to its own.
_WEAKER_LEAK = 4


class Follower(NoiseStage):
    name = "follower"
    description = "a noise stage that has the matrix as its covariance"
    diagram = Direct.diagram
    amplifier_step_us = TwoStage.amplifier_step_us
    products_per_chip = TwoStage.products_per_chip

    def ngspice_step_us(self, cells: int, couplings: int, factorisation: float) -> float:
        return TwoStage().ngspice_step_us(cells, couplings, factorisation)

    def array_drift(self, demand: Demand) -> Array:
        return demand.noise_speed * demand.chips.per_lag * np.eye(len(demand.drift))

    def drive(self, demand: Demand) -> Drive:
        rate, slowest_lags = demand.noise_speed * demand.chips.per_lag, _SLOWEST_OVER_MARGIN / demand.lowest
        covariance = rate * demand.covariance
        lowest, highest = np.linalg.eigvalsh(covariance)[[0, -1]]
        highest = rounded(highest, 3)
        ratio = rounded(slowest_lags / highest, 3)
        leak_lags = demand.leak_ratio and _WEAKER_LEAK * demand.leak_ratio * slowest_lags
        rig = TrimRig(demand.chips, cell_rate=rate, chopped=False, ratio=ratio, leak_lags=leak_lags)
        # Trimming on the strong modes gives the least error overall, but its offset is a floor under every variance.
        slow, fast = highest / _STRONG_SPAN, _FAST_SHARE * highest
        offset, gain = trim(rig, slow, fast)
        is_settled = ratio * lowest + offset > 0
        if not (is_settled and abs(gain**2 * rig.levels(np.array([lowest]), offset)[0] - 1) < _MOST_QUIET_ERROR):
            offset, gain = trim(rig, rounded(min(lowest, slow), 4), fast)
        drive = rig.stage(covariance, offset, gain)
        return replace(drive, follows="A", unchopped_note="each cell copies its integrator")
