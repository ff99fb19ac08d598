"""Move an instrument's time axis onto the chip clock. Sampling between chip boundaries biases the estimate."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from thermocircuit.common.numeric import Array
from thermocircuit.common.units import quantity
from thermocircuit.design.compiled import Compiled
from thermocircuit.measure.captures.corners import CornerSearch
from thermocircuit.measure.captures.trace import Record

# These two figures count samples per chip.
_FEWEST_SAMPLES_FOR_CORNERS = 2.5
_AMPLE_SAMPLES = 10
_NEGLIGIBLE_CHIPS = 0.02
_ORDINARY_RATE_ERROR = 0.001
# The instrument counts as locked to the chip clock if it slips by less than this share of the design's sample period
# over the whole record.
_MOST_LOCKED_SLIP = 0.1
# A simulator's steps hit at least this share of the boundaries, and its long steps are this many times its short ones.
_LEAST_HIT, _LEAST_STEP_RATIO = 0.9, 2.5
_REMEDY = "Clock the instrument from the chip clock, or take ten clean samples or more per chip."
_OUT_OF_STEP = f"The samples are few and out of step with the chips, which lowers the estimate. {_REMEDY}"


def locked_to_chips(record: Record, compiled: Compiled, reach_chips: float) -> Record | None:
    """Retime an even record with many samples to a chip, so that the boundaries are whole multiples of the chip.

    Time zero moves to the nearest boundary. The result is None if the waveform shows no boundaries.
    """
    search, chip_s = CornerSearch(compiled.nominal, record.cells, reach_chips), compiled.circuit.chip_s
    record = _at_rate(record, search.rate(record), chip_s)
    if (track := search.phases(record)) is None:
        return None
    centres, phases = track
    drift = _drift(centres, phases)
    wander = phases - drift * centres
    wander -= round(np.interp(0, centres, wander))
    return record.retimed(lambda time: time * (1 - drift) - chip_s * np.interp(time / chip_s, centres, wander))


def on_chip_clock(record: Record, compiled: Compiled) -> Record:
    """Retime any record so that the boundaries are whole multiples of the chip, and note what the user should know."""
    chip_s, period_s = compiled.circuit.chip_s, compiled.sample_period_s

    def moved(shift_s: float, *notes: str) -> Record:
        return record.retimed(lambda time: time - shift_s, *notes)

    if not record.is_even:
        uneven = "The samples are unevenly spaced, so the chip boundaries were not sought, but counted from time zero."
        return record if has_simulator_steps(record, chip_s) else moved(0, f"{uneven} {_REMEDY}")
    start_s, step_s = record.start_s, record.step_s
    per_chip = chip_s / step_s
    is_locked = abs(period_s - step_s * round(period_s / step_s)) * record.rows < _MOST_LOCKED_SLIP * period_s
    is_sparse = per_chip < 0.99 * _AMPLE_SAMPLES
    notes = [_OUT_OF_STEP] if is_sparse and not is_locked else []
    if per_chip <= _FEWEST_SAMPLES_FOR_CORNERS:
        if is_locked and abs(start_s / step_s - round(start_s / step_s)) > _NEGLIGIBLE_CHIPS:
            shift_s = start_s - period_s * round(start_s / period_s)
            return moved(shift_s, "The samples are off time zero's grid. They were taken to lie on chip boundaries.")
        return moved(0, *notes)

    search = CornerSearch(compiled.nominal, record.cells)
    if per_chip > _AMPLE_SAMPLES / 2 and abs((rate := search.rate(record)) - 1) > _ORDINARY_RATE_ERROR:
        record, is_locked = _at_rate(record, rate, chip_s), False
    if (track := search.phases(record)) is None:
        return moved(0, f"Found no chip boundaries in the waveform, and took one to lie at time zero. {_REMEDY}")
    centres, phases = track
    if per_chip > _AMPLE_SAMPLES / 2:
        record = replace(record, reach=max(1, round(per_chip / _AMPLE_SAMPLES)))
    if np.ptp(phases) > 2 * _NEGLIGIBLE_CHIPS:
        drift = _drift(centres, phases)
        return record.retimed(
            lambda time: time * (1 - drift) - chip_s * np.interp(time / chip_s, centres, phases - drift * centres),
            *([_OUT_OF_STEP] if is_sparse else []),
            f"The chip boundaries drift by {1e6 * drift:+.1f} ppm against the instrument's clock; followed them.",
        )

    shift_s = chip_s * float(phases.mean())
    on_a_sample_s = start_s + step_s * round((shift_s - start_s) / step_s)
    # The corners place a boundary only to a quarter of a step, so a sample that near is taken to lie on it.
    if is_locked and abs(on_a_sample_s - shift_s) < step_s / 4:
        shift_s = on_a_sample_s
    if abs(shift_s) <= _NEGLIGIBLE_CHIPS * chip_s:
        return moved(shift_s, *notes)
    return moved(shift_s, *notes, f"The chip boundaries lie {quantity(shift_s, 's')} off time zero; sampled there.")


def at_boundaries(record: Record, period_s: float) -> Iterator[Array]:
    """Yield the record's rows in pieces. If the boundaries were located, yield one row for each `period_s`.

    Interpolating across a corner would cut the corner off, so each such row is extrapolated from earlier samples.
    """
    if not (reach := record.reach):
        yield from (rows for _, rows in record.pieces())
        return
    yield (first := record.read(0, 1))
    taken, slack_s = math.floor(first[0, 0] / period_s + 1e-6) + 1, 1e-3 * record.step_s
    for _, rows in record.pieces(overlap=reach + 1):
        time = period_s * np.arange(taken, math.floor((rows[-1, 0] + slack_s) / period_s) + 1)
        last = np.maximum(np.searchsorted(rows[:, 0], time + slack_s) - 1, reach)
        near, far = rows[last], rows[last - reach]
        taken += len(time)
        if len(time):
            yield near + (near - far) * ((time - near[:, 0]) / (near[:, 0] - far[:, 0]))[:, None]


def has_simulator_steps(record: Record, chip_s: float) -> bool:
    """Tell whether the rows are a simulator's own steps, which have many lengths and end on each boundary."""
    if record.is_even:
        return False
    chips = next(record.pieces())[1][:, 0] / chip_s
    hit = np.unique(np.round(chips[np.abs(chips - np.round(chips)) < _NEGLIGIBLE_CHIPS]))
    short, long = np.quantile(np.diff(chips), [0.05, 0.95])
    return bool(len(hit) > _LEAST_HIT * np.ptp(chips) and long > _LEAST_STEP_RATIO * short)


def _at_rate(record: Record, rate: float, chip_s: float) -> Record:
    """Stretch the record's time, so that chips that came at `rate` times the design's last as long as the design's."""
    note = (
        f"Pattern rate: the chips come at {quantity(rate / chip_s, 'Hz', 4)}, {rate - 1:+.2%} off the design's "
        f"{quantity(1 / chip_s, 'Hz', 4)}. Followed them. Unless it is the instrument's time base that is off, the "
        "lag is off by as much: set the generator's rate."
    )
    return record.retimed(lambda time: time * rate, *([note] if abs(rate - 1) > _ORDINARY_RATE_ERROR else []))


def _drift(centres: Array, phases: Array) -> float:
    """Return the slope of the boundaries' lateness, in chips per chip."""
    return float(np.polyfit(centres, phases, 1)[0]) if len(centres) > 1 else 0.0
