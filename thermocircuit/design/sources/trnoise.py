"""ngspice's TRNOISE source ramps between Gaussian values, and is seeded by the process id."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.design.sources.trrandom import TrRandom
from thermocircuit.model.ramps import RampedChips

# TRNOISE's variance drifts after a million draws. The limit is lower, because a run's last segment may be longer than
# the others.
_MOST_DRAWS = 6e5


class TrNoise(TrRandom):
    name = "trnoise"
    chips = RampedChips
    finer_for_regression = None
    netlist_note = "No seed controls TRNOISE, and its level drifts after a million draws: prefer `simulate`."
    run_warning = "No seed controls TRNOISE, so this run cannot be repeated. --source trrandom can."

    def waveform(self, rms: str, chip: str) -> str:
        return f"TRNOISE({rms} {chip} 0 0)"

    def first_draw(self, time_s: Array, volts: Array, chip_s: float) -> float:
        return float(np.interp(4 * chip_s, time_s, volts))

    def longest_segment_lags(self, cells: int, chips_per_lag: int, least_worthwhile_lags: float) -> float:
        return _MOST_DRAWS / (cells * chips_per_lag)
