"""Find each channel's offset and gain, by comparing its mean and RMS with those that the design's parts imply."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from thermocircuit.circuit.nodal import chip_model
from thermocircuit.circuit.passes import add_mismatch
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array, relative_error
from thermocircuit.common.units import listed, percent, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import AlsoBalanced, Correlation, as_correlation
from thermocircuit.measure.captures.gain import can_calibrate_gains
from thermocircuit.measure.captures.survey import Survey, implied
from thermocircuit.measure.sums import Sums
from thermocircuit.model.moments import Moments

# A gain beyond the first factor, either way, suggests a wrong probe. One beyond the second suggests a wrong unit.
_WRONG_PROBE, _WRONG_UNIT = 5.0, 20.0
# An offset or a gain counts as off when it lies this many standard errors from the design's.
_SIGMAS = 4.0
# Resampling, or a simulator's steps, move the RMS by up to 1%. So a gain's standard error has a floor, and a gain error
# below the second figure is never reported.
_GAIN_FLOOR, _LEAST_GAIN = 0.003, 0.015
# An offset's standard error is at least this share of the channel's RMS.
_OFFSET_FLOOR = 0.003
# A fault is reported only if it moves the estimate by more than this share of the tolerance.
_LEAST_COST = 0.1
# This many boards are drawn with the design's mismatch, to see how far the levels of a sound board stray.
_BOARDS = 12


class Calibration:
    """A calibration holds each channel's gain and offset: the channel reads gain·x + offset, in units."""

    def __init__(self, survey: Survey) -> None:
        self.compiled, self.survey, period = survey.compiled, survey, survey.capture.period
        try:
            self.mean, self.design = survey.expected
        except ArithmeticError:
            raise InputError("The design has no equilibrium to compare the waveforms with. Build it again.") from None
        self.gains = np.sqrt(np.maximum(survey.lagged[0].diagonal(), 0) / self.design[0].diagonal())
        self.offsets = period.offsets if period else survey.mean - self.gains * self.mean
        self._require_right_probes(survey.capture.recording.label)

    def _require_right_probes(self, label: str) -> None:
        """Refuse a channel whose gain is so far off that its probe or its unit must be wrong.

        A wrong probe scales the steps from sample to sample as much as the level. A wrong coupling does not.
        """
        steps = [(lagged[0] - lagged[1]).diagonal() for lagged in (self.survey.lagged, self.design)]
        ratios = np.array([self.gains**2, steps[0] / steps[1]])
        for cell in np.flatnonzero((ratios > _WRONG_PROBE**2).all(axis=0) | (ratios < _WRONG_PROBE**-2).all(axis=0)):
            rms_v, gain = self.compiled.circuit.cell_volts[cell] * self.design[0, cell, cell] ** 0.5, self.gains[cell]
            cause = "Check the unit in the column's title, as in `CH1 (mV)`, and that the probe is connected."
            if 1 / _WRONG_UNIT < gain < _WRONG_UNIT:
                probe, channel = ("×1", "×10") if gain > 1 else ("×10", "×1")
                cause = f"A {probe} probe on a channel that is set to {channel} does this."
            raise InputError(
                f"In {label}, x{cell} has an RMS of {quantity(gain * rms_v, 'V')}, which is {gain:.2g} times the "
                f"design's {quantity(rms_v, 'V')}. Check the probes' gain. {cause} If the probe is right, look at "
                "that cell's drive."
            )

    def offset_warning(self) -> list[str]:
        errors = np.hypot(self.survey.mean_errors, _OFFSET_FLOOR * self.gains * np.sqrt(self.design[0].diagonal()))
        # Sound boards are slow to draw, and their scatter could only raise this threshold.
        if not (np.abs(self.offsets) > _SIGMAS * errors).any():
            return []
        is_off = np.abs(self.offsets) > _SIGMAS * np.hypot(errors, _rms(self._sound_boards[:, 0]))
        if not (cost := self._cost(np.ones(len(errors)), self.offsets * is_off)):
            return []
        volts = self.compiled.circuit.cell_volts * self.offsets
        offsets = listed([f"{quantity(volts[cell], 'V', 2)} on x{cell}" for cell in np.flatnonzero(is_off)])
        return [
            f"Probe offset: {offsets}. It could also come from the board. It moves the estimate by about {cost}. "
            "Null the probes, or use --calibrate."
        ]

    def gain_warning(self) -> list[str]:
        compiled, survey = self.compiled, self.survey
        errors = np.hypot(survey.variance_errors / survey.lagged[0].diagonal() / 2, _GAIN_FLOOR)
        log_gains = np.log(self.gains)
        # Sound boards are slow to draw, and are not needed if no gain is far enough off to be reported.
        if not (np.abs(log_gains) > _LEAST_GAIN).any():
            return []
        boards = self._sound_boards[:, 1]
        # The sum has an error of its own, because the logic level moves every cell together.
        error_of_sum = np.hypot(np.linalg.norm(errors), _rms(boards.sum(axis=1)))
        errors = np.hypot(errors, _rms(boards))
        is_off = np.abs(log_gains) > _SIGMAS * errors
        # One cause that acts on every channel shows in the sum before it shows in any one channel.
        if abs(log_gains.sum()) > _SIGMAS * error_of_sum:
            is_off |= np.abs(log_gains) > 2 * errors
        is_off &= np.abs(log_gains) > _LEAST_GAIN
        if not (cost := self._cost(self.gains**is_off, np.zeros(len(errors)))):
            return []
        gains = listed([f"{self.gains[c] - 1:+.1%} ± {errors[c]:.1%} on x{c}" for c in np.flatnonzero(is_off)])
        remedy = ", or use --calibrate" if can_calibrate_gains(compiled) else ""
        return [
            f"Probe gain: {gains}. A wrong drive level, or a wrong part in such a cell, would look the same. It moves "
            f"the estimate by about {cost}. Check the probes on a known voltage{remedy}."
        ]

    @cached_property
    def _sound_boards(self) -> Array:
        """The shifts that the design's own mismatch causes on a few boards, as [board, mean or log RMS, cell]."""
        compiled, profile = self.compiled, self.compiled.hardware.profile
        levels = [np.zeros((2, len(self.gains)))]
        for trial in range(_BOARDS if profile.mismatch else 0):
            with suppress(ArithmeticError):
                mean, lagged = implied(compiled, add_mismatch(compiled.nominal, profile, 0, trial))
                ratios = lagged[0].diagonal() / self.design[0].diagonal()
                levels.append(np.array([mean - self.mean, np.log(ratios) / 2]))
        return np.array(levels)

    def _cost(self, gains: Array, offsets: Array) -> str | None:
        """Return how far these gains and offsets would move the design's own answer, or None if that is negligible."""
        compiled, readout = self.compiled, as_correlation(self.compiled.readout)
        if (gains == 1).all() and not offsets.any():
            return None
        moments = Moments(chip_model(compiled.nominal), samples_per_lag=1).up_to(1)[[0, int(readout.lag_samples > 0)]]
        with np.errstate(all="ignore"):
            moved = readout.answer(*moments * np.outer(gains, gains) + np.outer(offsets, offsets))
            cost = relative_error(moved, readout.answer(*moments))
        return percent(cost) if cost > _LEAST_COST * compiled.settings.tolerance else None


def levelled(compiled: Compiled, sums: Sums) -> Compiled:
    """Return the design with a readout whose standard error counts that the gains came from these same samples."""
    variances = sums.products[:, 0].sum(axis=0).diagonal() / sums.pairs.sum()
    kind = _LevelledAlsoBalanced if isinstance(compiled.readout, AlsoBalanced) else _Levelled
    return replace(compiled, readout=kind(**vars(compiled.readout), variances=variances))


@dataclass(frozen=True, eq=False)
class _Levelled(Correlation):
    """A readout that finds the gains again from each part of the record that the jackknife keeps.

    The answer from the whole record is unchanged.
    """

    variances: Array = field(kw_only=True)

    def answer(self, covariance: Array, lagged: Array, *_: Array) -> Array:
        factors = np.sqrt(self.variances / covariance.diagonal())
        return super().answer(covariance * np.outer(factors, factors), lagged * np.outer(factors, factors))


@dataclass(frozen=True, eq=False)
class _LevelledAlsoBalanced(_Levelled, AlsoBalanced):
    """A readout that finds the gains again in the jackknife, and whose floor counts balanced units too."""


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))
