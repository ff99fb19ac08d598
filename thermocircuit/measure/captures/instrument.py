"""Choose an oscilloscope's settings for a board, and forecast what the instrument costs the answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.common.numeric import Array, frobenius, round_up, rounded
from thermocircuit.common.units import percent, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation, as_correlation
from thermocircuit.measure.captures.chips import ACROSS, LEVEL, Fits
from thermocircuit.measure.captures.gain import GainError, gain_error
from thermocircuit.measure.captures.measured import is_foldable
from thermocircuit.measure.captures.period import Period
from thermocircuit.measure.captures.survey import one_period, settled_plays

_DIVISIONS = 8
_USUAL_BITS = 8
# The instrument's RMS noise is counted in steps of its converter: half a step of noise, and the rounding.
_NOISE_STEPS = math.hypot(0.5, 12**-0.5)
# The range exceeds the forecast peak by this factor, to allow for peaks within a chip, offsets and the parts'
# tolerances.
_HEADROOM = 1.3
# Channels whose peaks are above this share of the highest peak all get the same range.
_SHARED_RANGE = 0.4
_SAMPLES_PER_WINDOW = 20
_FEWEST_PERIODS = 1.1
# A record lasts at least two cycles of the mains.
_SHORTEST_S = 0.04
# A record is lengthened until the instrument's noise costs only this share of the tolerance, or until it has the most
# points. It has more points only if the shortest usable record needs them.
_NOISE_SHARE = 0.1
_MOST_POINTS = 1e6


@dataclass(frozen=True)
class ScopeSetting:
    """The oscilloscope's settings for a board. The fields are the keys of `instrument` in `predict`."""

    bits: int
    volts_per_div: list[float]
    """The range of each cell's channel."""
    sample_rate_hz: float
    length_s: float
    peak_v: float
    error: float
    """The RMS that the instrument's noise adds to the answer's relative error, at the worst of its times and units."""
    gain_error: float
    """The RMS that the channels' gain errors add to the relative error, unless they are taken out."""
    worst_gain_error: float
    """The most that the channels' gain errors can add."""

    @property
    def gain(self) -> GainError:
        return GainError(self.gain_error, self.worst_gain_error)

    @property
    def ranges(self) -> str:
        if len(set(self.volts_per_div)) == 1:
            return f"{self.volts_per_div[0]:g} V/div on every channel"
        return ", ".join(f"{volts:g} V/div on x{cell}" for cell, volts in enumerate(self.volts_per_div))

    def __str__(self) -> str:
        return (
            f"{self.ranges}, at {quantity(self.sample_rate_hz, 'S/s')} for {quantity(self.length_s, 's')}. Its "
            f"{self.bits} bits with half a bit of noise add about {percent(rounded(self.error, 2))} to the error. "
            f"An error of {self.gain}, unless it is taken out as the settings sheet says"
        )


def noise_errors(compiled: Compiled, period: Period, time: float = 1.0) -> Array:
    """Return the standard error of each entry of the answer that is due to the instrument's noise."""
    moves = _moves(compiled, as_correlation(compiled.readout).at(time), chain([period], period.noisier()))
    return np.sqrt(np.mean([np.abs(move) ** 2 for move in moves], axis=0))


def worst_relative_noise(compiled: Compiled, period: Period) -> float:
    """Return what the instrument's noise adds to the relative error, at the worst of the answer's times and units."""
    problem, periods, shares = compiled.problem, [period, *period.noisier()], []
    for target in as_correlation(compiled.readout).targets(problem.ideals):
        moves = _moves(compiled, target.readout.at(target.time), periods)
        size = frobenius(problem.user_form(target.ideal))
        shares.append(np.mean([(frobenius(move) / size) ** 2 for move in moves]))
    return math.sqrt(max(shares))


def _moves(compiled: Compiled, readout: Correlation, periods: Iterable[Period]) -> list[Array]:
    """Return how far the answer from each later period lies from that of the first, in the user's form."""
    plain, *noisy = (readout.answer(*each.moments(readout.own_lags[:2])) for each in periods)
    return [compiled.problem.user_form(each - plain) for each in noisy]


def _noiseless(x: Array) -> Period:
    return Period(earlier=x, later=x, variances=np.zeros((ACROSS + 1, x.shape[1])), offsets=np.zeros(x.shape[1]))


def _relative_noise(compiled: Compiled, x: Array, noise_gains: Array, noise: Array | float) -> float:
    """Return what samples with this RMS of noise add to the relative error, in one period `x` of the cells."""
    return worst_relative_noise(compiled, replace(_noiseless(x), variances=noise**2 * noise_gains[:, None]))


def converter_error(compiled: Compiled) -> float:
    """Return the error that the design's converter, by rounding one sample to a chip, leaves in a code's period."""
    return worst_relative_noise(compiled, rounded_period(compiled))


def rounded_period(compiled: Compiled) -> Period:
    """Return one period of the cells, with the rounding of the design's converter as its noise."""
    assert compiled.readout.converter
    x, gains = one_period(compiled, chip_model(compiled.nominal)), np.isin(np.arange(ACROSS + 1), (LEVEL, ACROSS))
    return replace(_noiseless(x), variances=compiled.readout.converter.step**2 / 12 * gains[:, None])


def scope_setting(compiled: Compiled) -> ScopeSetting | None:
    """Return the finest range that does not clip, and a record long enough that the instrument's noise hardly counts.

    The result is None unless the design is a board.
    """
    if compiled.hardware.sample_rate_hz or not (compiled.circuit.logic and is_foldable(compiled)):
        return None
    circuit, plan, fits = compiled.circuit, compiled.plan, Fits(compiled)
    plays = settled_plays(compiled, chip_model(compiled.nominal))
    x = plan.playback.combined(plays)
    bits = compiled.readout.converter.bits if compiled.readout.converter else _USUAL_BITS
    peaks_v = np.abs(plays).max(axis=(0, 1)) * circuit.cell_volts
    peak_v = float(peaks_v.max())
    # One range serves all channels that fill a fair share of it.
    spans_v = 2 * _HEADROOM * np.where(peaks_v > _SHARED_RANGE * peak_v, peak_v, peaks_v)
    volts_per_div = [round_up(span_v / _DIVISIONS) for span_v in spans_v]
    window_s = (fits.before.stop - fits.before.start) * circuit.chip_s
    rate_hz = round_up(_SAMPLES_PER_WINDOW / window_s)
    noise = _NOISE_STEPS * _DIVISIONS * np.array(volts_per_div) / 2**bits / circuit.cell_volts
    error_of_one_period = _relative_noise(compiled, x, fits.noise_gains(rate_hz * circuit.chip_s), noise)

    period_s, burn_in_s = len(x) * circuit.chip_s, plan.burn_in_lags * circuit.lag_s
    cycle_s = plan.playback.cycle_chips(len(x)) * circuit.chip_s
    quiet_s = period_s * (error_of_one_period / (_NOISE_SHARE * compiled.settings.tolerance)) ** 2
    least_s = max(_SHORTEST_S, _FEWEST_PERIODS * cycle_s + burn_in_s, min(quiet_s, _MOST_POINTS / rate_hz))
    length_s = round_up(least_s)
    error, gain = error_of_one_period * math.sqrt(period_s / length_s), gain_error(compiled, _noiseless(x))
    return ScopeSetting(bits, volts_per_div, rate_hz, length_s, peak_v, error, gain.rms, gain.worst)
