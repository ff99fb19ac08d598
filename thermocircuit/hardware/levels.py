"""Choose the lag, the impedance level and the signal levels that suit an amplifier."""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.circuit.maxwell import buffer_gain
from thermocircuit.circuit.profile import Amplifier, Profile
from thermocircuit.common.numeric import Array, round_up, rounded
from thermocircuit.design.equations import Equations
from thermocircuit.design.hardware import Blueprint
from thermocircuit.model.drive import FilteredNoise

_HEADROOM_SIGMAS = 6.5
# The cells get more headroom, because chopped noise has heavier tails than a Gaussian.
_CELL_HEADROOM_SIGMAS = 9.0
# Mismatch at an integrator's two inputs adds a slow wander to its output.
_INTEGRATOR_HEADROOM_SIGMAS = 9.0
# The rails are this many times the q that a pin gives if it stays high. The leak lets q reach twice that q.
_PIN_HEADROOM = 3.3
# A pin's mean is roughly this many times its RMS. The mean reaches the buffers too.
_PIN_MEAN = 1.2
# This factor keeps the strongest coupling in stock after rounding.
_ABOVE_LEAST_OHM = 1.2
# Every series has these values to within 0.4%, so the capacitors that set the lag survive rounding.
_IN_EVERY_SERIES = (1, 1.5, 2, 3, 7.5)
_IN_E12 = (1, 1.5, 2.2, 3.3, 4.7, 6.8)
# Rounding up to one of those values may raise a capacitor by this factor.
_WIDEST_STEP = 1.5
_PREFERRED_OHM = 10e3
# A source's resistor is at most this many times the impedance level.
_MOST_INPUT_OHMS = 10
# A real switch's resistance varies widely, so on a board it is at most this share of the resistor behind it.
_SWITCH_SHARE = 0.005
# An isolation resistor is at most this share of the impedance level.
_ISOLATION_SHARE = 0.02
# The DC level that a bias current gives an output should stay below the first share of the rails, and is kept below the
# second.
_HARMLESS_BIAS_SHARE, _MOST_BIAS_SHARE = 0.02, 0.15
# The amplifiers' finite bandwidth may cost this share of the tolerance.
_BANDWIDTH_SHARE = 0.05


@dataclass(frozen=True)
class Levels:
    """The physical scales of an op-amp circuit, and the values of the parts that keep its amplifiers stable."""

    lag_s: float
    impedance_ohm: float
    source_volts: float
    """The RMS voltage of each source."""
    q_volts: float
    x_volts: float
    """The volts for one unit of x, as `q_volts` are for one unit of q."""
    isolation_ohm: float
    compensation_f: float


def _compensation(profile: Profile) -> tuple[float, float]:
    """Return the isolation resistance and the compensation capacitance that keep the amplifiers stable.

    With twice the output resistance between an amplifier and a capacitor, that load costs the loop 12° at most. A
    capacitor across the feedback resistor cancels the pole that the input's capacitance makes with that resistor.
    """
    assert profile.opamp
    ohms, farads = profile.opamp.output_resistance_ohm, profile.opamp.input_capacitance_f
    least_f = max(farads, profile.parts.min_capacitance_f)
    return ohms and round_up(2 * ohms, _IN_EVERY_SERIES), farads and round_up(least_f, _IN_E12)


@dataclass(frozen=True, kw_only=True)
class _Inputs:
    """The signal levels, and what the cells' inputs ask of the parts at those levels."""

    source_volts: float
    q_volts: float
    x_volts: float
    drive_rms: float
    strongest_weight: float
    """The largest conductance into a cell, times the impedance level."""
    stage_rate: float = 0.0
    """The fastest rate that the noise stage's amplifiers carry, per lag."""
    largest_capacitor: float = 1.0
    """The largest capacitance in the circuit, divided by that of an OU capacitor."""
    least_ohm: float = 0.0
    integrator_bias_a: float = 0.0
    """The DC level that the bias currents give the noise stage's integrators, over the impedance level."""


def choose_levels(blueprint: Blueprint, profile: Profile, pin_rms_v: float | None = None) -> Levels:
    """Choose the circuit's levels. `pin_rms_v` is the sources' level, if a pattern generator fixes it."""
    assert profile.opamp
    rail_v, drive, surrogate = profile.opamp.rail_v, blueprint.equations.drive, blueprint.surrogate()
    x_volts = profile.scaling.volts_per_unit or rounded(rail_v / _CELL_HEADROOM_SIGMAS / blueprint.peak_rms, 2)
    if isinstance(drive, FilteredNoise):
        inputs = _stage_inputs(blueprint, surrogate, profile, x_volts, pin_rms_v)
    else:
        inputs = _weighted_inputs(drive.weights, rail_v, x_volts, pin_rms_v)
    lag_s, ohms = _lag_and_impedance(blueprint, surrogate, profile, inputs)
    isolation_ohm, compensation_f = _compensation(profile)
    return Levels(
        lag_s=lag_s,
        impedance_ohm=ohms,
        source_volts=inputs.source_volts,
        q_volts=inputs.q_volts,
        x_volts=inputs.x_volts,
        isolation_ohm=isolation_ohm,
        compensation_f=compensation_f,
    )


def _weighted_inputs(weights: Array, rail_v: float, x_volts: float, pin_rms_v: float | None) -> _Inputs:
    """Make the sources as large as the rails allow, but not so large that their resistors would be out of range."""
    drive_rms = float(np.linalg.norm(weights, axis=1).max())
    volts = pin_rms_v or rounded(min(rail_v / _HEADROOM_SIGMAS, _MOST_INPUT_OHMS * drive_rms * x_volts), 2)
    weight = float(np.abs(weights).max()) * x_volts / volts
    return _Inputs(source_volts=volts, q_volts=volts, x_volts=x_volts, drive_rms=drive_rms, strongest_weight=weight)


def _stage_inputs(
    blueprint: Blueprint, surrogate: Equations, profile: Profile, x_volts: float, pin_rms_v: float | None
) -> _Inputs:
    noise = blueprint.equations.drive
    assert profile.opamp and isinstance(noise, FilteredNoise) and isinstance(surrogate.drive, FilteredNoise)
    # A held source of unit variance gives a mode with time constant τ the variance tanh(h/2τ).
    times, modes = np.linalg.eigh(surrogate.drive.maxwell)
    variances = np.tanh(0.5 / blueprint.recipe.chips_per_lag / times)
    n_rms, q_rms = (math.sqrt((modes**2 @ v).max()) for v in (variances, noise.sigma**2 * times**2 * variances))
    gain, swing = buffer_gain(noise.maxwell), profile.opamp.rail_v / _HEADROOM_SIGMAS
    source_volts, q_headroom = rounded(swing / max(1.0, gain * n_rms), 2), _INTEGRATOR_HEADROOM_SIGMAS
    if pin_rms_v:
        source_volts = rounded(min(swing / (gain * (n_rms + _PIN_MEAN / _HEADROOM_SIGMAS)), pin_rms_v / 2), 2)
        # Two levels bound q. A larger q allows a larger x, which an oscilloscope reads better.
        q_headroom = min(q_headroom, _PIN_HEADROOM / n_rms)
    q_volts = rounded(profile.opamp.rail_v / q_headroom / q_rms, 2)
    # Lowering x raises the drive resistor, until the switch's resistance is a small share of it.
    if pin_rms_v and not profile.scaling.volts_per_unit:
        least_drive_ohm = profile.switch.on_resistance_ohm / _SWITCH_SHARE
        x_volts = min(x_volts, rounded(_PREFERRED_OHM / least_drive_ohm * q_volts / noise.gain, 2))
    leak_over_impedance = (noise.leak_lags or 0.0) * noise.sigma * q_volts / source_volts
    return _Inputs(
        source_volts=source_volts,
        q_volts=q_volts,
        x_volts=x_volts,
        drive_rms=noise.gain * q_rms,
        strongest_weight=noise.gain * x_volts / q_volts,
        stage_rate=(gain + 2) / times[0],
        largest_capacitor=max(1.0, float(noise.maxwell.max()), source_volts / noise.sigma / q_volts),
        least_ohm=_compensation(profile)[0] / _ISOLATION_SHARE,
        integrator_bias_a=_leak_current_a(profile.opamp, gain) * leak_over_impedance,
    )


def _leak_current_a(amplifier: Amplifier, buffer_gain: float) -> float:
    """Return the DC current in an integrator's leak. That of the s-unit's buffers partly cancels its own bias."""
    plus_a, minus_a = amplifier.input_currents_a.values() or (0.0, 0.0)
    return abs(plus_a - minus_a * (2 - 2 / buffer_gain))


def _wanted_ohm(blueprint: Blueprint, amplifier: Amplifier, inputs: _Inputs) -> float:
    """Return the usual impedance level, or a lower one if the bias current would take up the amplifiers' swing.

    The bias current raises the cells by as much as their slowest mode allows, and the integrators through their leak.
    """
    if not amplifier.input_currents_a:
        return max(_PREFERRED_OHM, inputs.least_ohm)
    slowest_lags = blueprint.recipe.span_lags / blueprint.recipe.margin
    cell_bias_a = max(map(abs, amplifier.input_currents_a.values())) * max(1.0, slowest_lags)
    at_rails_ohm = amplifier.rail_v / max(cell_bias_a, inputs.integrator_bias_a)
    preferred_ohm = min(_PREFERRED_OHM, _HARMLESS_BIAS_SHARE * at_rails_ohm)
    return max(preferred_ohm, min(inputs.least_ohm, _MOST_BIAS_SHARE * at_rails_ohm))


def _lag_and_impedance(
    blueprint: Blueprint, surrogate: Equations, profile: Profile, inputs: _Inputs
) -> tuple[float, float]:
    """Return the shortest lag that the amplifiers can follow, and the lowest impedance with every part in stock."""
    amplifier, scaling, stock = profile.opamp, profile.scaling, profile.parts
    assert amplifier
    power, allowed = 2**blueprint.recipe.squarings, _BANDWIDTH_SHARE * blueprint.tolerance
    strongest = max(1.0, float(np.abs(blueprint.equations.drift).max()), inputs.strongest_weight)
    least_ohm = max(_ABOVE_LEAST_OHM * stock.min_resistance_ohm * strongest, _wanted_ohm(blueprint, amplifier, inputs))
    # An amplifier delays its signal by (noise gain)/(2π·GBW), which matters in proportion to the rate that it carries.
    rate = float(np.linalg.norm(surrogate.drift, 2)) + inputs.strongest_weight
    needed_lags = power * (rate + 2) * rate + inputs.stage_rate
    for_bandwidth = needed_lags / (2 * math.pi * amplifier.gain_bandwidth_hz * allowed)
    cell_slope = (inputs.drive_rms + rate * blueprint.peak_rms) * inputs.x_volts
    steepest = max(cell_slope, inputs.stage_rate * inputs.source_volts)
    least_s = max(for_bandwidth, 2 * _HEADROOM_SIGMAS * steepest / amplifier.slew_rate_v_per_s)
    most_f = stock.max_capacitance_f / inputs.largest_capacitor / _WIDEST_STEP
    ohms = scaling.impedance_ohm or round_up(max(least_ohm, (scaling.lag_s or least_s) / most_f))
    # A compensation capacitor's delay grows with the impedance as the lag does, so only larger capacitors outweigh it.
    outweighing_f = (power * rate + inputs.stage_rate) / allowed * _compensation(profile)[1]
    least_s = max(least_s, ohms * min(outweighing_f, most_f))
    is_e12 = stock.capacitor_series == "E12"
    lag_s = rounded(ohms * round_up(least_s / ohms, _IN_E12), 6) if is_e12 else round_up(least_s, _IN_EVERY_SERIES)
    return scaling.lag_s or lag_s, ohms
