"""The lag, the impedance level and the signal levels that suit an amplifier."""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.maxwell import buffer_gain
from thermocircuit.circuit.profile import Profile
from thermocircuit.common.numeric import round_up, rounded
from thermocircuit.model.drive import FilteredNoise
from thermocircuit.plan.equations import Equations

_HEADROOM_SIGMAS = 6.5
_CELL_HEADROOM_SIGMAS = 9.0  # chopped noise has heavier tails than a Gaussian
_INTEGRATOR_HEADROOM_SIGMAS = 9.0  # mismatch at its two inputs adds a slow wander to the integrator's output
_IN_EVERY_SERIES = (1, 1.5, 2, 3, 7.5)  # to 0.4%, so that the capacitors that set the lag survive rounding
_PREFERRED_OHM = 10e3
_BANDWIDTH_SHARE = 0.05  # of the tolerance


@dataclass(frozen=True)
class Levels:
    lag_s: float
    impedance_ohm: float
    source_volts: float
    """RMS."""
    q_volts: float
    x_volts: float
    """Volts per unit of q and of x."""


def choose_levels(
    equations: Equations, likeness: Equations, profile: Profile, chips_per_lag: int, peak_rms: float, tolerance: float
) -> Levels:
    """Whatever takes a decomposition comes from `likeness`, which a blind plan makes up."""
    amplifier, scaling, noise = profile.opamp, profile.scaling, equations.noise
    assert amplifier
    swing = amplifier.rail_v / _HEADROOM_SIGMAS
    x_volts = scaling.volts_per_unit or rounded(amplifier.rail_v / _CELL_HEADROOM_SIGMAS / peak_rms, 2)
    if isinstance(noise, FilteredNoise):
        assert isinstance(likeness.noise, FilteredNoise)
        # A held source of unit variance gives a mode with time constant τ the variance tanh(h/2τ).
        times, modes = np.linalg.eigh(likeness.noise.maxwell)
        variances = np.tanh(0.5 / chips_per_lag / times)
        n_rms, q_rms = (math.sqrt((modes**2 @ v).max()) for v in (variances, noise.sigma**2 * times**2 * variances))
        gain = buffer_gain(noise.maxwell)
        source_volts = rounded(swing / max(1.0, gain * n_rms), 2)
        q_volts = rounded(amplifier.rail_v / _INTEGRATOR_HEADROOM_SIGMAS / q_rms, 2)
        drive = noise.gain * q_rms
        strongest_input = noise.gain * x_volts / q_volts
        noise_stage_rate = (gain + 2) / times[0]
    else:
        drive = float(np.linalg.norm(noise.weights, axis=1).max())
        # As large as the rails allow, but not so large that its resistor would be out of range.
        source_volts = q_volts = rounded(min(swing, 10 * drive * x_volts), 2)
        strongest_input = float(np.abs(noise.weights).max()) * x_volts / source_volts
        noise_stage_rate = 0.0

    # An amplifier delays its signal by (noise gain)/(2π·GBW), which matters in proportion to the rate that it carries.
    rate = float(np.linalg.norm(likeness.drift, 2)) + strongest_input
    needed_lags = 2**equations.readout.squarings * (rate + 2) * rate + noise_stage_rate
    for_bandwidth = needed_lags / (2 * math.pi * amplifier.gain_bandwidth_hz * _BANDWIDTH_SHARE * tolerance)
    steepest = max((drive + rate * peak_rms) * x_volts, noise_stage_rate * source_volts)
    for_slew = 2 * _HEADROOM_SIGMAS * steepest / amplifier.slew_rate_v_per_s
    lag_s = scaling.lag_s or round_up(max(for_bandwidth, for_slew), _IN_EVERY_SERIES)

    stock = profile.parts
    strongest = max(1.0, float(np.abs(equations.drift).max()), strongest_input)
    least_ohm = max(_PREFERRED_OHM, 1.2 * stock.min_resistance_ohm * strongest, 10 * lag_s / stock.max_capacitance_f)
    return Levels(lag_s, scaling.impedance_ohm or round_up(least_ohm), source_volts, q_volts, x_volts)
