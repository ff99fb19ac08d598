"""Fold any number of records into one period of the cells under a code, and find the offsets and the hum.

The pattern is known, so each record can be placed within the period. A linear response to the pattern is fitted to
the waveforms, and what that leaves over is the instrument's: offsets, hum and noise. No part's value enters.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermocircuit.circuit.playback import ONCE, Playback
from thermocircuit.common.errors import InputError
from thermocircuit.common.numeric import Array
from thermocircuit.common.units import counted, quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.chips import ACROSS, END, LEVEL, RISE, read_chips
from thermocircuit.measure.captures.placing import PatternMatch, out_of_step_warning
from thermocircuit.measure.captures.trace import Record

# The response and the hum are fitted in turn, this many times.
_ROUNDS = 6
_MAINS_HZ, _MAINS_RANGE_HZ = (50, 60), 0.5
_HARMONICS = (1, 2, 3)
# The hum's fit drops any direction whose singular value is below this share of the largest.
_FAINTEST_WAVE = 0.1
# Sums of the sources, faded by these factors in each chip, stand for the memory of any noise stage.
_DECAYS_PER_CHIP = (0, 0.25, 0.6, 0.9)
# A record is placed against sources that fade by this factor. It is slow enough that no noise stage seems to answer a
# chip late.
_MATCHED_DECAY = 0.75
# A channel follows the pattern if what the fit leaves over is below this share of the response's variance.
_MOST_UNEXPLAINED = 0.1
# A record starts at rest if every channel's first sample is below this share of its RMS.
_AT_REST = 0.25
_SHORTEST_RECORD_CHIPS = 12
# The scatter between periods counts in full only if about this share of the period was recorded more than once.
_LEAST_REPEATED = 0.1
# The instrument's noise is drawn this many times to find the error that it causes.
_DRAWS = 24


class PatternError(InputError):
    """The waveforms are not a response to this netlist's pattern."""


@dataclass(frozen=True, eq=False)
class Period:
    """A period holds the two factors of every product, as [chip, cell] in units."""

    earlier: Array
    later: Array
    variances: Array
    """The variance of the instrument's noise in the readings that the factors come from, as [reading, cell]."""
    offsets: Array
    """The channels' offsets. They are still in the factors, since they may be the board's own."""
    notes: tuple[str, ...] = ()
    digital_steps: tuple[str, ...] = ()

    def corrected(self, offsets: Array, gains: Array | float) -> "Period":
        return replace(self, earlier=(self.earlier - offsets) / gains, later=(self.later - offsets) / gains)

    def moments(self, lags: Sequence[int]) -> Array:
        later = [np.roll(self.later, -lag, axis=0) if lag else self.earlier for lag in lags]
        return np.array([each.T @ self.earlier for each in later]) / len(self.earlier)

    def noisier(self) -> Iterator["Period"]:
        """Yield copies of the period with the instrument's noise added once more. The draws are always the same."""
        rng = np.random.default_rng(0)
        # The noise of END passes only as far as it looks like a response to the past.
        past = np.linalg.qr(np.hstack([self.earlier, np.roll(self.earlier, 1, axis=0)]))[0]
        for _ in range(_DRAWS):
            noise = np.sqrt(self.variances[:, None]) * rng.standard_normal((len(self.variances), *self.earlier.shape))
            earlier = self.earlier + noise[LEVEL] + past @ (past.T @ noise[END])
            yield replace(self, earlier=earlier, later=self.later + noise[ACROSS])


class _PlacedRecord:
    """A record's readings at their places in the period, and what its instrument adds to them.

    Under auto-zero the places of the second play follow those of the first, and each play's burn-in is left out.
    """

    def __init__(self, record: Record, compiled: Compiled, sources: Array, polarity: float, trusts_sync: bool) -> None:
        """Read and place the record. `polarity` is that of a record that has been placed already, or zero."""
        chip_s, start_s = compiled.circuit.chip_s, record.start_s
        if record.rows * record.step_s < _SHORTEST_RECORD_CHIPS * chip_s:
            _require_whole_period(np.zeros((len(sources), 1)), record.label, compiled)
        self.readings, self.cells, self._chip_s = read_chips(record, compiled), record.cells, chip_s
        chips, volts = self.readings.chips, self.readings.volts
        # A running board needs no time to settle. A record that starts at rest, or soon after time zero, does.
        if start_s > 0 or (np.abs(record.read(0, 1)[0, 1:]) < _AT_REST * volts[:, END].std(axis=0)).all():
            burn_in_chips = compiled.plan.burn_in_lags * compiled.circuit.chips_per_lag
            is_settled = chips >= min(start_s / chip_s, 0) + burn_in_chips
            if is_settled.sum() >= _SHORTEST_RECORD_CHIPS:
                chips, volts = chips[is_settled], volts[is_settled]
        playback, period = compiled.plan.playback, _period_chips(compiled)
        match = PatternMatch.of(record.cells, chips, volts[:, END], sources)
        self.shift = match.shift_at_sync() if record.has_sync and trusts_sync else match.best_shift(polarity)
        """The chip of the pattern at the record's time zero."""
        self.polarity, in_pattern = float(match.polarities[self.shift]), chips + self.shift
        is_used = playback.is_settled(in_pattern)
        if not is_used.any():
            _require_whole_period(np.zeros((len(sources), 1)), record.label, compiled)
        chips, volts, (in_code, play) = chips[is_used], volts[is_used], playback.schedule(in_pattern[is_used])
        self.places = play * period + in_code % period
        self._chips, self._volts, self._mains_hz = chips, volts, 0.0
        self.cleaned = volts
        """The readings, less the hum and the offsets that were last fitted."""

    def fit_instrument(self, response: Array) -> None:
        """Fit the hum and the offsets to what the cells' `response` leaves over, and take them out of the readings."""
        rest = self._volts[:, LEVEL] - response[self.places][:, self.cells]
        self._mains_hz = self._mains_hz or _mains_hz(self._chips, rest, self._chip_s)
        radians_per_s = 2 * np.pi * self._mains_hz * np.array(_HARMONICS)
        gains = self.readings.gains(radians_per_s * self._chip_s)
        phasors = np.exp(1j * np.outer(self._chips * self._chip_s, radians_per_s))[:, None] * gains
        waves = np.concatenate([phasors.real, phasors.imag], axis=2)
        # What a short record cannot tell from a constant counts as offset.
        sizes = np.linalg.lstsq(waves[:, LEVEL] - waves[:, LEVEL].mean(axis=0), rest, rcond=_FAINTEST_WAVE)[0]
        hum = waves @ sizes
        self.offsets_v = (rest - hum[:, LEVEL]).mean(axis=0)
        self.cleaned = self._volts - (hum + self.readings.gains(np.zeros(1)).real * self.offsets_v)
        self.hum_v = float(hum[:, END].std(axis=0).max())


def fold(records: Sequence[Record], compiled: Compiled) -> Period:
    """Return the records' average over one period. If the sync pin misplaces them, the waveforms place them."""
    # The first record sets the polarity, so those with a sync pin go first.
    records = sorted(records, key=lambda record: not record.has_sync)
    try:
        return _fold(records, compiled, trusts_sync=True)
    except PatternError:
        if not records[0].has_sync:
            raise
    return _fold(records, compiled, trusts_sync=False)


def _fold(records: Sequence[Record], compiled: Compiled, trusts_sync: bool) -> Period:
    cells, chip_s, volts_per_unit = compiled.circuit.cells, compiled.circuit.chip_s, compiled.circuit.cell_volts
    playback, period = compiled.plan.playback, _period_chips(compiled)
    drive = _drive_signals(compiled, ONCE, _DECAYS_PER_CHIP)
    sources = _drive_signals(compiled, playback, [_MATCHED_DECAY])[:, :cells]
    placed = [_PlacedRecord(records[0], compiled, sources, 0.0, trusts_sync)]
    placed += [_PlacedRecord(record, compiled, sources, placed[0].polarity, trusts_sync) for record in records[1:]]

    def summed(values: Sequence[Array | float]) -> Array:
        """Sum the values that each record has at its readings, as [place, reading, cell]."""
        total = np.zeros((playback.plays * period, ACROSS + 1, cells))
        for each, value in zip(placed, values, strict=True):
            for cell, channel in zip(each.cells, np.broadcast_to(value, each.cleaned.shape).T, strict=True):
                np.add.at(total[:, :, cell], each.places, channel.T)
        return total

    counts = summed([1] * len(placed))[:, :1]
    _require_whole_period(counts[:, 0], records[0].label, compiled)

    def averaged() -> tuple[Array, Array]:
        """Return the mean of the cleaned readings at each place, and the one period that the plays give together."""
        at_places = summed([each.cleaned for each in placed]) / counts
        return at_places, playback.combined(at_places.reshape(playback.plays, period, *at_places.shape[1:]))

    at_places, volts = averaged()
    for _ in range(_ROUNDS):
        response = _fitted_response(volts[:, LEVEL], drive)
        # A generator that only inverts its bits leaves the code's mean out of the difference. The fit restores it.
        lost_mean = (1 - playback.offset_share) * (response - volts[:, LEVEL]).mean(axis=0)
        for each in placed:
            each.fit_instrument(np.vstack([sign * (response - lost_mean) for sign in playback.signs]))
        at_places, volts = averaged()
    volts = volts + placed[0].readings.gains(np.zeros(1)).real * lost_mean
    if not (np.var(volts[:, LEVEL] - response, axis=0) < _MOST_UNEXPLAINED * np.var(response, axis=0)).all():
        raise PatternError(
            f"The waveforms do not follow this netlist's pattern. Check that the generator plays its pattern file at "
            f"{quantity(1 / chip_s, 'Hz', 4)}, with all of its pins in step, and that each channel is on its cell."
        )

    # A sample's noise shows about the fitted cubics, and any other scatter from one period to the next.
    within = np.mean(summed([each.readings.variances for each in placed]) / counts, axis=0)
    gaps = [each.cleaned - at_places[each.places][:, :, each.cells] for each in placed]
    between = np.mean(summed([gap**2 for gap in gaps]) / counts, axis=0)
    share = np.mean(1 / counts, axis=0)
    variances = share * np.maximum(within, between / np.maximum(1 - share, _LEAST_REPEATED)) / playback.plays
    offsets = playback.offset_share * np.mean(summed([each.offsets_v for each in placed]) / counts, axis=0)[LEVEL]

    # END is an extrapolation, and noisy. It is a linear function of LEVEL and of the pattern so far, which are not.
    past = [volts[:, LEVEL], drive, volts[:, RISE]] if compiled.circuit.has_chopper else [volts[:, LEVEL], drive]
    earlier = np.hstack(past) @ np.linalg.lstsq(np.hstack(past), volts[:, END], rcond=None)[0]
    steps = (
        f"averaging the capture: {counts.mean():.1f} periods are laid over each other, and each chip boundary is read "
        "from polynomials through the samples around it, or from its one sample",
        f"hum: {quantity(max(each.hum_v for each in placed), 'V', 2)} RMS is taken out. It and the offsets are what "
        "a linear response to the pattern, fitted to the waveforms, leaves over; that fit also smooths the readings",
    )
    notes = [note for each in placed for note in each.readings.notes]
    shifts = {record.label: each.shift for record, each in zip(records, placed, strict=True) if record.has_sync}
    return Period(
        earlier=(earlier + offsets) / volts_per_unit,
        later=(volts[:, ACROSS] + offsets) / volts_per_unit,
        variances=variances / volts_per_unit**2,
        offsets=offsets / volts_per_unit,
        notes=tuple(dict.fromkeys([*out_of_step_warning(shifts, compiled), *notes])),
        digital_steps=steps,
    )


def _period_chips(compiled: Compiled) -> int:
    assert compiled.plan.code
    return compiled.plan.code.period_chips


def _drive_signals(compiled: Compiled, playback: Playback, decays: Sequence[float]) -> Array:
    """Return, in row k, the signals that drive the chip before boundary k. Behind a chopper they fade by `decays`."""
    signals = replace(compiled.signals, playback=playback)
    values = compiled.circuit.source.values(signals, -1, playback.cycle_chips(_period_chips(compiled)))
    sources, signs = values[0] / compiled.signals.rms_v, values[1][:, None]
    if not compiled.circuit.has_chopper:
        return sources
    spectra, delays = np.fft.rfft(sources, axis=0), np.exp(-2j * np.pi * np.fft.rfftfreq(len(sources)))[:, None]
    recent = [np.fft.irfft(spectra / (1 - decay * delays), len(sources), axis=0) for decay in decays]
    return signs * np.hstack([*recent, np.ones_like(signs)])


def _require_whole_period(counts: Array, label: str, compiled: Compiled) -> None:
    if missing := int(np.count_nonzero(counts.min(axis=1) == 0)):
        needed_s = compiled.plan.total_lags * compiled.circuit.lag_s
        raise InputError(
            f"The capture in {label} is too short: it lacks {counted(missing, 'chip')} of the pattern's "
            f"{len(counts):,}. Record for {quantity(needed_s, 's')} or longer, with time in seconds."
        )


def _fitted_response(levels: Array, drive: Array) -> Array:
    """Fit y[k] = P·y[k − 1] + G·(drive[k], drive[k − 1]) + c to the levels, and return its periodic part without c."""
    (chips, cells), inputs = levels.shape, np.hstack([drive, np.roll(drive, 1, axis=0)])
    regressors = np.hstack([np.roll(levels, 1, axis=0), inputs, np.ones((chips, 1))])
    fit = np.linalg.lstsq(regressors.T @ regressors, regressors.T @ levels, rcond=None)[0]
    delays = np.exp(-2j * np.pi * np.fft.rfftfreq(chips))[:, None, None]
    driven = np.fft.rfft(inputs @ fit[cells:-1], axis=0)[:, :, None]
    return np.fft.irfft(np.linalg.solve(np.eye(cells) - delays * fit[:cells].T, driven)[:, :, 0], chips, axis=0)


def _mains_hz(chips: Array, readings: Array, chip_s: float) -> float:
    """Return the frequency of the hum in readings at these chips. Auto-zero's burn-ins leave gaps between them."""
    volts = np.zeros((chips[-1] - chips[0] + 1, readings.shape[1]))
    volts[chips - chips[0]] = readings - readings.mean(axis=0)
    count = 2 ** int(np.log2(max(16 * len(volts), 4 / chip_s)))
    frequencies = np.fft.rfftfreq(count, chip_s)
    is_near = np.abs(frequencies[:, None] - _MAINS_HZ).min(axis=1) <= _MAINS_RANGE_HZ
    power = sum(np.abs(np.fft.rfft(channel, count)[is_near]) ** 2 for channel in volts.T)
    return float(frequencies[is_near][np.argmax(power)]) if is_near.any() else _MAINS_HZ[0]
