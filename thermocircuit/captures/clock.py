"""An instrument's time axis, moved onto the chip clock. Sampling between chip boundaries biases the estimate."""

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity

_FEWEST_SAMPLES_FOR_CORNERS = 2.5  # per chip
_AMPLE_SAMPLES = 10
_WINDOW_CHIPS = 256  # two clocks 0.1% apart slip by a quarter of a chip in one window
_RHYTHM_SIGMAS = 4
_NEGLIGIBLE_CHIPS = 0.02
_REMEDY = "Clock the instrument from the chip clock, or take ten clean samples or more per chip."
_OUT_OF_STEP = f"The samples are few and out of step with the chips, which lowers the estimate. {_REMEDY}"


def on_chip_clock(time: Array, volts: Array, chip_s: float, period_s: float) -> tuple[Array, list[str]]:
    """Times at which the chip boundaries are whole multiples of `chip_s`, and what the user should know."""
    steps = np.diff(time)
    step_s = float(steps.mean())
    if np.ptp(steps) > 0.5 * step_s:  # a simulator's own steps, which fall on the boundaries
        return time, []
    per_chip = chip_s / step_s
    is_locked = abs(period_s - step_s * round(period_s / step_s)) * len(time) < 0.1 * period_s
    is_sparse = per_chip < 0.99 * _AMPLE_SAMPLES
    notes = [_OUT_OF_STEP] if is_sparse and not is_locked else []
    if per_chip <= _FEWEST_SAMPLES_FOR_CORNERS:
        if is_locked and abs(time[0] / step_s - round(time[0] / step_s)) > _NEGLIGIBLE_CHIPS:
            shift_s = time[0] - period_s * round(time[0] / period_s)
            return time - shift_s, ["The samples are off time zero's grid. They were taken to lie on chip boundaries."]
        return time, notes

    track = _boundary_phases(time / chip_s, volts, per_chip)
    if track is None:
        return time, [f"Found no chip boundaries in the waveform, and took one to lie at time zero. {_REMEDY}"]
    centres, phases = track
    if np.ptp(phases) > 2 * _NEGLIGIBLE_CHIPS:
        drift = float(np.polyfit(centres, phases, 1)[0])
        wander = np.interp(time / chip_s, centres, phases - drift * centres)
        moved = f"The chip boundaries drift by {1e6 * drift:+.1f} ppm against the instrument's clock; followed them."
        return time * (1 - drift) - chip_s * wander, [_OUT_OF_STEP, moved] if is_sparse else [moved]

    shift_s = chip_s * float(phases.mean())
    on_a_sample_s = time[0] + step_s * round((shift_s - time[0]) / step_s)
    if is_locked and abs(on_a_sample_s - shift_s) < step_s / 4:  # the corners place a boundary no better than that
        shift_s = on_a_sample_s
    if abs(shift_s) <= _NEGLIGIBLE_CHIPS * chip_s:
        return time, notes
    return time - shift_s, [*notes, f"The chip boundaries lie {quantity(shift_s, 's')} off time zero; sampled there."]


def _boundary_phases(chips: Array, volts: Array, per_chip: float) -> tuple[Array, Array] | None:
    """For each window of the record, its centre and how late the boundaries are, both in chips.

    The drive jumps at each boundary, so that is where the waveform has its corners.
    """
    reach = max(1, round(per_chip / _AMPLE_SAMPLES))  # over a shorter one, the instrument's noise would hide them
    if len(chips) <= 2 * reach:
        return None
    corners = np.sum((volts[2 * reach :] - 2 * volts[reach:-reach] + volts[: -2 * reach]) ** 2, axis=1)
    chips = chips[reach:-reach]
    windows = max(1, round(len(chips) / per_chip / _WINDOW_CHIPS))
    parts = np.array_split(corners * np.exp(2j * np.pi * chips), windows)
    beats = np.array([part.sum() for part in parts])
    if np.abs(beats).sum() <= _RHYTHM_SIGMAS * sum(np.linalg.norm(part) for part in parts):
        return None
    return np.array([part.mean() for part in np.array_split(chips, windows)]), np.unwrap(np.angle(beats)) / (2 * np.pi)
