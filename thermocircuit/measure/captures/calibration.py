"""Each channel's offset and gain: the waveform's mean and RMS, against those that the design's parts imply."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from thermocircuit.circuit.passes import add_mismatch
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array, relative_error
from thermocircuit.common.units import listed, percent, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Correlation, as_correlation
from thermocircuit.measure.captures.measured import Capture
from thermocircuit.measure.captures.survey import Survey, implied
from thermocircuit.measure.sums import Sums

_WRONG_PROBE = 5.0
_SIGMAS = 4.0
_GAIN_FLOOR, _LEAST_GAIN = 0.003, 0.015  # resampling, or a simulator's steps, move the RMS by up to 1%
_OFFSET_FLOOR = 0.003  # of the RMS
_LEAST_COST = 0.1  # of the tolerance
_BOARDS = 12


@dataclass(frozen=True, eq=False)
class Calibration:
    """A channel reads gain·x + offset."""

    compiled: Compiled
    seen: Survey
    mean: Array
    design: Array
    """The design's mean and covariances, as in the survey."""
    gains: Array
    offsets: Array
    """In units."""

    @classmethod
    def of(cls, compiled: Compiled, seen: Survey, capture: Capture) -> "Calibration":
        try:
            mean, design = implied(compiled, compiled.nominal, seen.step_chips)
        except ArithmeticError:
            raise InputError("The design has no equilibrium to compare the waveforms with. Build it again.") from None
        gains = np.sqrt(np.maximum(seen.lagged[0].diagonal(), 0) / design[0].diagonal())
        offsets = capture.period.offsets if capture.period else seen.mean - gains * mean
        found = cls(compiled, seen, mean, design, gains, offsets)
        found._require_right_probes(capture.recording.label)
        return found

    def _require_right_probes(self, label: str) -> None:
        """A wrong probe scales the steps from sample to sample as it does the level. A wrong coupling does not."""
        steps = [(lagged[0] - lagged[1]).diagonal() for lagged in (self.seen.lagged, self.design)]
        ratios = np.array([self.gains**2, steps[0] / steps[1]])
        for cell in np.flatnonzero((ratios > _WRONG_PROBE**2).all(axis=0) | (ratios < _WRONG_PROBE**-2).all(axis=0)):
            rms_v, gain = self.compiled.circuit.cell_volts[cell] * self.design[0, cell, cell] ** 0.5, self.gains[cell]
            cause = "Check the unit in the column's title, as in `CH1 (mV)`, and that the probe is connected."
            if 0.05 < gain < 20:
                probe, channel = ("×1", "×10") if gain > 1 else ("×10", "×1")
                cause = f"A {probe} probe on a channel that is set to {channel} does this."
            raise InputError(
                f"In {label}, x{cell} has an RMS of {quantity(gain * rms_v, 'V')}, which is {gain:.2g} times the "
                f"design's {quantity(rms_v, 'V')}. Check the probes' gain. {cause} If the probe is right, look at "
                "that cell's drive."
            )

    def offset_warning(self) -> list[str]:
        assert self.seen.errors is not None
        errors = np.hypot(self.seen.errors[0], _OFFSET_FLOOR * self.gains * np.sqrt(self.design[0].diagonal()))
        is_off = np.abs(self.offsets) > _SIGMAS * np.hypot(errors, _rms(self._sound_boards[:, 0]))
        if not (cost := self._cost(np.ones(len(errors)), self.offsets * is_off)):
            return []
        volts = self.compiled.circuit.cell_volts * self.offsets
        found = listed([f"{quantity(volts[cell], 'V', 2)} on x{cell}" for cell in np.flatnonzero(is_off)])
        return [
            f"Probe offset: {found}, unless it is the board's own. It moves the estimate by about {cost}. Null the "
            "probes, or use --calibrate."
        ]

    def gain_warning(self) -> list[str]:
        compiled, seen = self.compiled, self.seen
        assert seen.errors is not None
        errors = np.hypot(seen.errors[1] / seen.lagged[0].diagonal() / 2, _GAIN_FLOOR)
        shares, boards = np.log(self.gains), self._sound_boards[:, 1]
        error_of_sum = np.hypot(np.linalg.norm(errors), _rms(boards.sum(axis=1)))  # a logic level moves every cell
        errors = np.hypot(errors, _rms(boards))
        is_off = np.abs(shares) > _SIGMAS * errors
        if abs(shares.sum()) > _SIGMAS * error_of_sum:  # one cause in every channel shows sooner
            is_off |= np.abs(shares) > 2 * errors
        is_off &= np.abs(shares) > _LEAST_GAIN
        if not (cost := self._cost(self.gains**is_off, np.zeros(len(errors)))):
            return []
        found = listed([f"{self.gains[c] - 1:+.1%} ± {errors[c]:.1%} on x{c}" for c in np.flatnonzero(is_off)])
        remedy = ", or use --calibrate" if compiled.readout.lag_samples else ""
        return [
            f"Probe gain: {found}, unless the drive's level, or a part of such a cell, is off. It moves the estimate "
            f"by about {cost}. Check the probes on a known voltage{remedy}."
        ]

    @cached_property
    def _sound_boards(self) -> Array:
        """How far the design's own mismatch moves each mean, and the logarithm of each RMS, on a few boards."""
        compiled, profile = self.compiled, self.compiled.hardware.profile
        levels = [np.zeros((2, len(self.gains)))]
        for trial in range(_BOARDS if profile.mismatch else 0):
            with suppress(ArithmeticError):
                mean, lagged = implied(compiled, add_mismatch(compiled.nominal, profile, 0, trial), 1)
                levels.append(
                    np.array([mean - self.mean, np.log(lagged[0].diagonal() / self.design[0].diagonal()) / 2])
                )
        return np.array(levels)

    def _cost(self, gains: Array, offsets: Array) -> str | None:
        """How far they would move the design's own answer, unless that is negligible."""
        compiled, readout = self.compiled, as_correlation(self.compiled.readout)
        if (gains == 1).all() and not offsets.any():
            return None
        lagged = implied(compiled, compiled.nominal, compiled.circuit.chips_per_lag, white=True)[1]
        moments = lagged[[0, int(readout.lag_samples > 0)]]
        with np.errstate(all="ignore"):
            moved = readout.answer(*moments * np.outer(gains, gains) + np.outer(offsets, offsets))
            cost = relative_error(moved, readout.answer(*moments))
        return percent(cost) if cost > _LEAST_COST * compiled.settings.tolerance else None

    @property
    def gains_taken_out(self) -> Array:
        """The inverse is read from the variances. To set them to the design's would put the answer in by hand."""
        return self.gains if self.compiled.readout.lag_samples else np.ones(len(self.gains))

    @property
    def offsets_text(self) -> str:
        return listed([quantity(volts, "V", 2) for volts in self.offsets * self.compiled.circuit.cell_volts])

    @property
    def digital_step(self) -> str:
        step = f"calibration: the channels' offsets, {self.offsets_text}, are taken out"
        if not self.compiled.readout.lag_samples:
            return f"{step}; the gains are left, since the variances are the answer"
        gains = listed([f"{gain:.3f}" for gain in self.gains])
        return f"{step}; and each RMS is set to that of the design's stationary covariance, by dividing by {gains}"

    def scoring(self, sums: Sums) -> Compiled:
        """The design, with a readout whose standard error counts that the gains came from these same samples."""
        if not self.compiled.readout.lag_samples:
            return self.compiled
        variances = sums.products[:, 0].sum(axis=0).diagonal() / sums.pairs.sum()
        return replace(self.compiled, readout=_Levelled(**vars(self.compiled.readout), variances=variances))


@dataclass(frozen=True, eq=False)
class _Levelled(Correlation):
    """Calibrates again whatever part of the record the jackknife leaves in. On the whole record it changes nothing."""

    variances: Array = field(kw_only=True)

    def answer(self, covariance: Array, lagged: Array, *_: Array) -> Array:
        factors = np.sqrt(self.variances / covariance.diagonal())
        return super().answer(covariance * np.outer(factors, factors), lagged * np.outer(factors, factors))


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=0))
