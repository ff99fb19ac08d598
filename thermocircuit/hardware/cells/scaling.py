"""Choose the lag, the impedance and the signal level that suit a transconductor, where [scaling] leaves them open."""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.cells import Figures
from thermocircuit.circuit.profile import Scaling
from thermocircuit.common.numeric import round_up, rounded
from thermocircuit.design.hardware import Blueprint
from thermocircuit.model.drive import FilteredNoise

_HEADROOM_SIGMAS = 3.5
# The transconductors' compression and their delay may cost these shares of the tolerance.
_COMPRESSION_SHARE = 0.1
_DELAY_SHARE = 0.2
# The transistors' own capacitance varies widely, so it may be only this share of a cell's.
_MOST_LOAD_SHARE = 0.1
_LEVEL_STEP = 0.9
_ROUND_STEPS = (1, 1.5, 2, 3, 5, 7.5)
# Sizing may ask a block for up to this many times its ideal value.
_SIZE_HEADROOM = 1.2


@dataclass(frozen=True, kw_only=True)
class Scales:
    lag_s: float
    impedance_ohm: float
    rms_v: float
    """The level of the sources, of the busiest integrator and of the busiest cell."""
    q_volts: float
    x_volts: float
    """The volts for one unit of x, as `q_volts` are for one unit of q."""

    @property
    def capacitance_f(self) -> float:
        return self.lag_s / self.impedance_ohm


def choose_scales(blueprint: Blueprint, given: Scaling, figures: Figures) -> Scales:
    drift, drive, surrogate = blueprint.equations.drift, blueprint.equations.drive, blueprint.surrogate()
    power = 2**blueprint.recipe.squarings
    allowed = blueprint.tolerance / power
    x_volts = given.volts_per_unit or rounded(_linear_level_v(figures, allowed) / blueprint.peak_rms, 2)
    rms_v = q_volts = rounded(x_volts * blueprint.peak_rms, 3)
    if isinstance(drive, FilteredNoise):
        assert isinstance(surrogate.drive, FilteredNoise)
        q_variances = surrogate.drive.output_covariance(blueprint.recipe.chips).diagonal()
        q_volts = rounded(rms_v / math.sqrt(q_variances.max()), 2)
        drive_weight = drive.gain * x_volts / q_volts
    else:
        drive_weight = float(np.abs(drive.weights).sum(axis=1).max()) * x_volts / rms_v

    # An entry of 1 gets the default size, unless the strongest transconductor would then be beyond the largest.
    strongest = max(drive_weight, float(np.abs(drift - np.diag(drift.diagonal())).max()))
    least_ohm = round_up(_SIZE_HEADROOM * strongest / figures.sizes[-1], _ROUND_STEPS)
    ohms = given.impedance_ohm or max(rounded(1 / figures.default_size, 3), least_ohm)

    # Each capacitance is in proportion to gm, so over gm it is a time.
    times_s = np.abs(figures.at(figures.capacitances, np.array(figures.default_size)).reshape(3, 3))
    times_s /= figures.default_size
    delay_s, load_s = times_s[2, :2].max(), times_s.diagonal().max()
    rate = float(np.linalg.norm(surrogate.drift, 2))
    couplings = float(np.abs(drift).sum(axis=1).max() + np.abs(drift).sum(axis=0).max())
    least_s = max(delay_s * rate / (_DELAY_SHARE * allowed), load_s * (couplings + drive_weight) / _MOST_LOAD_SHARE)
    lag_s = given.lag_s or round_up(max(least_s, 1e-9), _ROUND_STEPS)
    return Scales(lag_s=lag_s, impedance_ohm=ohms, rms_v=rms_v, q_volts=q_volts, x_volts=x_volts)


def _linear_level_v(figures: Figures, tolerance: float) -> float:
    """Return the highest RMS level that stays within the linear range, and loses little gain to compression."""
    assert figures.transfer
    level_v = figures.transfer.linear_range_v / _HEADROOM_SIGMAS
    # Below this level the measured curve is too coarse to show compression.
    finest_v = figures.transfer.linear_range_v / 20
    while level_v > finest_v and np.abs(figures.transfer.compression(level_v)).max() > _COMPRESSION_SHARE * tolerance:
        level_v *= _LEVEL_STEP
    return level_v
