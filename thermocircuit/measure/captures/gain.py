"""Forecast what the gain errors of an oscilloscope's channels cost the answer.

A channel that reads g·x multiplies each of its products by g. A regression cancels what all channels share, and is left
with their ratios. A plain average goes with the square of the gain, so that 3% of gain can cost it 6%.
"""

import math
from dataclasses import dataclass

import numpy as np

from thermocircuit.common.numeric import Array, frobenius, rounded
from thermocircuit.common.units import percent
from thermocircuit.design.compiled import Compiled
from thermocircuit.design.correlation import Target, as_correlation
from thermocircuit.measure.captures.period import Period

GAIN_ACCURACY = 0.03
"""How far a channel's gain may be off, either way, by the data sheets of inexpensive oscilloscopes."""
OSCILLOSCOPE_GAIN = "oscilloscope gain"
"""The name of this error in an error budget."""
# A channel's gain is changed by this much to find the answer's sensitivity to it.
_NUDGE = 1e-4


@dataclass(frozen=True)
class GainError:
    """A gain error is the answer's relative error, at the worst of its times and of the units that it is judged in."""

    rms: float
    """The RMS error, if each channel's gain error is drawn evenly and independently from its range."""
    worst: float
    """The largest error, which comes when every channel is at one end of its range."""

    def __str__(self) -> str:
        usual, worst = percent(rounded(self.rms, 2)), percent(rounded(self.worst, 2))
        return f"±{GAIN_ACCURACY:.0%} of gain on each channel adds about {usual} to the error, and up to {worst}"


def gain_error(compiled: Compiled, period: Period) -> GainError:
    """Return the cost of the gain errors to first order, given one period of the cells."""
    cells = compiled.circuit.cells
    corners = 1 - 2 * (np.arange(2**cells)[:, None] >> np.arange(cells) & 1)
    rms, worst = 0.0, 0.0
    for target in as_correlation(compiled.readout).targets(compiled.problem.ideals):
        effects = GAIN_ACCURACY * _sensitivities(target, period)
        overlaps = effects @ effects.T
        rms = max(rms, math.sqrt(overlaps.trace() / 3))
        worst = max(worst, math.sqrt(np.sum(corners @ overlaps * corners, axis=1).max()))
    return GainError(rms, worst)


def _sensitivities(target: Target, period: Period) -> Array:
    """Return the relative change of the answer over that of each channel's gain, as [channel, entry]."""
    readout = target.readout.at(target.time)
    products = period.moments(readout.own_lags[:2])
    answer = readout.answer(*products)
    changes = [
        readout.answer(*products * np.outer(gains, gains)) - answer for gains in 1 + _NUDGE * np.eye(len(answer))
    ]
    return np.reshape(changes, (len(answer), -1)) / (_NUDGE * frobenius(answer))


def can_calibrate_gains(compiled: Compiled) -> bool:
    """Tell whether `--calibrate` may scale each channel to the design's RMS.

    The inverse is read from the variances. To set them to the design's would put the answer in by hand.
    """
    return compiled.readout.lag_samples > 0


def gain_remedy(compiled: Compiled) -> str:
    """Return the step that takes the gain errors out, as a clause."""
    if can_calibrate_gains(compiled):
        return "analyze with --calibrate"
    return "measure each channel's gain against a multimeter, and divide its column by that"
