"""Read a record's voltages at each chip boundary, from all the samples around the boundary.

The earlier factor of a product ⟨x(t + lag) x(t)ᵀ⟩ must hold nothing of the drive that follows t. So it comes from a
cubic through the samples before the boundary, which stops short of the corner that an instrument's smoothing rounds.
The later factor may hold anything of the drive after t, since that is uncorrelated with x(t). So it comes from a
quintic straight across the boundary, which is far less noisy. The two share no sample, and so no noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from thermocircuit.common.numeric import Array
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.rates import BalancedRates
from thermocircuit.measure.captures.clock import at_boundaries, locked_to_chips, on_chip_clock
from thermocircuit.measure.captures.corners import USUAL_REACH_CHIPS
from thermocircuit.measure.captures.trace import Record
from thermocircuit.spice.waveforms.recording import Grid

LEVEL, RISE, END, ACROSS = range(4)
"""The four readings at a boundary are the cubic's mean, rise and end, and the quintic's middle."""
_LONGEST_WINDOW_CHIPS = 0.88
# Behind a chopper the window is shorter, because the noise stage bends the start of each chip.
_LONGEST_CHOPPED_WINDOW_CHIPS = 0.64
# The cubic may miss a mode's value at the boundary by this share of the mode's value at the start of the chip.
_MOST_FIT_ERROR = 0.006
# The cubic's window stops short of the boundary by this share of the window's length.
_GUARD_SHARE = 0.07
_FEWEST_SAMPLES_PER_WINDOW = 6


@dataclass(frozen=True)
class Fit:
    """A fit is a least-squares polynomial through a window of samples. Its times are in chips after a boundary."""

    start: float
    stop: float
    degree: int
    times: tuple[float, ...]
    """The times at which the polynomial is evaluated."""

    def samples(self, per_chip: float) -> int:
        return math.floor((self.stop - self.start) * per_chip)

    def noise_gain(self, per_chip: float) -> float:
        """Return the variance of the fitted value at the boundary, divided by the variance of one sample."""
        boundary = (self.start + self.stop) / (self.start - self.stop)
        terms = legvander([boundary], self.degree)[0] ** 2
        return float(terms @ (2 * np.arange(self.degree + 1) + 1)) / self.samples(per_chip)

    def response(self, rates: Array) -> Array:
        """Return the fitted values of the waveforms exp(−rate·(t + 1)), as [time, rate].

        Each waveform is 1 a chip before the boundary.
        """
        times = np.linspace(self.start, self.stop, 64)
        return np.vander(self.times, self.degree + 1) @ np.polyfit(
            times, np.exp(-np.outer(times + 1, rates)), self.degree
        )

    def evaluate(self, volts: Array, boundaries: Array, per_chip: float) -> tuple[Array, Array]:
        """Fit a polynomial at each of the `boundaries`, which are fractional row numbers in `volts`.

        Return the fitted values as [boundary, time, channel], and the samples' variance about each polynomial.
        """
        count = self.samples(per_chip)
        basis = legvander(np.linspace(-1, 1, count), self.degree)
        first = np.round(boundaries + self.stop * per_chip).astype(int) - count
        windows = volts[first[:, None] + np.arange(count)]
        coefficients = np.linalg.pinv(basis) @ windows
        wanted = (boundaries - first)[:, None] + per_chip * np.array(self.times)
        variances = np.sum((windows - basis @ coefficients) ** 2, axis=1) / max(1, count - self.degree - 1)
        return legvander(2 * wanted / (count - 1) - 1, self.degree) @ coefficients, variances


class Fits:
    """Two fits are made at each boundary: a cubic before the boundary, and a quintic across it.

    Only the windows' length comes from the design: it is the longest over which a cubic follows every mode.
    """

    def __init__(self, compiled: Compiled) -> None:
        recipe, problem = compiled.plan.recipe, compiled.problem
        drift = problem.equations(BalancedRates.of(problem.rates, recipe.balance), recipe).drift
        rates = np.linalg.eigvals(drift) / recipe.chips_per_lag
        for reach in _LONGEST_WINDOW_CHIPS * np.geomspace(1, 0.01, 30):
            window = min(reach, _LONGEST_CHOPPED_WINDOW_CHIPS) if compiled.circuit.has_chopper else reach
            stop = -_GUARD_SHARE * reach
            # A cubic's mean over the window is that of its values at these two points.
            middle, spread = stop - window / 2, window / math.sqrt(12)
            self.before = Fit(stop - window, stop, degree=3, times=(middle - spread, middle + spread, 0.0))
            if np.abs(self.before.response(rates)[-1] - np.exp(-rates)).max() < _MOST_FIT_ERROR:
                break
        self.across = Fit(-reach, reach, degree=5, times=(0.0,))

    def noise_gains(self, per_chip: float) -> Array:
        """Return the variance of each of the four readings, divided by the variance of one sample."""
        level = 1 / self.before.samples(per_chip)
        return np.array([level, 4 * level, self.before.noise_gain(per_chip), self.across.noise_gain(per_chip)])


@dataclass(frozen=True, eq=False)
class Readings:
    """The voltages that were read at a record's chip boundaries, with the instrument's noise in them."""

    chips: Array
    """The number of each boundary, counted from time zero."""
    volts: Array
    """The readings, as [boundary, reading, channel]."""
    variances: Array
    """The variance of the instrument's noise, as [reading, channel], or zero if a chip has too few samples to tell."""
    fits: Fits | None
    """The polynomials that gave the readings, or None if each boundary was read from one sample."""
    notes: tuple[str, ...]

    def gains(self, radians_per_chip: Array) -> Array:
        """Return the complex gain of each reading for sine waves of these frequencies, as [reading, wave]."""
        if not self.fits:
            return np.outer([1, 0, 1, 1], np.ones(len(radians_per_chip)))
        before, across = (fit.response(-1j * radians_per_chip) for fit in (self.fits.before, self.fits.across))
        return _readings(before, across[0]) * np.exp(-1j * radians_per_chip)


def _readings(before: Array, across: Array) -> Array:
    early, late, end = before
    return np.array([(early + late) / 2, late - early, end, across])


def read_chips(record: Record, compiled: Compiled) -> Readings:
    """Read every chip boundary of the record: by polynomials if the samples are dense, or else from one sample."""
    fits, chip_s = Fits(compiled), compiled.circuit.chip_s
    is_dense = record.is_even and fits.before.samples(chip_s / record.step_s) > _FEWEST_SAMPLES_PER_WINDOW
    reach_chips = USUAL_REACH_CHIPS * fits.across.stop / _LONGEST_WINDOW_CHIPS
    if not (is_dense and (locked := locked_to_chips(record, compiled, reach_chips))):
        return _single_samples(on_chip_clock(record, compiled), chip_s)
    per_chip = chip_s / locked.step_s
    margin = math.ceil(per_chip) + 2
    chips, values, variances, taken = [], [], [], -math.inf
    for _, rows in locked.pieces(overlap=2 * margin + 1):
        time = rows[:, 0] / chip_s
        wanted = np.arange(max(taken, math.ceil(time[margin])), time[-margin - 1])
        boundaries, taken = np.interp(wanted, time, np.arange(len(rows))), math.ceil(time[-margin - 1])
        before, scatter = fits.before.evaluate(rows[:, 1:], boundaries, per_chip)
        across = fits.across.evaluate(rows[:, 1:], boundaries, per_chip)[0][:, 0]
        chips.append(wanted.astype(int))
        values.append(_readings(before.swapaxes(0, 1), across).swapaxes(0, 1))
        variances.append(scatter)
    noise = np.outer(fits.noise_gains(per_chip), np.concatenate(variances).mean(axis=0))
    return Readings(np.concatenate(chips), np.concatenate(values), noise, fits, locked.notes)


def _single_samples(record: Record, chip_s: float) -> Readings:
    first = math.ceil(record.start_s / chip_s - 1e-6)
    rows = np.concatenate(list(at_boundaries(record, chip_s)))
    volts = Grid(first * chip_s, chip_s).sample(rows, list(range(1, rows.shape[1])))
    values = np.stack([volts, np.zeros_like(volts), volts, volts], axis=1)
    return Readings(first + np.arange(len(volts)), values, np.zeros(values.shape[1:]), None, record.notes)
