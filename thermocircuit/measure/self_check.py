"""Under coded noise, the error bar measures how far the waveforms are from relations that they must satisfy.

Every period repeats the same error, and so does every other code of the same lengths, so scatter would show nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array, frobenius
from thermocircuit.common.shared_state import ignoring_warnings
from thermocircuit.common.units import percent
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.estimators.regression import Regression
from thermocircuit.measure.answer import Answer
from thermocircuit.measure.entries import typical_squares
from thermocircuit.measure.jackknife import covariance_allowance, covariance_warning
from thermocircuit.measure.totals import Totals
from thermocircuit.model.stepping import Stepping, leading_errors

LONG_MEMORY = "The circuit's memory is longer than its codes were sized for"
_ROUNDING = 1e-12
# A power magnifies the shorter time's own errors, so a gap has to be this many times wider to be a sign of an echo.
_CLEARLY_WIDER = 1.5
# A mode's turns are counted only if it has this share of the strongest mode's size.
_FAINTEST_MODE = 0.05
_MOST_TURNS_PER_LAG = 1000
# A mode with less than this share of its expected variance is suspect. The parts' errors do not take it so low.
_LEAST_SHORTFALL = 0.5
# If several counts of turns fit the variance this well, the lowest is taken.
_VARIANCE_PRECISION = 0.01


@dataclass(frozen=True)
class SelfCheck:
    compiled: Compiled
    totals: Totals
    stepping: Stepping | None
    """The simulator's time steps, if a simulator made the waveforms."""

    def entry_errors(self, answer: Answer) -> Array:
        readout, stepping, lag = answer.readout, self.stepping, answer.readout.lag_samples
        estimator, chip_lags = readout.estimator, 1 / (lag or readout.samples_per_lag)
        covariance, lagged, later = self.totals.means(readout.own_lags)
        estimate = answer(covariance, lagged)
        try:
            with np.errstate(all="ignore"), ignoring_warnings():
                propagator = estimator.second_opinion(covariance, lagged, later, chip_lags)
                second = answer.of_propagator(propagator)
                gaps = np.abs(second - estimate)
                if stepping:
                    exact = answer.of_propagator(estimator.unstepped(propagator, stepping, chip_lags, readout.balance))
                    # Both causes are only estimated, so they are not trusted to cancel.
                    gaps = np.hypot(np.abs(exact - estimate), np.abs(exact - second) / 4)
                if (chained := self._from_shorter_lag(lag)) is not None:
                    further = np.abs(answer.of_propagator(chained) - estimate)
                    if frobenius(further) > _CLEARLY_WIDER * frobenius(gaps):
                        gaps = np.maximum(gaps, further)
                if stepping:
                    gaps = np.maximum(gaps, self._aliased_step_error(stepping, lag) * np.abs(estimate))
        except ValueError:
            return np.full(estimate.shape, np.nan)
        # One entry's gap can vanish by chance, so each is averaged with what its row and its column suggest.
        peak, scales = np.abs(estimate).max(), answer.entry_scales
        # Rounding is the same for every entry in the circuit's own units.
        rounding = _ROUNDING * np.abs(estimate / scales).max() * scales
        squares = (np.minimum(gaps, 1e6 * float(peak)) / peak) ** 2 + (rounding / peak) ** 2
        return peak * np.sqrt((squares + typical_squares(squares)) / 2)

    def _from_shorter_lag(self, lag: int) -> Array | None:
        """Return the propagator as a power of that for a shorter time, if the chopper's code returns within `lag`.

        An echo from before the lag has faded by two lags, so comparing those would not show it.
        """
        code = self.compiled.plan.code
        divisors = [chips for chips in self.totals.delays if 0 < chips < lag and lag % chips == 0]
        if not (code and 0 < code.zone_chips < lag and divisors):
            return None
        shortest = min(divisors)
        return np.linalg.matrix_power(Regression().propagator(*self.totals.means([0, shortest])), lag // shortest)

    def _aliased_step_error(self, stepping: Stepping, chips: int) -> float:
        """Return the relative step error of modes that turn by more than π in a lag, which the propagator hides.

        White noise is held for a chip, so a mode that turns within one gathers less of it. For an exponent z per chip,
        its variance goes with |1 − exp(z)|²/|z|², and that tells the whole turns.
        """
        recipe = self.compiled.plan.recipe
        if recipe.noise.expected_covariance(1) is not None or not chips:
            return 0.0
        covariance, lagged = self.totals.means([0, chips])
        modes, shapes = np.linalg.eig(Regression().propagator(covariance, lagged))
        weights, strengths = np.linalg.inv(shapes), np.abs(modes) / np.abs(modes).max()
        norms = np.sum(np.abs(weights) ** 2, axis=1)
        variances = np.sum(weights @ covariance * weights.conj(), axis=1).real / norms
        power, (euler, trapezoid) = 2 / recipe.chips_per_lag / 2**recipe.squarings, leading_errors(stepping, 1.0)
        errors = [0.0]
        for index in np.flatnonzero((modes.imag > 0) & (strengths > _FAINTEST_MODE)):
            exponents = (
                np.log(modes[index]) + 2j * math.pi * np.arange(-_MOST_TURNS_PER_LAG, _MOST_TURNS_PER_LAG + 1)
            ) / chips
            expected = power * np.abs(np.expm1(exponents) / exponents) ** 2 / -np.expm1(2 * exponents.real)
            if variances[index] < _LEAST_SHORTFALL * expected[_MOST_TURNS_PER_LAG]:
                misfits = np.abs(np.log(expected / variances[index]))
                rate = np.abs(exponents[misfits <= misfits.min() + _VARIANCE_PRECISION]).min()
                errors.append(strengths[index] * math.hypot(euler * rate**2, trapezoid * rate**3))
        return chips * 2**recipe.squarings * max(errors)

    def warnings(self, covariance: Array, error: float, noise: float) -> Iterator[str]:
        compiled, forecast = self.compiled, self.compiled.plan.forecast
        most = 1.5 * covariance_allowance(compiled) + 2 * forecast.spread(1) + 0.1 * compiled.settings.tolerance
        yield from covariance_warning(compiled, covariance, most, "")
        if sign := self._sign_of_long_memory(covariance):
            yield (
                f"{LONG_MEMORY}: {sign}. Codes that are too short give "
                "a steady, wrong answer. Undo the edit or mend the part, or use random noise, --source trrandom."
            )
        # An instrument's capture has no `ends`. It is left out here, since an instrument adds errors that do average
        # out.
        if error > compiled.settings.tolerance and self.totals.ends:
            yield (
                f"The error of {percent(error)} is systematic, as every error of coded noise is, and a longer run will "
                f"not remove it. The forecast was at most {percent(forecast.irreducible)}."
            )

    def _sign_of_long_memory(self, covariance: Array) -> str | None:
        """Describe the evidence that the circuit has not settled, or return None if there is none.

        Under periodic codes, each segment of a settled circuit ends at the voltages at which the next one starts.
        """
        # An instrument's capture has no `ends`, since its own noise does not repeat.
        if not self.totals.ends:
            return None
        starts, ends = np.array(self.totals.ends).transpose(1, 0, 2)
        mismatches = (np.roll(starts, -1, axis=0) - ends) / np.sqrt(covariance.diagonal())
        converter = self.compiled.readout.converter
        widest = self.compiled.solver.widest_seam
        widest += converter.step / math.sqrt(covariance.diagonal().min()) if converter else 0
        if (mismatch := math.sqrt(np.mean(mismatches**2, axis=1).max())) > widest:
            return f"after the burn-in, x still differs by {percent(mismatch)} of its RMS from one period to the next"
        return None
